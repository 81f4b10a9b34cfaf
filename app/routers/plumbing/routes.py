"""The API's routes: who may call, when, and strict JSON that is never slow on the event loop."""

import inspect
import json
from contextlib import nullcontext, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException

from app.capacity import errands
from app.capacity.processor import without_full_collections
from app.config import MIB
from app.errors import listed
from app.routers.plumbing.admission import GuardedRoute, Handler, admit
from app.routers.plumbing.bodies import limited, spool
from app.routers.plumbing.calls import confirm_key, identify, require_role
from app.routers.plumbing.json_shape import require_ordinary_shape
from app.routers.plumbing.problems import MOST_ERRORS

ON_THE_LOOP_BYTES = 64 * 1024
LARGE_BYTES = 2 * MIB
MEMORY_PER_BYTE = 24
MEMBERS_PER_CHECKPOINT = 5000


class _Members:
    """Builds each object of one document."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs) and (twice := {name for name, value in pairs if members[name] != value}):
            raise HTTPException(422, f"The JSON gives {listed(sorted(twice))} twice, with different values. Keep one.")
        self.count += len(pairs) + 1
        if self.count > MEMBERS_PER_CHECKPOINT:
            self.count = 0
            errands.checkpoint()
        return members


class _SmallRequest(Request):
    async def json(self) -> Any:
        if b"\\" not in (body := await self.body()):
            with suppress(ValueError, TypeError):
                # Without escapes, a member that was given twice shows as quotes that have gone missing.
                if orjson.dumps(document := from_json(body)).count(b'"') == body.count(b'"'):
                    return document
        return json.loads(body, object_pairs_hook=_Members())


class _ValidatedRequest(Request):
    """FastAPI takes the model as it is."""

    model: object

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self.model


class JsonRoute(GuardedRoute):
    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()
        roles = [role for dependency in self.dependant.dependencies for role in dependency.own_oauth_scopes or ()]
        reads_an_upload = inspect.iscoroutinefunction(self.endpoint)

        async def handle_in_turn(request: Request) -> Response:
            caller = require_role(await identify(request), roles) if roles else None  # Before any body is read.
            if self.body_field is None:
                if not reads_an_upload:
                    await admit(request, caller)
                return await handle(request)
            # `curl -d` labels everything as a form. Keys are not cookies, so taking it as JSON opens no door.
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            most_mib = request.app.state.backend.settings.max_json_mib
            with SpooledTemporaryFile(max_size=MIB) as file:
                await spool(Request(request.scope, limited(request, most_mib, "NODECAST_MAX_JSON_MIB")), file.write)
                size = file.tell()
                await confirm_key(request)
                await admit(request, caller, is_large=size > LARGE_BYTES)
                file.seek(0)
                if size <= ON_THE_LOOP_BYTES:
                    (small := _SmallRequest(request.scope))._body = file.read()
                    return await handle(small)
                if size > LARGE_BYTES:
                    await run_in_threadpool(errands.hold_memory, MEMORY_PER_BYTE * size)
                with without_full_collections() if size > LARGE_BYTES else nullcontext():
                    validated = _ValidatedRequest(request.scope)
                    validated.model = await run_in_threadpool(self._validated, file)
                    return await handle(validated)

        return self.guarded(handle_in_turn)

    def _validated(self, file: IO[bytes]) -> object:
        assert self.body_field is not None
        require_ordinary_shape(body := file.read())
        try:
            document = json.loads(body, object_pairs_hook=_Members())
        except json.JSONDecodeError as error:
            fault = {"type": "json_invalid", "loc": ("body", error.pos), "ctx": {"error": error.msg}}
            raise RequestValidationError([fault]) from None
        except (ValueError, RecursionError):
            raise HTTPException(400, "There was an error parsing the body") from None
        del body
        errands.checkpoint()
        model, faults = self.body_field.validate(document, loc=("body",))
        if faults:
            raise RequestValidationError(faults[:MOST_ERRORS])
        return model


def api_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(prefix=f"/v1{prefix}", tags=[tag], route_class=JsonRoute)
