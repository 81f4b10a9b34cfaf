"""Receive a file that is sent as a request's raw body or as a multipart form."""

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

MAX_FILENAME_LENGTH = 200


def upload_openapi_body(media_type: str, example: str) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that takes a file, with an example file of this media type.

    `JsonRoute` recognises such a route by it, and leaves the body for `handle_upload` to receive.
    """
    binary = {"type": "string", "format": "binary"}
    file_field = binary | {"description": "The file. Any options go in the query string."}
    content = {
        media_type: {"schema": {"type": "string"}, "example": example},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": file_field}, "required": ["file"]}},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


def upload_from_form(file: UploadFile) -> Upload:
    """Return a form's file as an `Upload`, with its name made printable and short enough to store."""
    printable_name = "".join(filter(str.isprintable, file.filename or ""))
    filename = printable_name[-MAX_FILENAME_LENGTH:]  # The end has the extension.
    return Upload(file.file, filename or None)


async def handle_upload(
    request: Request, limit: SizeLimit, work: Callable[[Upload], Result], *, parses_it: bool
) -> Result | Response:
    """Receive the raw body or the multipart field `file`, wait for a slot, and return what `work` makes of the file.

    Pass `parses_it=True` if the work parses the file. A large file then goes to the pool, whose response is returned
    instead. Merely storing a file is quick, and stays in this process.
    """
    await bodies.receive_body(request, limit)
    await recheck_key_if_slow(request)

    async def work_on_the_file() -> Result:
        content_type = request.headers.get("content-type", "").lower()
        if not content_type.startswith("multipart/form-data"):
            return await run_in_threadpool(work, Upload(get_request_state(request).body))
        replayed = Request(request.scope, bodies.replay_body(request))
        async with replayed.form(max_files=1) as form:
            file = form.get("file")
            if not isinstance(file, UploadFile) or len(form) > 1:
                raise InvalidInputError(
                    "A multipart upload has one field, `file`.", "Put any options in the query string.", field="file"
                )
            return await run_in_threadpool(work, upload_from_form(file))

    return await run_when_admitted(request, work_on_the_file, use_pool=parses_it and bodies.is_large(request))
