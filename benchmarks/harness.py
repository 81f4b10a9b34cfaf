"""A scratch service on loopback, and ways to measure it."""

import os
import re
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import httpx
import polars as pl
import psutil

from app.db.embedded.server import running_server_url
from nodecast_client import Client


@dataclass(frozen=True)
class Service:
    url: str
    key: str
    pid: int
    folder: Path

    @property
    def database_url(self) -> str:
        return running_server_url(self.folder / "data") or sys.exit("The service has stopped.")

    def client(self) -> Client:
        return Client(self.url, self.key, retries=0)

    def http(self) -> httpx.Client:
        """For timing: it leaves the answer unparsed, and raises on a refusal."""
        return httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {self.key}", "Content-Type": "application/json"},
            timeout=600,
            trust_env=False,
            event_hooks={"response": [httpx.Response.raise_for_status]},
        )

    def upload(self, table: pl.DataFrame, **options: str) -> None:
        with self.http() as http:
            http.post("/v1/imports", params=options, content=table.write_csv(datetime_format="%Y-%m-%d %H:%M"))


@contextmanager
def listening(command: list[str], log: Path, **environment: str) -> Iterator[tuple[str, int]]:
    """Run a server that prints its address, and give that and its process id."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NODECAST_")}
    with log.open("w") as output:
        process = subprocess.Popen(command, env=inherited | environment, stdout=output, stderr=output)
    try:
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", log.read_text())):
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        httpx.get(f"{found[0]}/healthz", timeout=60, trust_env=False)
        yield found[0], process.pid
    finally:
        process.terminate()
        process.wait()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nodecast-benchmark-") as name:
        Path(name).chmod(0o755)  # As root, the database runs under another account.
        yield Path(name)


@contextmanager
def service_in(folder: Path) -> Iterator[Service]:
    """With the default settings, which have fsync on."""
    key = secrets.token_hex(16)
    command = [str(Path(sys.executable).with_name("nodecast")), "serve", "--port=0", f"--data-dir={folder / 'data'}"]
    with listening(command, folder / "log", NODECAST_ADMIN_KEY=key) as (url, pid):
        yield Service(url, key, pid, folder)


@contextmanager
def scratch_service() -> Iterator[Service]:
    with scratch_folder() as folder, service_in(folder) as service:
        yield service


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return median(taken)


def family_of(service: Service) -> list[psutil.Process]:
    """Give the service's processes: its own, its pools', its worker and the embedded PostgreSQL's."""
    parent = psutil.Process(service.pid)
    return [parent, *parent.children(recursive=True)]


def peak_mb(service: Service, work: Callable[[], object], every_seconds: float = 0.02) -> float:
    """Give the most resident memory that any one of the service's processes had meanwhile, apart from PostgreSQL's."""
    peaks, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(every_seconds):
            with suppress(psutil.NoSuchProcess):
                peaks.extend(each.memory_info().rss for each in family_of(service) if each.name() != "postgres")

    (watcher := threading.Thread(target=watch)).start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(peaks) / 1e6


def show(what: str, value: float, unit: str, baseline: float | None = None, target: str = "") -> None:
    ratio = f"{value / baseline:8.3f}x" if baseline else ""
    print(f"  {what:<58}{value:10,.3f} {unit:<6}{ratio:<11}{target}".rstrip(), flush=True)
