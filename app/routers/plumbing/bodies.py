"""Request bodies: their size limits, strict JSON, and uploads."""

import json
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders, UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from app.config import MIB, Settings
from app.errors import InvalidInputError, listed
from app.routers.plumbing.calls import identify
from app.services.base.uploads import Upload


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
    declared, received = request.headers.get("content-length", ""), 0

    async def receive() -> Message:
        nonlocal received
        if declared.isdecimal() and int(declared) > most_mib * MIB:
            raise refusal
        message = await request.receive()
        if (received := received + len(message.get("body", b""))) > most_mib * MIB:
            raise refusal
        return message

    return receive


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs) and (twice := {name for name, value in pairs if members[name] != value}):
        raise HTTPException(422, f"The JSON gives {listed(sorted(twice))} twice, with different values. Keep one.")
    return members


class _JsonRequest(Request):
    async def json(self) -> Any:
        body = await self.body()
        if len(body) < MIB:
            return json.loads(body, object_pairs_hook=_without_conflicts)
        return await run_in_threadpool(json.loads, body, object_pairs_hook=_without_conflicts)


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle

        async def handle_json(request: Request) -> Response:
            await identify(request)  # FastAPI would parse a stranger's body first.
            # `curl -d` labels everything as a form. Keys are not cookies, so taking it as JSON opens no door.
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            settings: Settings = request.app.state.backend.settings
            return await handle(
                _JsonRequest(request.scope, limited(request, settings.max_json_mib, "NODECAST_MAX_JSON_MIB"))
            )

        return handle_json


def api_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(prefix=f"/v1{prefix}", tags=[tag], route_class=JsonRoute)


def upload_of(file: UploadFile) -> Upload:
    return Upload(file.file, "".join(filter(str.isprintable, file.filename or ""))[-200:] or None)


@asynccontextmanager
async def received_upload(request: Request, most_mib: int, setting: str) -> AsyncIterator[Upload]:
    """The raw body, or the multipart field `file`, spooled to disk."""
    request = Request(request.scope, limited(request, most_mib, setting))
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1) as form:
            if not isinstance(file := form.get("file"), UploadFile) or len(form) > 1:
                raise InvalidInputError(
                    "A multipart upload has one field, `file`. Put any options in the query string."
                )
            yield upload_of(file)
        return
    with SpooledTemporaryFile(max_size=MIB) as spool:
        pending = bytearray()
        async for chunk in request.stream():
            pending += chunk
            if len(pending) >= 4 * MIB:
                await run_in_threadpool(spool.write, pending)
                pending.clear()
        spool.write(pending)
        yield Upload(spool)
