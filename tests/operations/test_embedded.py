import os
import signal
import stat
import time

import psutil
import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database
from app.db.schema.migrate import migrate
from app.errors import CommandError


def run(url, statement):
    engine = connect(url)
    try:
        with engine.begin() as connection:
            result = connection.execute(text(statement))
            return result.scalar() if result.returns_rows else None
    finally:
        engine.dispose()


def server_pid(data_dir):
    return int((data_dir / "postgres" / "postmaster.pid").read_text().split()[0])


def test_an_awkward_path_keeps_its_data_across_a_stale_pid_file(data_dir):
    folder = data_dir / "with space, comma and 100%" / ("long" * 30)
    with embedded_database(folder) as url:
        migrate(connect(url))
        run(url, "CREATE TABLE kept AS SELECT 7 AS n")
        assert (run(url, "SHOW fsync"), run(url, "SHOW listen_addresses")) == ("on", "")
        socket_dir = run(url, "SHOW unix_socket_directories")
        assert stat.S_IMODE(os.stat(socket_dir).st_mode) == 0o700  # noqa: PTH116
        pid = server_pid(folder)
        with pytest.raises(CommandError, match="Another Nodecast process"), embedded_database(folder):
            pass
    assert not psutil.pid_exists(pid)

    (folder / "postgres" / "postmaster.pid").write_text(f"{os.getpid()}\n{folder}/postgres\n")
    with embedded_database(folder) as url:
        assert run(url, "SELECT n FROM kept") == 7


def test_a_killed_server_is_restarted(data_dir):
    with embedded_database(data_dir) as url:
        run(url, "CREATE TABLE kept AS SELECT 7 AS n")
        killed = server_pid(data_dir)
        os.kill(killed, signal.SIGKILL)
        for _ in range(600):
            try:
                assert run(url, "SELECT n FROM kept") == 7
                break
            except OperationalError:
                time.sleep(0.1)
        assert server_pid(data_dir) != killed


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root runs the database as another account.")
def test_root_is_told_of_an_unreachable_directory_and_no_permission_changes(data_dir):
    data_dir.chmod(0o700)
    with pytest.raises(CommandError, match="cannot reach"), embedded_database(data_dir / "data"):
        pass
    assert stat.S_IMODE(data_dir.stat().st_mode) == 0o700


def test_a_schema_from_a_later_release_is_left_alone(backend):
    with backend.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(CommandError, match="later release"):
        migrate(backend.engine)
