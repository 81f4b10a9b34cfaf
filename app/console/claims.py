"""The Claims pages, where exclusions are filed and decided, and the Events page, for notices of significant events."""

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, SYSTEM_OPERATOR_REASONS
from app.console.rendering import redirect, url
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
MAX_ID_DIGITS = 18
"""Any number of this many digits fits in PostgreSQL's bigint."""


@router.get("/claims")
def list_claims(visit: ClaimReader) -> Response:
    """Show claims and exclusions. An operator also gets the pending ones inferred from market reports, to decide."""
    caller = visit.call.caller
    query = visit.parse_query(ExclusionQuery, limit=50)
    reasons = SYSTEM_OPERATOR_REASONS if caller.role == "system_operator" else EXCLUSION_REASONS
    inferred_query = ExclusionQuery(unit=query.unit, status="pending", inferred=True, limit=200)
    inferred = visit.call.run(exclusions.search, inferred_query) if caller.is_operator else None
    claims = visit.call.run(exclusions.search, query)
    return visit.render("claims", query=query, reasons=reasons, claims=claims, inferred=inferred)


@router.post("/claims/decisions")
@belongs_to("/console/claims")
def decide_claims(visit: Operator) -> Response:
    """Approve or reject all the inferred windows that are ticked."""
    ids = [int(text) for text in visit.form_values("ids") if text.isdecimal() and len(text) <= MAX_ID_DIGITS]
    if not ids:
        raise InvalidInputError("Choose at least one window.", type="required", field="ids")
    visit.call.run(exclusions.decide_many, visit.parse_form(DecisionsIn, ids=ids))
    return redirect(url("claims"))


@router.post("/claims")
def file_exclusion(visit: ExclusionFiler) -> Response:
    """Exclude a window for the unit, or the whole area, that the form names."""
    exclusion = visit.call.create(exclusions.create, exclusions.read, body=visit.parse_form(ExclusionIn))
    return redirect(url("claims", exclusion.id))


@router.get("/claims/{id}")
def show_claim(visit: ClaimReader, id: Id) -> Response:
    """Show a claim with its evidence and, to a role that may read verdicts, what it does to them."""
    claim = visit.call.run(exclusions.read, id)
    impacts = None
    if visit.call.caller.role in VERDICT_READER_ROLES:
        impacts = visit.call.run(impact.exclusion_impact, id).items
    return visit.render("claim", claim=claim, impacts=impacts)


@router.get("/claims/{id}/evidence/{evidence_id}")
@belongs_to("/console/claims/{id}")
def download_evidence(visit: ClaimReader, id: Id, evidence_id: EvidenceId) -> Response:
    """Download one of the files that are attached to a claim."""
    return evidence_response(*visit.call.run(exclusions.read_evidence, id, evidence_id))


@router.post("/claims/{id}/decision")
@belongs_to("/console/claims/{id}")
def decide_claim(visit: Operator, id: Id) -> Response:
    """Approve or reject one claim, as the button that was pressed says."""
    visit.call.run(exclusions.decide, id, visit.parse_form(DecisionIn))
    return redirect(url("claims", id))


@router.post("/claims/{id}")
def amend_claim(visit: ExclusionFiler, id: Id) -> Response:
    """Withdraw a claim or attach evidence to it, in one transaction."""

    def amend(ctx: Context) -> None:
        if visit.form_value("action") == "withdraw":
            exclusions.withdraw(ctx, id, visit.parse_form(Explained))
        for upload in visit.uploads("evidence"):
            exclusions.attach_evidence(ctx, id, upload)

    visit.call.run(amend)
    return redirect(url("claims", id))


@router.get("/notices")
def list_notices(visit: ClaimReader) -> Response:
    """Show the notices of significant events, and when each one's written report is due."""
    query = visit.parse_query(NoticeQuery, limit=50)
    return visit.render("notices", notices=visit.call.run(notices.search, query))


@router.post("/notices")
def give_notice(visit: Claimant) -> Response:
    """Record that a significant event threatens a unit."""
    visit.call.create(notices.create, notices.read, body=visit.parse_form(NoticeIn))
    return redirect(url("notices"))


@router.post("/notices/{id}/report")
@belongs_to("/console/notices")
def file_event_report(visit: Claimant, id: Id) -> Response:
    """Store the written report that must follow a notice."""
    visit.call.run(notices.file_report, id, visit.parse_form(EventReportIn))
    return redirect(url("notices"))
