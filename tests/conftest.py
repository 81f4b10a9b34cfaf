"""Every test that needs one gets its own database, copied from one that the real migrations built."""

import os
import shutil

import pytest
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings
from sqlalchemy import text

from app.config import Settings
from app.db.embedded import embedded_database
from app.db.engine import connect
from app.db.migrate import migrate
from app.main import create_app
from app.services.base.context import SERVER, Backend
from app.services.registry import api_keys
from tests.command import Command
from tests.databases import Databases
from tests.processes import serving
from tests.support import ADMIN_KEY, Api, reachable_folder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

for _name in [name for name in os.environ if name.startswith("NODECAST_") or name.lower().endswith("_proxy")]:
    del os.environ[_name]


@pytest.fixture(scope="session")
def databases():
    folder = reachable_folder()
    with embedded_database(folder) as server_url:
        databases = Databases(server_url)
        # The tests of durability start servers of their own.
        with databases.admin.connect() as connection:
            connection.execute(text("ALTER SYSTEM SET synchronous_commit = off"))
            connection.execute(text("SELECT pg_reload_conf()"))
        engine = connect(databases.create(name="migrated"))
        migrate(engine)
        Backend(engine, Settings(admin_key=ADMIN_KEY)).transact(SERVER, api_keys.ensure_admin_key)
        engine.dispose()
        yield databases
        databases.admin.dispose()
    shutil.rmtree(folder)


@pytest.fixture
def backend(databases):
    url = databases.create("migrated")
    engine = connect(url)
    yield Backend(engine, Settings(database_url=url))
    engine.dispose()
    databases.drop(url)


@pytest.fixture(scope="session")
def client(databases):
    with TestClient(create_app(Backend(databases.admin, Settings()))) as client:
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
