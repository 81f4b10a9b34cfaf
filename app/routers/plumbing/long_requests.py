"""Have a process of the pool answer a long request, while its caller waits.

The web process forwards the request as it came. The pool's process runs the same route on it, and sends back the
response. So a route needs no second version for the pool, and its arguments need not pickle.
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
TEMP_FILE_STEM = "nodecast_request"
FORWARDED_SCOPE_KEYS = (
    *("type", "http_version", "method", "scheme", "server", "client"),
    *("root_path", "path", "raw_path", "headers"),
)


class MoveToPool(Response):
    """What a route returns, in place of an answer, to be run again in a process of the pool. It is never sent."""


@dataclass(frozen=True)
class ForwardedRequest:
    """All that a process of the pool needs to answer a request."""

    scope: dict[str, Any]
    body: bytes | Path
    caller: Caller | None
    permit_token_file: Path
    request_id: str | None
    settings: Settings


def create_pool(settings: Settings) -> Pool:
    """Make a web process's pool. It has a spare process, so that a run's fit never waits for long requests."""
    return Pool(settings.max_concurrent_long_requests + 1, preload=[POOL_APP_MODULE])


def sender_identity(request: Request) -> Hashable:
    """Give the id of the request's key, or its address if it has none."""
    caller = get_request_state(request).caller
    if caller:
        return caller.key_id
    return request.client.host if request.client else ""


def idempotency_key_of(request: Request) -> tuple[int | None, str] | None:
    """Give the API key's id and the Idempotency-Key, if the request is a POST that has both."""
    caller = get_request_state(request).caller
    key = request.headers.get("Idempotency-Key")
    return (caller.key_id, key) if caller and key and request.method == "POST" else None


async def forward_to_pool(request: Request) -> Response:
    """Wait for a turn in the pool, and give the response that its process makes. Cancelling this kills the process."""
    backend: Backend = request.app.state.backend
    assert backend.pool is not None
    state = get_request_state(request)
    leaving_one_for_others = RequestGroup(
        sender_identity(request), max(1, backend.settings.max_concurrent_long_requests - 1)
    )
    async with _leased_key(request), request.app.state.limiters.pool.acquire(leaving_one_for_others):
        permit_token = _new_token_file()
        state.commit_permit = CommitPermit(partial(_take_token_file, permit_token))
        scope = {name: request.scope[name] for name in FORWARDED_SCOPE_KEYS if name in request.scope}
        forwarded = ForwardedRequest(
            scope=scope | {"query_string": state.query_string},
            body=state.body.getvalue() if isinstance(state.body, BytesIO) else Path(state.body.name),
            caller=state.caller,
            permit_token_file=permit_token,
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
    """In a process of the pool, run a forwarded request through the application and give its response."""
    logs.request_id.set(forwarded.request_id)
    app = import_module(POOL_APP_MODULE).app
    app.state.backend = Backend.from_settings(forwarded.settings)
    state = RequestState(
        forwarded.scope["query_string"],
        caller=forwarded.caller,
        body=_opened(forwarded.body),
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
    start, *parts = messages
    response = Response(b"".join(part.get("body", b"") for part in parts), start["status"])
    response.raw_headers = list(start["headers"])
    return response


def temp_file_prefix() -> str:
    """Give the start of the names of the files that this process shares with its pool."""
    return f"{TEMP_FILE_STEM}-{os.getpid()}-"


def remove_orphaned_files() -> None:
    """Remove the temporary files of web processes that were killed. Call this before taking any request."""
    for file in Path(tempfile.gettempdir()).glob(f"{TEMP_FILE_STEM}-*-*"):
        with suppress(OSError, ValueError):
            owner_id = int(file.name.split("-")[1])
            if owner_id == os.getpid() or not psutil.pid_exists(owner_id):  # In a container, the id comes round again.
                file.unlink()


def _opened(body: bytes | Path) -> IO[bytes]:
    if isinstance(body, bytes):
        return BytesIO(body)
    file = body.open("rb")
    body.unlink()  # So that nothing is left behind if the service is killed.
    return file


def _new_token_file() -> Path:
    descriptor, name = tempfile.mkstemp(prefix=temp_file_prefix())
    os.close(descriptor)
    return Path(name)


def _take_token_file(token: Path) -> bool:
    """Take a commit permit's token that two processes share. Only one of them can remove the file."""
    try:
        token.unlink()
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
    renewing = asyncio.create_task(keep_renewing())
    try:
        yield
    finally:
        renewing.cancel()
        with CancelScope(shield=True):
            await run_in_threadpool(lease.release)
