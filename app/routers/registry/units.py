"""Routes that register participants and their units, with dated changes of capacity and owner."""

from typing import Annotated

from fastapi import Path, Query

from app.routers.plumbing.calls import AnyRole, Operator
from app.routers.plumbing.parameters import ParticipantCode, ReasonParams, UnitCode
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Day, Page
from app.schemas.registry.areas import RegistryQuery
from app.schemas.registry.units import (
    CapacityIn,
    ChangedUnit,
    OwnerIn,
    ParticipantIn,
    ParticipantOut,
    UnitIn,
    UnitOut,
    UnitQuery,
    UnitRetirement,
)
from app.services.registry import participants, units

router = api_router("Participants and units")
EffectiveFrom = Annotated[Day, Path(description="The first day with the new capacity.", examples=["2025-07-01"])]
OwnedFrom = Annotated[
    Day, Path(description="The new owner's first day. 1980-01-01 corrects the first owner.", examples=["2026-03-01"])
]


@router.put("/participants/{participant}")
def put_participant(call: Operator, participant: ParticipantCode, body: ParticipantIn) -> ParticipantOut:
    """Create, rename or reinstate a participant, which is a company that owns units."""
    return call.run(participants.put, participant, body)


@router.get("/participants")
def list_participants(call: AnyRole, query: Annotated[RegistryQuery, Query()]) -> Page[ParticipantOut]:
    """List the participants in order of code. A participant's key sees only that participant."""
    return call.run(participants.search, query)


@router.get("/participants/{participant}")
def read_participant(call: AnyRole, participant: ParticipantCode) -> ParticipantOut:
    """Get a participant's registration."""
    return call.run(participants.read, participant)


@router.delete("/participants/{participant}")
def retire_participant(call: Operator, participant: ParticipantCode, why: ReasonParams) -> ParticipantOut:
    """Retire a participant, so that its keys stop working. Its units must be retired or transferred first."""
    return call.run(participants.retire, participant, why)


@router.put("/units/{unit}")
def put_unit(call: Operator, unit: UnitCode, body: UnitIn) -> ChangedUnit:
    """Create, replace or reinstate a must dispatch generating unit.

    A change of area, technology or capacity here applies to the unit's whole past. To change the capacity or the owner
    from a date on, use the routes for capacities and owners.
    """
    return call.run(units.put, unit, body)


@router.get("/units")
def list_units(call: AnyRole, query: Annotated[UnitQuery, Query()]) -> Page[UnitOut]:
    """List the units that the key may see, in order of code."""
    return call.run(units.search, query)


@router.get("/units/{unit}")
def read_unit(call: AnyRole, unit: UnitCode) -> UnitOut:
    """Get a unit's registration, with its changes of capacity and owner."""
    return call.run(units.read, unit)


@router.delete("/units/{unit}")
def retire_unit(call: Operator, unit: UnitCode, query: Annotated[UnitRetirement, Query()]) -> ChangedUnit:
    """Retire a unit, so that no later interval is expected of it.

    Earlier intervals still count towards its compliance, and their readings can still be corrected.
    """
    return call.run(units.retire, unit, query)


@router.put("/units/{unit}/capacities/{effective_from}")
def put_capacity(call: Operator, unit: UnitCode, effective_from: EffectiveFrom, body: CapacityIn) -> UnitOut:
    """Change a unit's installed capacity from a date on. Each interval's error uses the capacity then in force."""
    return call.run(units.put_capacity, unit, effective_from, body)


@router.delete("/units/{unit}/capacities/{effective_from}")
def remove_capacity(call: Operator, unit: UnitCode, effective_from: EffectiveFrom, why: ReasonParams) -> UnitOut:
    """Remove the change of a unit's capacity that begins on this date."""
    return call.run(units.remove_capacity, unit, effective_from, why)


@router.put("/units/{unit}/owners/{effective_from}")
def put_owner(call: Operator, unit: UnitCode, effective_from: OwnedFrom, body: OwnerIn) -> UnitOut:
    """Record a unit's sale to another participant from a date on.

    Each owner sees the readings, claims and evidence of its own time.
    """
    return call.run(units.put_owner, unit, effective_from, body)


@router.delete("/units/{unit}/owners/{effective_from}")
def remove_owner(call: Operator, unit: UnitCode, effective_from: OwnedFrom, why: ReasonParams) -> UnitOut:
    """Remove the change of a unit's owner that begins on this date."""
    return call.run(units.remove_owner, unit, effective_from, why)
