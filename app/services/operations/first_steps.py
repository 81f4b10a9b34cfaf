"""How far a new service has come towards its first forecast and its first verdict."""

from dataclasses import dataclass

from sqlalchemy import Exists, exists, select

from app.db.models import ApiKey, Area, Cycle, PredispatchRun, Series, Unit
from app.services.base.context import Context


@dataclass(frozen=True)
class FirstSteps:
    """Which steps of setting up have been taken. A code names any one area or unit that qualifies, or is None."""

    area_with_demand: str | None
    """An area with readings of demand, or of the generation, imports and exports that give it."""
    unit_with_projections: str | None
    unit_with_projections_and_meters: str | None
    has_run: bool
    has_cycle: bool
    """Whether any area's cycle is enabled."""
    has_other_keys: bool
    """Whether a key has ever been made for a role other than admin."""


def read(ctx: Context) -> FirstSteps:
    """Find out which steps have been taken, for the console's checklist."""
    session = ctx.session
    has_demand = _has_readings(Area, "demand") | _has_readings(Area, "area_balances")
    area_with_demand = select(Area.code).where(has_demand).limit(1)
    unit_with_projections = select(Unit.code).where(_has_readings(Unit, "projections")).limit(1)
    unit_with_both = unit_with_projections.where(_has_readings(Unit, "unit_meters"))
    return FirstSteps(
        area_with_demand=session.scalar(area_with_demand),
        unit_with_projections=session.scalar(unit_with_projections),
        unit_with_projections_and_meters=session.scalar(unit_with_both),
        has_run=bool(session.scalar(select(exists(PredispatchRun)))),
        has_cycle=bool(session.scalar(select(exists().where(Cycle.enabled_at.is_not(None))))),
        has_other_keys=bool(session.scalar(select(exists().where(ApiKey.role != "admin")))),
    )


def _has_readings(owner: type[Area] | type[Unit], kind: str) -> Exists:
    """Return the SQL condition that an area or a unit has had readings of this kind written."""
    owner_id = Series.area_id if owner is Area else Series.unit_id
    return exists().where(owner_id == owner.id, Series.kind == kind, Series.latest_revision > 0)
