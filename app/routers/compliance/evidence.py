"""The upload and download of evidence files, which the routes of exclusions and of notices share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, cast

from fastapi import Query, Request, Response

from app.config import SizeLimit
from app.routers.plumbing.calls import Call
from app.routers.plumbing.downloads import download_response
from app.routers.plumbing.uploads import handle_upload, upload_openapi_body
from app.schemas.compliance.exclusions import EvidenceOptions, EvidenceOut
from app.services.base.context import Context
from app.services.base.uploads import Upload

OPENAPI_BODY = upload_openapi_body("text/plain", "10:00 inverter 2 tripped\n14:00 back in service\n")
FILE_RESPONSES: dict[int | str, dict[str, Any]] = {200: {"content": {"application/octet-stream": {}}}}
Options = Annotated[EvidenceOptions, Query()]


async def attach(
    call: Call,
    request: Request,
    case_id: int,
    options: EvidenceOptions,
    store: Callable[[Context, int, Upload], EvidenceOut],
    read: Callable[[Context, int, int], tuple[EvidenceOut, bytes]],
) -> EvidenceOut:
    """Receive a file, store it as evidence, and return its description.

    `case_id` is the id of an exclusion or a notice, and `store` and `read` are the matching service's functions.
    """

    def read_description(ctx: Context, evidence_id: int) -> EvidenceOut:
        description, _content = read(ctx, case_id, evidence_id)
        return description

    def store_once(sent: Upload) -> EvidenceOut:
        upload = replace(sent, filename=options.filename or sent.filename)
        return call.create_idempotently(lambda ctx: store(ctx, case_id, upload), read_description, upload.sha256)

    limit = SizeLimit(call.backend.settings.max_evidence_mib, "NODECAST_MAX_EVIDENCE_MIB")
    # A file that is not parsed never goes to the pool, so the result is not a pool process's response.
    return cast(EvidenceOut, await handle_upload(request, limit, store_once, parses_it=False))


def evidence_response(file: EvidenceOut, content: bytes) -> Response:
    """Return an evidence file as a download.

    The media type is always the generic one, so that a browser never runs what a participant uploaded.
    """
    return download_response(content, "application/octet-stream", file.filename)
