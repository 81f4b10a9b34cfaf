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
EffectiveFrom = Annotated[Day, Path(description="The first day that has the capacity.", examples=["2025-07-01"])]
OwnedFrom = Annotated[
    Day, Path(description="The new owner's first day. 1980-01-01 corrects the first owner.", examples=["2026-03-01"])
]


@router.put("/participants/{participant}")
def put_participant(call: Operator, participant: ParticipantCode, body: ParticipantIn) -> ParticipantOut:
    """Create, rename or reinstate a participant."""
    return call.run(participants.put, participant, body)


@router.get("/participants")
def list_participants(call: AnyRole, query: Annotated[RegistryQuery, Query()]) -> Page[ParticipantOut]:
    """Participants, by code. A participant sees only itself."""
    return call.run(participants.search, query)


@router.get("/participants/{participant}")
def read_participant(call: AnyRole, participant: ParticipantCode) -> ParticipantOut:
    """A participant's name."""
    return call.run(participants.read, participant)


@router.delete("/participants/{participant}")
def retire_participant(call: Operator, participant: ParticipantCode, why: ReasonParams) -> ParticipantOut:
    """Its keys stop working. Its units must be retired or transferred first."""
    return call.run(participants.retire, participant, why)


@router.put("/units/{unit}")
def put_unit(call: Operator, unit: UnitCode, body: UnitIn) -> ChangedUnit:
    """Create, replace or reinstate a must dispatch unit."""
    return call.run(units.put, unit, body)


@router.get("/units")
def list_units(call: AnyRole, query: Annotated[UnitQuery, Query()]) -> Page[UnitOut]:
    """The units that the key may see, by code."""
    return call.run(units.search, query)


@router.get("/units/{unit}")
def read_unit(call: AnyRole, unit: UnitCode) -> UnitOut:
    """A unit's registration."""
    return call.run(units.read, unit)


@router.delete("/units/{unit}")
def retire_unit(call: Operator, unit: UnitCode, query: Annotated[UnitRetirement, Query()]) -> ChangedUnit:
    """Later intervals are not expected of the unit. Earlier ones still count, and can still be corrected."""
    return call.run(units.retire, unit, query)


@router.put("/units/{unit}/capacities/{effective_from}")
def put_capacity(call: Operator, unit: UnitCode, effective_from: EffectiveFrom, body: CapacityIn) -> UnitOut:
    """Change the installed capacity from a date on. Each interval's error uses the capacity then in force."""
    return call.run(units.put_capacity, unit, effective_from, body)


@router.delete("/units/{unit}/capacities/{effective_from}")
def remove_capacity(call: Operator, unit: UnitCode, effective_from: EffectiveFrom, why: ReasonParams) -> UnitOut:
    """Take back a change of capacity."""
    return call.run(units.remove_capacity, unit, effective_from, why)


@router.put("/units/{unit}/owners/{effective_from}")
def put_owner(call: Operator, unit: UnitCode, effective_from: OwnedFrom, body: OwnerIn) -> UnitOut:
    """Record a sale. Each owner sees the readings, claims and evidence of its own time."""
    return call.run(units.put_owner, unit, effective_from, body)


@router.delete("/units/{unit}/owners/{effective_from}")
def remove_owner(call: Operator, unit: UnitCode, effective_from: OwnedFrom, why: ReasonParams) -> UnitOut:
    """Take back a change of owner."""
    return call.run(units.remove_owner, unit, effective_from, why)
