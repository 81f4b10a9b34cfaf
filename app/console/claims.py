"""Claims and their decisions, and notices of significant events."""

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, SYSTEM_OPERATOR_REASONS
from app.console.rendering import url
from app.console.visits import CaseReader, Claimant, Filer, Operator, page_router
from app.errors import InvalidInputError
from app.routers.compliance.evidence import as_download
from app.routers.plumbing.calls import ASSESSED
from app.routers.plumbing.parameters import EvidenceId, Id
from app.schemas.base.common import Explained
from app.schemas.compliance.exclusions import DecisionIn, DecisionsIn, ExclusionIn, ExclusionQuery
from app.schemas.compliance.notices import EventReportIn, NoticeIn, NoticeQuery
from app.services.base.context import Context
from app.services.compliance import exclusions, impact, notices

router = page_router()


@router.get("/claims")
def list_claims(visit: CaseReader) -> Response:
    query = visit.query(ExclusionQuery, limit=50)
    reasons = SYSTEM_OPERATOR_REASONS if visit.call.caller.role == "system_operator" else EXCLUSION_REASONS
    waiting = ExclusionQuery(unit=query.unit, status="pending", inferred=True, limit=200)
    inferred = visit.call.run(exclusions.search, waiting) if visit.call.caller.is_operator else None
    claims = visit.call.run(exclusions.search, query)
    return visit.page("claims", query=query, reasons=reasons, claims=claims, inferred=inferred)


@router.post("/claims/decisions")
def decide_claims(visit: Operator) -> Response:
    def decide() -> str:
        if not (ids := [int(text) for text in visit.texts("ids") if text.isdecimal() and len(text) < 19]):
            raise InvalidInputError("Tick at least one window.")
        visit.call.run(exclusions.decide_many, visit.body(DecisionsIn, ids=ids))
        return url("claims")

    return visit.submit(decide, list_claims)


@router.post("/claims")
def file_window(visit: Filer) -> Response:
    def file() -> str:
        return url("claims", visit.call.create(exclusions.create, exclusions.read, body=visit.body(ExclusionIn)).id)

    return visit.submit(file, list_claims)


@router.get("/claims/{id}")
def show_claim(visit: CaseReader, id: Id) -> Response:
    claim, sees_verdicts = visit.call.run(exclusions.read, id), visit.call.caller.role in ASSESSED
    return visit.page(
        "claim", claim=claim, impacts=visit.call.run(impact.of_exclusion, id).items if sees_verdicts else None
    )


@router.get("/claims/{id}/evidence/{evidence_id}")
def download_evidence(visit: CaseReader, id: Id, evidence_id: EvidenceId) -> Response:
    return as_download(*visit.call.run(exclusions.read_evidence, id, evidence_id))


@router.post("/claims/{id}/decision")
def decide_claim(visit: Operator, id: Id) -> Response:
    def decide() -> str:
        visit.call.run(exclusions.decide, id, visit.body(DecisionIn))
        return url("claims", id)

    return visit.submit(decide, lambda again: show_claim(again, id))


@router.post("/claims/{id}")
def amend_claim(visit: Filer, id: Id) -> Response:
    def amend(ctx: Context) -> str:
        if visit.text("action") == "withdraw":
            exclusions.withdraw(ctx, id, visit.body(Explained))
        for upload in visit.uploads("evidence"):
            exclusions.attach(ctx, id, upload)
        return url("claims", id)

    return visit.submit(lambda: visit.call.run(amend), lambda again: show_claim(again, id))


@router.get("/notices")
def list_notices(visit: CaseReader) -> Response:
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
