"""A worker's tasks, run in this process and on the test's clock, and receivers for what they send."""

import asyncio
import email
import email.policy
import json
import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from sqlalchemy import text

from app.services.base.context import SERVER_CALLER
from app.services.jobs import running
from app.worker import pool_tasks
from app.worker.tasks import Tasks

ASYNC = {"Prefer": "respond-async"}


def queued(api):
    with api.backend.engine.connect() as connection:
        return connection.scalars(text("SELECT task_name FROM procrastinate_jobs ORDER BY id")).all()


def work(api, *, retries=False, only=None):
    """Do all that is queued. With `retries`, first make due what has been scheduled for later."""
    tasks, backend = Tasks(api.backend), api.backend
    taking = text(
        "DELETE FROM procrastinate_jobs WHERE id = (SELECT min(id) FROM procrastinate_jobs WHERE scheduled_at IS NULL"
        " AND task_name = coalesce(:only, task_name)) RETURNING task_name, args"
    )
    with backend.engine.begin() as connection:
        connection.execute(text("UPDATE procrastinate_jobs SET scheduled_at = NULL WHERE :now"), {"now": retries})
    while True:
        with backend.engine.begin() as connection:
            name, arguments = connection.execute(taking, {"only": only}).first() or (None, None)
        if name is None:
            return
        if name == "deliver":
            asyncio.run(tasks.deliver(**arguments))
        elif name == "advance_cycle":
            tasks.advance_cycle(**arguments)
        elif name != "run_job":
            pool_tasks.run_task(backend, name)
        elif begin(api, arguments["job_id"]):
            pool_tasks.run_task(backend, "job", **arguments)


def begin(api, job_id):
    return api.backend.transact(SERVER_CALLER, lambda ctx: running.begin_attempt(ctx, job_id))


def tick(api, moment=None):
    """What comes round by the clock."""
    if moment:
        api.set_time(str(moment))
    work(api)
    Tasks(api.backend).meet_deadlines()
    Tasks(api.backend).watch()
    work(api)


def eventually(attempt, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := attempt()):
        assert time.monotonic() < deadline, f"Nothing within {seconds} s."
        time.sleep(0.05)
    return found


class Receiver(ThreadingHTTPServer):
    """It answers with `status`, and keeps each request's headers and body."""

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Recording)
        self.status, self.extra_headers, self.got = 204, {}, []
        self.url = f"http://127.0.0.1:{self.server_port}/hook"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def events(self):
        return [json.loads(body) for _, body in self.got]


class _Recording(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.got.append((dict(self.headers), self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(self.server.status)
        for name, value in self.server.extra_headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.server.status == 204 else b"an inside secret")

    def log_message(self, *_):
        pass


class Mailbox:
    def __init__(self):
        self.messages = []

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        self.messages.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"

    def of(self, address):
        return [message for to, message in self.messages if to == [address]]


@contextmanager
def mail_server(**options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    controller = Controller(mailbox := Mailbox(), "127.0.0.1", port, server_hostname="mail.test", **options)
    controller.start()
    try:
        yield mailbox, port
    finally:
        controller.stop()
