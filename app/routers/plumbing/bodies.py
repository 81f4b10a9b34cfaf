"""Receive a request's body within its size limit, and tell whether it is large enough to need the pool."""

import io
from tempfile import NamedTemporaryFile

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.types import Message, Receive

from app.config import MIB, SizeLimit
from app.errors import TooLargeError
from app.remedies import Wording
from app.routers.plumbing.admission import uses_cycle_limiter
from app.routers.plumbing.long_requests import temp_file_prefix
from app.routers.plumbing.request_state import get_request_state

LARGE_BODY_BYTES = MIB // 4
"""A body over this size is parsed in the pool."""
LARGE_CYCLE_BODY_BYTES = 2 * MIB
"""The same threshold for the cycle's routes. It is higher, since their posts should not queue for the pool."""
MAX_IN_MEMORY_BYTES = 2 * MIB


async def receive_body(request: Request, limit: SizeLimit) -> None:
    """Read the whole body into the request's state: in memory, or in a temporary file if it is large.

    Raises TooLargeError as soon as Content-Length or the bytes received exceed the limit. In a pool process this does
    nothing, since the web process has received the body.
    """
    state = get_request_state(request)
    if state.is_in_pool:
        return
    content_length = request.headers.get("content-length", "")
    _require_within(limit, int(content_length) if content_length.isdecimal() else 0)
    unwritten: list[bytes] = []
    received_bytes = 0
    written_bytes = 0
    async for chunk in request.stream():
        unwritten.append(chunk)
        received_bytes += len(chunk)
        _require_within(limit, received_bytes)
        if received_bytes - written_bytes > MAX_IN_MEMORY_BYTES:
            if not written_bytes:
                state.body = NamedTemporaryFile(prefix=temp_file_prefix())  # noqa: SIM115 (closed with the request)
            await run_in_threadpool(state.body.writelines, unwritten)
            unwritten = []
            written_bytes = received_bytes
    state.body.writelines(unwritten)
    state.body.flush()


def _require_within(limit: SizeLimit, size_bytes: int) -> None:
    """Raise TooLargeError if the size is over the limit, naming any setting that raises the limit."""
    if size_bytes <= limit.mib * MIB:
        return
    for_people = f"What was sent is larger than {limit.mib} MiB."
    cause = Wording(api=f"The body is larger than {limit.mib} MiB.", command=for_people, console=for_people)
    remedy = f"Split it, or raise {limit.env_var}." if limit.env_var else None
    raise TooLargeError(cause, remedy)


def is_large(request: Request) -> bool:
    """Return whether the received body could be slow enough to parse that it belongs in the pool.

    A body with a NUL byte counts as large whatever its size, since a binary file may unpack to any size.
    """
    body = get_request_state(request).body
    threshold_bytes = LARGE_CYCLE_BODY_BYTES if uses_cycle_limiter(request) else LARGE_BODY_BYTES
    size_bytes = body.seek(0, io.SEEK_END)
    return size_bytes > threshold_bytes or b"\0" in read_body(request)


def read_body(request: Request) -> bytes:
    """Return all the bytes that `receive_body` stored."""
    body = get_request_state(request).body
    body.seek(0)
    return body.read()


def replay_body(request: Request) -> Receive:
    """Return an ASGI `receive` function that yields the stored body from its start, for Starlette's parsers."""
    body = get_request_state(request).body
    body.seek(0)

    async def receive() -> Message:
        chunk = body.read(MIB)
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return receive
