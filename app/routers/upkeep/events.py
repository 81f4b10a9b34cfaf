"""Routes that mark periods of true but untypical load, such as load shedding."""

from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams, SpanParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.upkeep.events import EventIn, EventOut
from app.services.upkeep import events

router = api_router("Screening and events", "/areas/{area}")


@router.post("/events", status_code=201)
def create_event(call: Operator, area: AreaCode, body: EventIn) -> EventOut:
    """Mark a period's load as true but untypical, as in load shedding, before or after it happens.

    Runs still start from the period's demand, but no profile, model or later week learns from it.
    """
    return call.create(events.create, events.read, area, body=body)


@router.get("/events")
def list_events(call: System, area: AreaCode, query: SpanParams) -> Page[EventOut]:
    """List an area's events, newest first, including the revoked ones."""
    return call.run(events.search, area, query)


@router.get("/events/{id}")
def read_event(call: System, area: AreaCode, id: Id) -> EventOut:
    """Get an event, with who made it and why."""
    return call.run(events.read, area, id)


@router.delete("/events/{id}")
def revoke_event(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> EventOut:
    """Revoke an event, so that forecasts learn from its period again. Its record is kept."""
    return call.run(events.revoke, area, id, why)
