"""Every test that needs one gets its own database, copied from one that the real migrations built."""

import os
import shutil
from contextlib import ExitStack
from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from app.config import Settings
from app.db.connections.opening import connect
from app.db.embedded.server import SERVER_SETTINGS, embedded_database
from app.db.schema.migrate import migrate
from app.services.base.context import SERVER_CALLER, Backend
from app.services.registry import api_keys
from tests.command import Command
from tests.databases import Databases
from tests.processes import serving, shared_app
from tests.support import ADMIN_KEY, Api, reachable_folder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

for _name in [name for name in os.environ if name.startswith("NODECAST_") or name.lower().endswith("_proxy")]:
    del os.environ[_name]

NOT_DURABLE = {
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "shared_buffers": "64MB",  # DROP DATABASE scans them all.
}


@pytest.fixture(scope="session")
def databases():
    folder = reachable_folder()
    with ExitStack() as stack:
        # For this start only: the tests of durability start servers of their own, with the real settings.
        with patch.dict(SERVER_SETTINGS, NOT_DURABLE):
            databases = Databases(stack.enter_context(embedded_database(folder)))
        engine = connect(databases.create(name="migrated"))
        migrate(engine)
        # Long ago, since recorded times never decrease and tests set the clock.
        Backend(engine, Settings(admin_key=ADMIN_KEY), lambda: datetime(1980, 1, 1, tzinfo=UTC)).transact(
            SERVER_CALLER, api_keys.ensure_admin_key
        )
        engine.dispose()
        yield databases
        databases.admin.dispose()
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def shared_engine(databases):
    """An engine keeps the SQL that it has compiled, so each test's new database takes the same name."""
    return connect(databases.url("this_test"))


@pytest.fixture
def backend(databases, shared_engine):
    url = databases.create("migrated", name="this_test")
    engine = shared_engine.execution_options()  # A copy, so that a test's listeners end with it.
    yield Backend(engine, Settings(database_url=url))
    engine.dispose()
    databases.drop(url)


@pytest.fixture(scope="session")
def client(databases):
    app = shared_app()
    app.state.backend = Backend(databases.admin, Settings())
    with TestClient(app) as client:
        yield client


@pytest.fixture
def api(client, backend):
    client.app.state.backend = backend
    client.cookies.clear()
    return Api(client, ADMIN_KEY, backend)


@pytest.fixture(scope="session")
def served(client):
    with serving(client.app) as url:
        yield url


@pytest.fixture
def url(served, api):
    """The address of a real server on loopback, over this test's database."""
    return served


@pytest.fixture
def data_dir():
    folder = reachable_folder()
    yield folder
    shutil.rmtree(folder)


@pytest.fixture
def command(monkeypatch, capsys):
    return Command(monkeypatch, capsys)
