"""Request bodies: their size limits, and uploads."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import Any

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from app.capacity.spare import SpareWork
from app.config import MIB, Settings
from app.errors import InvalidInputError
from app.routers.plumbing.admission import admit
from app.routers.plumbing.calls import confirm_key
from app.services.base.context import Caller
from app.services.base.uploads import Arrival, Upload

UNHURRIED_FROM_BYTES = 2 * MIB
WRITE_FROM_BYTES, MOST_PENDING_BYTES = MIB, 8 * MIB
EARLY_FROM_BYTES = 16 * MIB

EarlyReader = Callable[[Arrival, int, Callable[[], None]], object]
"""It is given the file, its declared size, and what to call while it waits for more."""


def upload_body(media_type: str, example: str) -> dict[str, Any]:
    """The OpenAPI request body of a route that takes a file."""
    binary = {"type": "string", "format": "binary"}
    content = {
        media_type: {"schema": {"type": "string"}, "example": example},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": binary}, "required": ["file"]}},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


def limited(request: Request, most_mib: int, setting: str | None = None) -> Receive:
    """The request's body, refused as soon as it is known to be too large."""
    # FastAPI passes only HTTPException through its own reading of a body.
    refusal = HTTPException(
        413, f"The body is larger than {most_mib} MiB." + (f" Split it, or raise {setting}." if setting else "")
    )
    declared, received = _declared_bytes(request), 0

    async def receive() -> Message:
        nonlocal received
        if declared > most_mib * MIB:
            raise refusal
        if received > UNHURRIED_FROM_BYTES and request.app.state.backend.capacity.should_give_way():
            await asyncio.sleep(0.02)  # A fast sender would otherwise keep the event loop and a core to itself.
        message = await request.receive()
        if (received := received + len(message.get("body", b""))) > most_mib * MIB:
            raise refusal
        return message

    return receive


def _declared_bytes(request: Request) -> int:
    return int(declared) if (declared := request.headers.get("content-length", "")).isdecimal() else 0


def upload_of(file: UploadFile) -> Upload:
    return Upload(file.file, "".join(filter(str.isprintable, file.filename or ""))[-200:] or None)


async def spool(request: Request, write_chunk: Callable[[bytes], object]) -> None:
    """Write each chunk of the body, while the next ones arrive."""

    def write(chunks: list[bytes]) -> None:
        for chunk in chunks:
            write_chunk(chunk)

    pending, pending_bytes = list[bytes](), 0
    writing: asyncio.Future[None] | None = None
    try:
        async for chunk in request.stream():
            pending.append(chunk)
            pending_bytes += len(chunk)
            if pending_bytes >= (WRITE_FROM_BYTES if writing is None or writing.done() else MOST_PENDING_BYTES):
                if writing:
                    await asyncio.shield(writing)
                writing, pending, pending_bytes = asyncio.ensure_future(run_in_threadpool(write, pending)), [], 0
    finally:
        if writing:
            await writing  # The file must not be closed under it.
    if pending_bytes >= WRITE_FROM_BYTES:
        await run_in_threadpool(write, pending)
    else:
        write(pending)


def upload_limit(settings: Settings, caller: Caller) -> tuple[int, str]:
    """In MiB, with the setting behind it."""
    if caller.role == "participant" and settings.max_participant_mib < settings.max_upload_mib:
        return settings.max_participant_mib, "NODECAST_MAX_PARTICIPANT_MIB"
    return settings.max_upload_mib, "NODECAST_MAX_UPLOAD_MIB"


@asynccontextmanager
async def received_upload(
    request: Request, most_mib: int, setting: str, read_early: EarlyReader | None = None
) -> AsyncIterator[Upload]:
    """The raw body, or the multipart field `file`, spooled to disk. The request then waits for its place."""
    within_limit = Request(request.scope, limited(request, most_mib, setting))
    async with AsyncExitStack() as stack:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            form = await stack.enter_async_context(within_limit.form(max_files=1))
            if not isinstance(file := form.get("file"), UploadFile) or len(form) > 1:
                raise InvalidInputError(
                    "A multipart upload has one field, `file`. Put any options in the query string."
                )
            upload = upload_of(file)
        else:
            content, declared = SpooledTemporaryFile(max_size=MIB), _declared_bytes(request)  # noqa: SIM115
            # Giving back a large file's pages takes long enough to hold up other requests.
            stack.callback(asyncio.get_running_loop().run_in_executor, None, content.close)
            arrival, early = Arrival(content), None
            if read_early and EARLY_FROM_BYTES <= declared <= most_mib * MIB:
                content.rollover()
                early = SpareWork[Any](request.app.state.backend.capacity)
                early.begin(partial(read_early, arrival, declared, early.while_idle))
                stack.push_async_callback(lambda: asyncio.shield(asyncio.wrap_future(early.drop())))
            await spool(within_limit, arrival.write)
            upload = Upload(content, arrival=arrival, early=early)
        await confirm_key(request)
        await admit(request, request.state.caller)
        yield upload
