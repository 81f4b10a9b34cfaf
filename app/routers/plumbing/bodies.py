"""Receive a request's body within its size limit, and tell whether it is large enough to need the pool."""

import io
from tempfile import NamedTemporaryFile

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.types import Message, Receive

from app.config import MIB, SizeLimit
from app.errors import TooLargeError
from app.routers.plumbing.admission import uses_cycle_limiter
from app.routers.plumbing.long_requests import temp_file_prefix
from app.routers.plumbing.request_state import get_request_state

LARGE_BODY_BYTES = MIB // 4
LARGE_CYCLE_BODY_BYTES = 2 * MIB
"""The cycle's posts should not queue for the pool, so they may be larger."""
MAX_IN_MEMORY_BYTES = 2 * MIB


async def receive_body(request: Request, limit: SizeLimit) -> None:
    """Put the whole body in the request's state. It is refused as soon as it is known to be too large."""
    state = get_request_state(request)
    if state.is_in_pool:
        return
    declared = request.headers.get("content-length", "")
    _require_within(limit, int(declared) if declared.isdecimal() else 0)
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
    if size_bytes > limit.mib * MIB:
        remedy = f" Split it, or raise {limit.env_var}." if limit.env_var else ""
        raise TooLargeError(f"The body is larger than {limit.mib} MiB.{remedy}")


def is_large(request: Request) -> bool:
    """Tell whether the received body could take long to read. One that is not text may unpack to any size."""
    body = get_request_state(request).body
    largest_bytes = LARGE_CYCLE_BODY_BYTES if uses_cycle_limiter(request) else LARGE_BODY_BYTES
    return body.seek(0, io.SEEK_END) > largest_bytes or b"\0" in read_body(request)


def read_body(request: Request) -> bytes:
    """Give the whole of the received body."""
    body = get_request_state(request).body
    body.seek(0)
    return body.read()


def replay_body(request: Request) -> Receive:
    """Give an ASGI `receive` that sends the received body again, for Starlette's parsers."""
    body = get_request_state(request).body
    body.seek(0)

    async def receive() -> Message:
        chunk = body.read(MIB)
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return receive
