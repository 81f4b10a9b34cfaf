"""The system's own PostgreSQL and PgBouncer, on loopback."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from app.db.embedded.runtime import ServerAccount
from tests.support import reachable_folder
from tests.workers import eventually


def installed(package, found):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Install {package} for this test.")
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, standby_of=None):
        self.programs = installed("postgresql", sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")))[-1].parent
        self.folder, self.port, self.standby_of = reachable_folder(), free_port(), standby_of
        self.account = ServerAccount.for_cluster(self.folder / "cluster")
        self.account.take_ownership(self.folder)
        self.url = f"postgresql://nodecast@127.0.0.1:{self.port}/postgres"

    def run(self, program, *arguments):
        command = [self.programs / program, "-D", self.folder / "cluster", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self.account.process_options)

    def __enter__(self):
        if self.standby_of:
            self.run("pg_basebackup", "-d", self.standby_of.url, "--write-recovery-conf", "--checkpoint=fast", "-N")
        else:
            self.run("initdb", "--username=nodecast", "--auth=trust", "--encoding=UTF8", "--no-sync")
        self.run("pg_ctl", "start", "-l", self.folder / "log", "-o", f"-p {self.port} -h 127.0.0.1 -k {self.folder} -F")
        return self

    def __exit__(self, *_):
        self.run("pg_ctl", "stop", "-m", "immediate")
        shutil.rmtree(self.folder)

    @contextmanager
    def frozen(self):
        """Its sockets stay open, and nothing answers."""
        server = psutil.Process(int((self.folder / "cluster" / "postmaster.pid").read_text().split()[0]))
        server.send_signal(signal.SIGSTOP)
        children = server.children()
        try:
            _signal(children, signal.SIGSTOP)
            yield
        finally:
            _signal([server, *children], signal.SIGCONT)


def _signal(processes, how):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(how)


@contextmanager
def pgbouncer(url, pool_size):
    """In transaction mode, and in turn, so that no transaction gets the session of the one before."""
    program = installed("pgbouncer", shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin"))
    folder, port = reachable_folder(), free_port()
    (account := ServerAccount.for_cluster(folder / "none")).take_ownership(folder)
    (folder / "users").write_text('"nodecast" ""\n')
    (folder / "ini").write_text(
        f"[databases]\n* = host={url.host} port={url.port}\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\n"
        f"unix_socket_dir =\nauth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\n"
        f"default_pool_size = {pool_size}\nserver_round_robin = 1\nlogfile = {folder}/log\n"
    )
    for file in folder.iterdir():
        account.take_ownership(file)
    with subprocess.Popen([program, "-q", folder / "ini"], **account.process_options) as process:
        try:
            eventually(lambda: (folder / "log").exists() and "process up" in (folder / "log").read_text())
            yield url.set(port=port).render_as_string()
        finally:
            process.kill()
    shutil.rmtree(folder)
