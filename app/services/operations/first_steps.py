"""How far a new service has come towards its first forecast and its first verdict."""

from dataclasses import dataclass

from sqlalchemy import Exists, exists, select

from app.db.models import ApiKey, Area, Cycle, PredispatchRun, Series, Unit
from app.services.base.context import Context


@dataclass(frozen=True)
class FirstSteps:
    area_with_demand: str | None
    unit_with_projections: str | None
    unit_with_projections_and_meters: str | None
    has_run: bool
    has_cycle: bool
    has_other_keys: bool


def read(ctx: Context) -> FirstSteps:
    def has(kind: str, owner: type[Area] | type[Unit]) -> Exists:
        owner_id = Series.area_id if owner is Area else Series.unit_id
        return exists().where(owner_id == owner.id, Series.kind == kind, Series.latest_revision > 0)

    first, projecting = ctx.session.scalar, select(Unit.code).where(has("projections", Unit)).limit(1)
    return FirstSteps(
        area_with_demand=first(select(Area.code).where(has("demand", Area) | has("area_balances", Area)).limit(1)),
        unit_with_projections=first(projecting),
        unit_with_projections_and_meters=first(projecting.where(has("unit_meters", Unit))),
        has_run=bool(first(select(exists(PredispatchRun)))),
        has_cycle=bool(first(select(exists().where(Cycle.enabled_at.is_not(None))))),
        has_other_keys=bool(first(select(exists().where(ApiKey.role != "admin")))),
    )
