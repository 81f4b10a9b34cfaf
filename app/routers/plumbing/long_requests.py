"""Run a slow request in a process of the pool, while its caller waits on the same connection.

The pool is a web process's set of low-priority child processes. The web process forwards the request as it came
(`forward_to_pool`). The pool process runs the same route on it, and sends back the response (`handle_forwarded`). So a
route needs no second version for the pool, and its arguments need not pickle.
"""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import psutil
from anyio import CancelScope
from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.types import Message

from app import logs
from app.config import Settings
from app.errors import BusyError, OutcomeUnknownError
from app.pool import Pool, ProcessDiedError
from app.routers.plumbing.limiters import RequestGroup
from app.routers.plumbing.request_state import CommitPermit, RequestState, get_request_state
from app.services.base.context import Backend, Caller
from app.services.base.key_leases import RENEW_EVERY_SECONDS, KeyLease

POOL_APP_MODULE = "app.pool_app"
"""The module with the application that pool processes run. It is imported by name, since it imports this one."""
TEMP_FILE_STEM = "nodecast_request"
FORWARDED_SCOPE_KEYS = (
    "type",
    "http_version",
    "method",
    "scheme",
    "server",
    "client",
    "root_path",
    "path",
    "raw_path",
    "headers",
)
"""The parts of an ASGI scope that describe the request and can be pickled."""


class MoveToPool(Response):
    """A marker that a route returns in order to be run again in a pool process. It is never sent to the caller."""


@dataclass(frozen=True)
class ForwardedRequest:
    """The picklable copy of a request that the web process sends to a pool process."""

    scope: dict[str, Any]
    """The ASGI scope, with the query string as it was sent."""
    body: bytes | Path
    """The body itself, or the temporary file that holds a large one."""
    caller: Caller | None
    permit_token_file: Path
    """The token of the request's `CommitPermit`, which either process takes by deleting the file."""
    request_id: str | None
    settings: Settings


def create_pool(settings: Settings) -> Pool:
    """Return a new pool for a web process, not yet started.

    The pool has one spare process, so that fitting a model for a run never waits behind long requests.
    """
    return Pool(settings.max_concurrent_long_requests + 1, preload=[POOL_APP_MODULE])


def sender_identity(request: Request) -> Hashable:
    """Return the id of the request's API key, or its address if it has none, for sharing slots fairly among senders."""
    caller = get_request_state(request).caller
    if caller:
        return caller.key_id
    return request.client.host if request.client else ""


def idempotency_key_of(request: Request) -> tuple[int | None, str] | None:
    """Return the API key's id and the Idempotency-Key, or None unless the request is a POST that has both."""
    caller = get_request_state(request).caller
    key = request.headers.get("Idempotency-Key")
    if caller and key and request.method == "POST":
        return caller.key_id, key
    return None


async def forward_to_pool(request: Request) -> Response:
    """Wait for a slot in the pool, run the request in one of its processes, and return the response.

    Cancelling this kills the process. If the process dies, this raises BusyError when it had not begun to commit, and
    OutcomeUnknownError when it had.
    """
    backend: Backend = request.app.state.backend
    assert backend.pool is not None
    state = get_request_state(request)
    # One sender may take every slot but one, which is left for the others.
    slots_per_sender = max(1, backend.settings.max_concurrent_long_requests - 1)
    sender_group = RequestGroup(sender_identity(request), slots_per_sender)
    async with _leased_key(request), request.app.state.limiters.pool.acquire(sender_group):
        token_file = _new_token_file()
        state.commit_permit = CommitPermit(partial(_take_token_file, token_file))
        scope = {name: request.scope[name] for name in FORWARDED_SCOPE_KEYS if name in request.scope}
        forwarded = ForwardedRequest(
            scope=scope | {"query_string": state.query_string},
            body=state.body.getvalue() if isinstance(state.body, BytesIO) else Path(state.body.name),
            caller=state.caller,
            permit_token_file=token_file,
            request_id=logs.request_id.get(),
            settings=backend.settings,
        )
        try:
            return await backend.pool.run_async(handle_forwarded, forwarded)
        except ProcessDiedError:
            if state.commit_permit.revoke():
                raise BusyError("The process that was working on this stopped, perhaps for want of memory.") from None
            raise OutcomeUnknownError("The process that was working on this stopped") from None
        finally:
            state.commit_permit.revoke()  # However the wait has ended, the process must not commit afterwards.


