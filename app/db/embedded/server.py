"""Run a private PostgreSQL server that starts and stops with the service, and is reached only by a Unix socket."""

import fcntl
import logging
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from sqlalchemy import URL

from app.db.embedded.runtime import MAJOR_VERSION, ServerAccount, bin_dir_for
from app.errors import CommandError

log = logging.getLogger(__name__)

START_TIMEOUT_SECONDS = 300  # Recovery after a crash in the middle of a large import takes a while.
STOP_TIMEOUT_SECONDS = 20
# A socket's whole path has about 100 bytes, and PostgreSQL and libpq both split this setting at commas.
USABLE_SOCKET_DIR = re.compile(r"[A-Za-z0-9_./-]{1,80}")
SERVER_SETTINGS = {
    "listen_addresses": "",
    "port": "5432",
    "fsync": "on",
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "wal_buffers": "64MB",
    "max_connections": "200",
    "log_checkpoints": "off",
}
_PID_FILE_SOCKET_LINE = 4
"""The index of the line of postmaster.pid that names the socket's folder."""


def socket_url(socket_dir: Path) -> str:
    """Return the URL of the embedded server whose socket is in this folder."""
    return URL.create("postgresql", "nodecast", database="postgres", query={"host": str(socket_dir)}).render_as_string()


def running_server_url(data_dir: Path) -> str | None:
    """Return the URL of the server that another Nodecast process runs on this data directory, or None if none does."""
    data_dir = data_dir.expanduser().resolve()
    try:
        with _lock_data_dir(data_dir):
            return None
    except CommandError:  # Another process holds the lock.
        pid_file = data_dir / "postgres" / "postmaster.pid"
        lines = pid_file.read_text().splitlines() if pid_file.exists() else []
        if len(lines) > _PID_FILE_SOCKET_LINE and lines[_PID_FILE_SOCKET_LINE]:
            return socket_url(Path(lines[_PID_FILE_SOCKET_LINE]))
        return None
    except OSError:
        return None


@contextmanager
def embedded_database(data_dir: Path, *, fresh: bool = False) -> Iterator[str]:
    """Run the server for the length of the block, creating its database if need be, and yield its URL.

    `fresh` first deletes the database that the directory holds. Raises CommandError if the directory is in use or
    unusable, or if the server does not start.
    """
    data_dir = data_dir.expanduser().resolve()
    with ExitStack() as stack:
        try:
            _make_reachable_dirs(data_dir)
            stack.enter_context(_lock_data_dir(data_dir))
            server = _Server(data_dir)
            server.clear_leftovers()
            if fresh and server.cluster.exists():
                shutil.rmtree(server.cluster)
            server.initialise()
            socket_dir = stack.enter_context(server.socket_dir())
            stack.enter_context(server.running(socket_dir))
        except OSError as error:
            raise CommandError(
                f"Cannot use the data directory {data_dir}: {error}. Choose another with --data-dir."
            ) from None
        yield socket_url(socket_dir)


def _make_reachable_dirs(folder: Path) -> None:
    """Create the folder and any missing parents, open to all so that the server's account can pass through them."""
    if not folder.is_dir():
        _make_reachable_dirs(folder.parent)
        with suppress(FileExistsError):
            folder.mkdir()
            folder.chmod(0o755)  # Whatever the umask: the cluster inside is private by itself.


