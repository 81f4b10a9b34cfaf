"""Routes by which an operator overrules screening, by accepting or rejecting readings."""

from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams, SpanParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.upkeep.decisions import DecisionIn, DecisionOut
from app.services.upkeep import decisions

router = api_router("Screening and events", "/areas/{area}")


@router.post("/flag-decisions", status_code=201)
def create_flag_decision(call: Operator, area: AreaCode, body: DecisionIn) -> DecisionOut:
    """Accept or reject stored readings, overruling screening.

    Later calculations follow the decision. Forecasts that are already stored do not change.
    """
    return call.create(decisions.create, decisions.read, area, body=body)


@router.get("/flag-decisions")
def list_flag_decisions(call: System, area: AreaCode, query: SpanParams) -> Page[DecisionOut]:
    """List an area's decisions on readings, newest first, including the revoked ones."""
    return call.run(decisions.search, area, query)


@router.get("/flag-decisions/{id}")
def read_flag_decision(call: System, area: AreaCode, id: Id) -> DecisionOut:
    """Get a decision on readings, with who made it and why."""
    return call.run(decisions.read, area, id)


@router.delete("/flag-decisions/{id}")
def revoke_flag_decision(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> DecisionOut:
    """Revoke a decision, so that screening judges its readings again. Its record is kept."""
    return call.run(decisions.revoke, area, id, why)
