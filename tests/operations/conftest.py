import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from app.db.embedded_runtime import Account
from tests.databases import Databases
from tests.support import reachable_folder


@pytest.fixture(scope="session")
def external():
    """The system's own PostgreSQL, in a new cluster on loopback."""
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install postgresql to test an external database.")
    folder = reachable_folder()
    account = Account.for_cluster(cluster := folder / "cluster")
    account.take(folder)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def run(program, *arguments):
        command = [found[-1].with_name(program), "-D", cluster, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **account.process_options)

    run("initdb", "--username=nodecast", "--auth=trust", "--encoding=UTF8", "--no-sync")
    run("pg_ctl", "start", "-l", folder / "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder} -c fsync=off")
    databases = Databases(f"postgresql://nodecast@127.0.0.1:{port}/postgres")
    yield databases
    databases.admin.dispose()
    run("pg_ctl", "stop", "-m", "immediate")
    shutil.rmtree(folder)