@contextmanager
def _lock_data_dir(data_dir: Path) -> Iterator[None]:
    """Hold the data directory's lock file for the block. Raises CommandError at once if another process holds it."""
    with (data_dir / "nodecast.lock").open("a") as lock_file:
        try:
            fcntl.flock(lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(
                f"Another Nodecast process is using {data_dir}. Stop it, or choose another --data-dir."
            ) from None
        yield


class _Server:
    """The PostgreSQL server of one data directory. The caller holds that directory's lock."""

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.cluster = data_dir / "postgres"
        self.log_file = data_dir / "postgres.log"
        self.pid_file = self.cluster / "postmaster.pid"
        self.account = ServerAccount.for_cluster(self.cluster)
        entry = self.account.passwd_entry
        if entry and not self.account.can_access(data_dir):
            raise CommandError(
                f"As root, the database runs as `{entry.pw_name}`, who cannot reach {data_dir}. Choose a --data-dir "
                "whose folders are all open to others, such as /var/lib/nodecast, or run as an ordinary user."
            )
        self.bin_dir = bin_dir_for(self.account, data_dir)

    def initialise(self) -> None:
        """Create the cluster, or check that this release can run the one that exists."""
        if self.cluster.exists():
            self._check_cluster_version()
        else:
            self._create_cluster()

    def _check_cluster_version(self) -> None:
        version_file = self.cluster / "PG_VERSION"
        if not version_file.exists():
            raise CommandError(f"{self.cluster} is not a PostgreSQL database. Choose another --data-dir.")
        version = version_file.read_text().strip()
        if version != MAJOR_VERSION:
            raise CommandError(
                f"{self.cluster} is a PostgreSQL {version} database, and this release has PostgreSQL "
                f"{MAJOR_VERSION}. It was left as it is. Serve it with the release that made it, or back it up "
                "with that release and restore it into a new --data-dir."
            )

    def _create_cluster(self) -> None:
        # Built aside and renamed, so that an interrupted first start leaves nothing half made.
        draft = self.data_dir / "postgres-draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        self.account.take_ownership(draft)
        options = ["--username=nodecast", "--auth-local=trust", "--auth-host=reject", "--encoding=UTF8", "--locale=C"]
        command = [str(self.bin_dir / "initdb"), "-D", str(draft), *options]
        initdb = subprocess.run(command, capture_output=True, text=True, check=False, **self.account.process_options)
        if initdb.returncode:
            raise CommandError(f"The embedded database could not be created: {initdb.stderr.strip()}")
        draft.rename(self.cluster)

    def clear_leftovers(self) -> None:
        """Stop any server that a killed Nodecast process left on this cluster, and remove its pid file.

        This process holds the directory's lock, so no other can be using that server.
        """
        for stop_signal in (signal.SIGINT, signal.SIGKILL):
            for process in self._processes():
                with suppress(psutil.Error):
                    process.send_signal(stop_signal)
            deadline = time.monotonic() + STOP_TIMEOUT_SECONDS
            while self._processes() and time.monotonic() < deadline:
                time.sleep(0.05)
        # The pid in a stale file may since have gone to another program, which PostgreSQL would take for a server.
        self.pid_file.unlink(missing_ok=True)

    def _processes(self) -> list[psutil.Process]:
        """Return the PostgreSQL processes of this cluster, which all have it as their working directory."""
        all_postgres = (process for process in psutil.process_iter(["name"]) if process.info["name"] == "postgres")
        return [process for process in all_postgres if _working_dir(process) == str(self.cluster)]

    @contextmanager
    def socket_dir(self) -> Iterator[Path]:
        """Yield a folder for the server's socket, and delete it afterwards.

        Only the server's account can enter the folder. There is no password, so that is the socket's only protection.
        """
        folder = self.data_dir / "socket"
        if USABLE_SOCKET_DIR.fullmatch(str(folder)):
            folder.mkdir(mode=0o700, exist_ok=True)
        else:
            folder = Path(tempfile.mkdtemp(prefix="nodecast-socket-", dir="/tmp"))
        self.account.take_ownership(folder)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def running(self, socket_dir: Path) -> Iterator[None]:
        """Keep the server running for the length of the block, restarting it if it dies."""
        stopping = threading.Event()
        self._start(socket_dir)
        watcher = threading.Thread(target=self._restart_when_dead, args=(socket_dir, stopping), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            stopping.set()
            watcher.join()
            self._stop()

    def _start(self, socket_dir: Path) -> None:
        """Start the server, and wait until it accepts connections."""
        for stale in socket_dir.iterdir():
            stale.unlink()
        settings = SERVER_SETTINGS | {"unix_socket_directories": str(socket_dir)}
        options = [f"--{name}={value}" for name, value in settings.items()]
        with open(self.log_file, "ab", opener=_open_private) as output:
            self.process = subprocess.Popen(
                [self.bin_dir / "postgres", "-D", self.cluster, *options],
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must reach only us, so that requests in flight can finish.
                **self.account.process_options,
            )
        try:
            self._wait_until_ready()
        except BaseException:
            self._stop()
            raise

    def _wait_until_ready(self) -> None:
        """Wait until the pid file's last word is "ready". Raises CommandError if the server exits or takes too long."""
        deadline = time.monotonic() + START_TIMEOUT_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(FileNotFoundError):
                if self.pid_file.read_text().split()[-1:] == ["ready"]:
                    return
            time.sleep(0.02)
        last_lines = self.log_file.read_text(errors="replace").splitlines()[-3:]
        raise CommandError(f"The embedded database did not start. {self.log_file} ends: {' '.join(last_lines)}")

    def _restart_when_dead(self, socket_dir: Path, stopping: threading.Event) -> None:
        """Restart the server whenever it has exited, until `stopping` is set."""
        while not stopping.wait(0.5):
            if self.process.poll() is not None:
                log.error("The embedded database stopped with status %s; restarting it.", self.process.returncode)
                try:
                    self.clear_leftovers()
                    self._start(socket_dir)
                except (CommandError, OSError) as error:
                    log.error("%s", error)
                    stopping.wait(5)

    def _stop(self) -> None:
        """Ask for a fast shutdown and, if that takes too long, an immediate one, from which the next start recovers."""
        for stop_signal in (signal.SIGINT, signal.SIGQUIT):
            self.process.send_signal(stop_signal)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(STOP_TIMEOUT_SECONDS)
                return


def _open_private(path: str, flags: int) -> int:
    """Open a file so that, if it is new, only its owner can read it."""
    return os.open(path, flags, 0o600)


def _working_dir(process: psutil.Process) -> str | None:
    """Return the process's working directory, or None if it has ended or may not be inspected."""
    try:
        return process.cwd()
    except psutil.Error:
        return None