def handle_forwarded(forwarded: ForwardedRequest) -> Response:
    """Run a forwarded request through the whole application and return its response. This runs in a pool process."""
    logs.request_id.set(forwarded.request_id)
    app = import_module(POOL_APP_MODULE).app
    app.state.backend = Backend.from_settings(forwarded.settings)
    state = RequestState(
        forwarded.scope["query_string"],
        caller=forwarded.caller,
        body=_open_body(forwarded.body),
        commit_permit=CommitPermit(partial(_take_token_file, forwarded.permit_token_file)),
        is_in_pool=True,
    )
    messages: list[Message] = []

    async def receive() -> Message:
        await asyncio.Event().wait()  # The body is in the state, and this caller never disconnects.
        raise AssertionError

    async def send(message: Message) -> None:
        messages.append(message)

    try:
        asyncio.run(app(forwarded.scope | {"nodecast": state}, receive, send))
    finally:
        app.state.backend.engine.dispose()
    return _response_from_messages(messages)


def _response_from_messages(messages: list[Message]) -> Response:
    """Join the ASGI messages that an application sent into one response."""
    start, *body_messages = messages
    content = b"".join(message.get("body", b"") for message in body_messages)
    response = Response(content, start["status"])
    response.raw_headers = list(start["headers"])
    return response


def temp_file_prefix() -> str:
    """Return the prefix, which holds this process's id, of the temporary files that it shares with its pool."""
    return f"{TEMP_FILE_STEM}-{os.getpid()}-"


def remove_orphaned_files() -> None:
    """Remove the temporary files of web processes that were killed. Call this before taking any request."""
    for file in Path(tempfile.gettempdir()).glob(f"{TEMP_FILE_STEM}-*-*"):
        with suppress(OSError, ValueError):
            owner_pid = int(file.name.split("-")[1])
            # A file with this process's own id is an earlier process's: a restarted container reuses the same ids.
            if owner_pid == os.getpid() or not psutil.pid_exists(owner_pid):
                file.unlink()


def _open_body(body: bytes | Path) -> IO[bytes]:
    """Open a forwarded body for reading. A file is unlinked at once, so that a killed service leaves nothing."""
    if isinstance(body, bytes):
        return BytesIO(body)
    file = body.open("rb")
    body.unlink()
    return file


def _new_token_file() -> Path:
    """Create the empty file that is the token of a `CommitPermit` shared by two processes."""
    descriptor, name = tempfile.mkstemp(prefix=temp_file_prefix())
    os.close(descriptor)
    return Path(name)


def _take_token_file(token_file: Path) -> bool:
    """Delete a commit permit's token file, and return whether this call did so. Only one process can succeed."""
    try:
        token_file.unlink()
    except FileNotFoundError:
        return False
    return True


@asynccontextmanager
async def _leased_key(request: Request) -> AsyncIterator[None]:
    """Hold a lease on any Idempotency-Key during the block, so that other replicas refuse a duplicate at once."""
    key = idempotency_key_of(request)
    if key is None:
        yield
        return
    lease = KeyLease(request.app.state.backend.engine, *key)
    limiter = request.app.state.limiters.general

    async def keep_renewing() -> None:
        while True:
            await asyncio.sleep(RENEW_EVERY_SECONDS)
            await run_in_threadpool(lease.renew)

    async with limiter.acquire():
        await run_in_threadpool(lease.acquire)
    renewal_task = asyncio.create_task(keep_renewing())
    try:
        yield
    finally:
        renewal_task.cancel()
        with CancelScope(shield=True):  # Release the lease even if the request is being cancelled.
            await run_in_threadpool(lease.release)
