import pytest

from nodecast_client import Client
from tests.support import ADMIN_KEY


@pytest.fixture
def nodecast(url):
    with Client(url, ADMIN_KEY, backoff_seconds=0) as made:
        yield made
