"""Claims and their decisions, and notices of significant events."""

from fastapi import Response

from app.console.rendering import url
from app.console.visits import AnyRole, Claimant, Operator, page_router
from app.routers.compliance.evidence import as_download
from app.routers.plumbing.parameters import EvidenceId, Id
from app.schemas.base.common import Explained
from app.schemas.compliance.exclusions import DecisionIn, ExclusionQuery
from app.schemas.compliance.notices import EventReportIn, NoticeIn, NoticeQuery
from app.services.base.context import Context
from app.services.compliance import analysis, exclusions, notices

router = page_router()


@router.get("/claims")
def list_claims(visit: AnyRole) -> Response:
    query = visit.query(ExclusionQuery, limit=50)
    return visit.page("claims", query=query, claims=visit.call.run(exclusions.search, query))


@router.get("/claims/{id}")
def show_claim(visit: AnyRole, id: Id) -> Response:
    return visit.page(
        "claim", claim=visit.call.run(exclusions.read, id), impacts=visit.call.run(analysis.impact, id).items
    )


@router.get("/claims/{id}/evidence/{evidence_id}")
def download_evidence(visit: AnyRole, id: Id, evidence_id: EvidenceId) -> Response:
    return as_download(*visit.call.run(exclusions.read_evidence, id, evidence_id))


@router.post("/claims/{id}/decision")
def decide_claim(visit: Operator, id: Id) -> Response:
    def decide() -> str:
        visit.call.run(exclusions.decide, id, visit.body(DecisionIn))
        return url("claims", id)

    return visit.submit(decide, lambda again: show_claim(again, id))


@router.post("/claims/{id}")
def amend_claim(visit: Claimant, id: Id) -> Response:
    def amend(ctx: Context) -> str:
        if visit.text("action") == "withdraw":
            exclusions.withdraw(ctx, id, visit.body(Explained))
        for upload in visit.uploads("evidence"):
            exclusions.attach(ctx, id, upload)
        return url("claims", id)

    return visit.submit(lambda: visit.call.run(amend), lambda again: show_claim(again, id))


@router.get("/notices")
def list_notices(visit: AnyRole) -> Response:
    return visit.page("notices", notices=visit.call.run(notices.search, visit.query(NoticeQuery, limit=50)))


@router.post("/notices")
def give_notice(visit: Claimant) -> Response:
    def give() -> str:
        visit.call.create(notices.create, notices.read, body=visit.body(NoticeIn))
        return url("notices")

    return visit.submit(give, list_notices)


@router.post("/notices/{id}/report")
def file_event_report(visit: Claimant, id: Id) -> Response:
    def file() -> str:
        visit.call.run(notices.file_report, id, visit.body(EventReportIn))
        return url("notices")

    return visit.submit(file, list_notices)
