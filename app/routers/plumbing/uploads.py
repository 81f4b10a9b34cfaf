"""What the routes that take a file share."""

from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.config import SizeLimit
from app.errors import InvalidInputError
from app.routers.plumbing import bodies
from app.routers.plumbing.admission import run_when_admitted
from app.routers.plumbing.calls import recheck_key_if_slow
from app.routers.plumbing.request_state import get_request_state
from app.services.base.uploads import Upload

Result = TypeVar("Result")


def upload_openapi_body(media_type: str, example: str) -> dict[str, Any]:
    """Give the OpenAPI request body of a route that takes a file."""
    binary = {"type": "string", "format": "binary"}
    content = {
        media_type: {"schema": {"type": "string"}, "example": example},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": binary}, "required": ["file"]}},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


def upload_from_form(file: UploadFile) -> Upload:
    """Give a form's file, under a name that is safe to store."""
    return Upload(file.file, "".join(filter(str.isprintable, file.filename or ""))[-200:] or None)


async def handle_upload(
    request: Request, limit: SizeLimit, work: Callable[[Upload], Result], *, parses_it: bool
) -> Result | Response:
    """Receive the raw body or the multipart field `file`, and do the work on it in the request's turn.

    If the work `parses_it`, a large file goes to the pool. Merely storing one is quick.
    """
    await bodies.receive_body(request, limit)
    await recheck_key_if_slow(request)

    async def work_on_the_file() -> Result:
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            return await run_in_threadpool(work, Upload(get_request_state(request).body))
        async with Request(request.scope, bodies.replay_body(request)).form(max_files=1) as form:
            file = form.get("file")
            if not isinstance(file, UploadFile) or len(form) > 1:
                raise InvalidInputError(
                    "A multipart upload has one field, `file`. Put any options in the query string."
                )
            return await run_in_threadpool(work, upload_from_form(file))

    return await run_when_admitted(request, work_on_the_file, use_pool=parses_it and bodies.is_large(request))
