import pytest

from tests.databases import Databases
from tests.operations.clusters import Cluster


@pytest.fixture(scope="session")
def external():
    with Cluster() as cluster:
        yield (databases := Databases(cluster.url))
        databases.admin.dispose()
