"""Claims and their decisions, and notices of significant events."""

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, SYSTEM_OPERATOR_REASONS
from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import Claimant, ClaimReader, ExclusionFiler, Operator
from app.errors import InvalidInputError
from app.routers.compliance.evidence import evidence_response
from app.routers.plumbing.calls import VERDICT_READER_ROLES
from app.routers.plumbing.parameters import EvidenceId, Id
from app.schemas.base.common import Explained
from app.schemas.compliance.exclusions import DecisionIn, DecisionsIn, ExclusionIn, ExclusionQuery
from app.schemas.compliance.notices import EventReportIn, NoticeIn, NoticeQuery
from app.services.base.context import Context
from app.services.compliance import exclusions, impact, notices

router = page_router()


@router.get("/claims")
def list_claims(visit: ClaimReader) -> Response:
    query = visit.parse_query(ExclusionQuery, limit=50)
    reasons = SYSTEM_OPERATOR_REASONS if visit.call.caller.role == "system_operator" else EXCLUSION_REASONS
    waiting = ExclusionQuery(unit=query.unit, status="pending", inferred=True, limit=200)
    inferred = visit.call.run(exclusions.search, waiting) if visit.call.caller.is_operator else None
    claims = visit.call.run(exclusions.search, query)
    return visit.render("claims", query=query, reasons=reasons, claims=claims, inferred=inferred)


@router.post("/claims/decisions")
@belongs_to("/console/claims")
def decide_claims(visit: Operator) -> Response:
    def decide() -> str:
        if not (ids := [int(text) for text in visit.form_values("ids") if text.isdecimal() and len(text) < 19]):
            raise InvalidInputError("Choose at least one window.", type="required", field="ids")
        visit.call.run(exclusions.decide_many, visit.parse_form(DecisionsIn, ids=ids))
        return url("claims")

    return visit.submit(decide, list_claims)


@router.post("/claims")
def file_exclusion(visit: ExclusionFiler) -> Response:
    def file() -> str:
        return url(
            "claims", visit.call.create(exclusions.create, exclusions.read, body=visit.parse_form(ExclusionIn)).id
        )

    return visit.submit(file, list_claims)


@router.get("/claims/{id}")
def show_claim(visit: ClaimReader, id: Id) -> Response:
    claim, sees_verdicts = visit.call.run(exclusions.read, id), visit.call.caller.role in VERDICT_READER_ROLES
    return visit.render(
        "claim", claim=claim, impacts=visit.call.run(impact.exclusion_impact, id).items if sees_verdicts else None
    )


@router.get("/claims/{id}/evidence/{evidence_id}")
@belongs_to("/console/claims/{id}")
def download_evidence(visit: ClaimReader, id: Id, evidence_id: EvidenceId) -> Response:
    return evidence_response(*visit.call.run(exclusions.read_evidence, id, evidence_id))


@router.post("/claims/{id}/decision")
@belongs_to("/console/claims/{id}")
def decide_claim(visit: Operator, id: Id) -> Response:
    def decide() -> str:
        visit.call.run(exclusions.decide, id, visit.parse_form(DecisionIn))
        return url("claims", id)

    return visit.submit(decide, lambda again: show_claim(again, id))


@router.post("/claims/{id}")
def amend_claim(visit: ExclusionFiler, id: Id) -> Response:
    def amend(ctx: Context) -> str:
        if visit.form_value("action") == "withdraw":
            exclusions.withdraw(ctx, id, visit.parse_form(Explained))
        for upload in visit.uploads("evidence"):
            exclusions.attach_evidence(ctx, id, upload)
        return url("claims", id)

    return visit.submit(lambda: visit.call.run(amend), lambda again: show_claim(again, id))


@router.get("/notices")
def list_notices(visit: ClaimReader) -> Response:
    return visit.render("notices", notices=visit.call.run(notices.search, visit.parse_query(NoticeQuery, limit=50)))


@router.post("/notices")
def give_notice(visit: Claimant) -> Response:
    def give() -> str:
        visit.call.create(notices.create, notices.read, body=visit.parse_form(NoticeIn))
        return url("notices")

    return visit.submit(give, list_notices)


@router.post("/notices/{id}/report")
@belongs_to("/console/notices")
def file_event_report(visit: Claimant, id: Id) -> Response:
    def file() -> str:
        visit.call.run(notices.file_report, id, visit.parse_form(EventReportIn))
        return url("notices")

    return visit.submit(file, list_notices)
