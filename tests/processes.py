"""The real `nodecast serve`, as a process on a loopback port, and the application in a thread."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import httpx
import psutil
import uvicorn
from sqlalchemy import create_engine

from app.config import Settings
from app.main import create_app
from app.services.base.context import Backend
from tests.support import ADMIN_KEY, Api

NODECAST = str(Path(sys.executable).with_name("nodecast"))


@cache
def shared_app():
    """One for the process: its routes and its OpenAPI document take over a second to build. It has no database."""
    return create_app(Backend(create_engine("postgresql+psycopg://"), Settings()))


@contextmanager
def serving(app):
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join(30)


def pool_processes(parent):
    """Those of the parent's own pool, which its fork server has started."""
    found = []
    for child in parent.children():
        with suppress(psutil.Error):
            if "forkserver" in " ".join(child.cmdline()):
                found += child.children()
    return found


def working_processes(parent):
    """Those of its pool that have a task, as their connection to the database shows."""
    found = []
    for process in pool_processes(parent):
        with suppress(psutil.Error):
            if process.net_connections("all"):
                found.append(process)
    return found


class Service:
    def __init__(self, *arguments, admin_key=ADMIN_KEY, program=NODECAST, worker=False, **environment):
        self.program = program
        self.arguments = [str(argument) for argument in arguments] + ["--no-worker"] * (not worker)
        self.admin_key = admin_key
        self.environment = os.environ | {"NODECAST_ADMIN_KEY": admin_key or ""} | environment
        self.environment.pop("POLARS_MAX_THREADS", None)  # Real processes read files in parallel, as in production.

    def launch(self):
        self.log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        command = [self.program, "serve", "--port", "0", *self.arguments]
        self.process = subprocess.Popen(command, env=self.environment, stdout=self.log, stderr=self.log)
        return self

    def wait_until_ready(self):
        deadline = time.monotonic() + 120
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", self.output)):
            assert self.process.poll() is None and time.monotonic() < deadline, self.output
            time.sleep(0.02)
        self.url = found[0]
        self.api = Api(httpx.Client(base_url=self.url, timeout=120, trust_env=False), self.admin_key)
        assert self.api.http.get("/readyz").is_success
        return self

    @property
    def output(self):
        return Path(self.log.name).read_text()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    def __enter__(self):
        try:
            return self.launch().wait_until_ready()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()
