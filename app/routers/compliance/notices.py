"""Routes by which a participant gives notice of a significant event, and then files its written report."""

from typing import Annotated

from fastapi import Path, Query, Request, Response

from app.routers.compliance import evidence
from app.routers.plumbing.calls import Claimant, ClaimReader
from app.routers.plumbing.parameters import Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import LARGEST_ID, Page
from app.schemas.compliance.exclusions import EvidenceOut
from app.schemas.compliance.notices import EventReportIn, NoticeIn, NoticeOut, NoticeQuery, NoticeUpdate
from app.services.compliance import notices

router = api_router("Significant events", "/notices")
EvidenceId = Annotated[int, Path(ge=1, le=LARGEST_ID, description="The `id` of an attached file.", examples=[2])]
"""The example is 2 because the examples of /docs attach file 1 to an exclusion."""


@router.post("", status_code=201)
def create_notice(call: Claimant, body: NoticeIn) -> NoticeOut:
    """Give notice of a significant event that threatens a unit's output.

    A notice excludes no intervals. For that, file a claim with `POST /v1/exclusions`.
    """
    return call.create(notices.create, notices.read, body=body)


@router.get("")
def list_notices(call: ClaimReader, query: Annotated[NoticeQuery, Query()]) -> Page[NoticeOut]:
    """List the notices of the units that the key may see, newest first."""
    return call.run(notices.search, query)


@router.get("/{id}")
def read_notice(call: ClaimReader, id: Id) -> NoticeOut:
    """Get a notice, with when its written report is due and whether the report came in time."""
    return call.run(notices.read, id)


@router.put("/{id}")
def update_notice(call: Claimant, id: Id, body: NoticeUpdate) -> NoticeOut:
    """Change a notice's times or description. Once the event has begun, only an operator can make it start later."""
    return call.run(notices.update, id, body)


@router.delete("/{id}")
def withdraw_notice(call: Claimant, id: Id, why: ReasonParams) -> NoticeOut:
    """Withdraw the notice of an event that did not happen, so that no report is due.

    A participant can do this only while the report is awaited.
    """
    return call.run(notices.withdraw, id, why)


@router.post("/{id}/report")
def file_event_report(call: Claimant, id: Id, body: EventReportIn) -> NoticeOut:
    """File the written report on a notice's event. A notice takes only one report."""
    return call.run(notices.file_report, id, body)


@router.post("/{id}/evidence", status_code=201, openapi_extra=evidence.OPENAPI_BODY)
async def attach_notice_evidence(call: Claimant, request: Request, id: Id, options: evidence.Options) -> EvidenceOut:
    """Attach a file of supporting data to a notice."""
    return await evidence.attach(call, request, id, options, notices.attach_evidence, notices.read_evidence)


@router.get("/{id}/evidence/{evidence_id}", response_class=Response, responses=evidence.FILE_RESPONSES)
def download_notice_evidence(call: ClaimReader, id: Id, evidence_id: EvidenceId) -> Response:
    """Download a notice's evidence file, exactly as it was attached."""
    file, content = call.run(notices.read_evidence, id, evidence_id)
    return evidence.evidence_response(file, content)
