"""Routes that file, decide and withdraw exclusions, which are windows of time left out of a unit's compliance."""

from typing import Annotated

from fastapi import Query, Request, Response

from app.routers.compliance import evidence
from app.routers.plumbing.calls import ClaimReader, ExclusionFiler, Operator, VerdictReader
from app.routers.plumbing.parameters import EvidenceId, Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.compliance.exclusions import (
    DecisionIn,
    DecisionsIn,
    EvidenceOut,
    ExclusionIn,
    ExclusionOut,
    ExclusionQuery,
)
from app.schemas.compliance.verdicts import ExclusionImpact
from app.services.compliance import exclusions, impact

router = api_router("Exclusions", "/exclusions")
decisions_router = api_router("Exclusions", "/exclusion-decisions")


@router.post("", status_code=201)
def create_exclusion(call: ExclusionFiler, body: ExclusionIn) -> ExclusionOut:
    """File an exclusion, which leaves a window of time out of the compliance figures of a unit or an area's units.

    An operator's exclusion counts at once. A participant's is a claim, which is pending until an operator decides it.
    The system operator's restrictions and interventions count at once too, except in a locked billing period.
    """
    return call.create(exclusions.create, exclusions.read, body=body)


@router.get("")
def list_exclusions(call: ClaimReader, query: Annotated[ExclusionQuery, Query()]) -> Page[ExclusionOut]:
    """List exclusions and claims, newest first. A participant sees those that affect its units while it owned them."""
    return call.run(exclusions.search, query)


@router.get("/{id}")
def read_exclusion(call: ClaimReader, id: Id) -> ExclusionOut:
    """Get an exclusion, with its status, its evidence and any decision."""
    return call.run(exclusions.read, id)


@router.delete("/{id}")
def withdraw_exclusion(call: ExclusionFiler, id: Id, why: ReasonParams) -> ExclusionOut:
    """Withdraw an exclusion, so that it no longer counts. Its record is kept.

    A participant can withdraw only its own pending claim.
    """
    return call.run(exclusions.withdraw, id, why)


@router.get("/{id}/impact")
def read_exclusion_impact(call: VerdictReader, id: Id) -> Page[ExclusionImpact]:
    """Compare the compliance figures with and without an exclusion, for each unit and year that it touches."""
    return call.run(impact.exclusion_impact, id)


@router.post("/{id}/evidence", status_code=201, openapi_extra=evidence.OPENAPI_BODY)
async def attach_exclusion_evidence(
    call: ExclusionFiler, request: Request, id: Id, options: evidence.Options
) -> EvidenceOut:
    """Attach a file to an exclusion as evidence. A participant can do so only while its claim is pending."""
    return await evidence.attach(call, request, id, options, exclusions.attach_evidence, exclusions.read_evidence)


@router.get("/{id}/evidence/{evidence_id}", response_class=Response, responses=evidence.FILE_RESPONSES)
def download_exclusion_evidence(call: ClaimReader, id: Id, evidence_id: EvidenceId) -> Response:
    """Download an exclusion's evidence file, exactly as it was attached."""
    file, content = call.run(exclusions.read_evidence, id, evidence_id)
    return evidence.evidence_response(file, content)


@router.post("/{id}/decision")
def decide_exclusion(call: Operator, id: Id, body: DecisionIn) -> ExclusionOut:
    """Approve or reject a pending claim."""
    return call.run(exclusions.decide, id, body)


@decisions_router.post("")
def decide_exclusions(call: Operator, body: DecisionsIn) -> Page[ExclusionOut]:
    """Approve or reject many pending claims at once, such as those inferred from a month's market reports.

    All are decided, or none.
    """
    return call.run(exclusions.decide_many, body)
