"""Record each change to a unit's registration, and look up what it was at a past moment."""

from collections.abc import Mapping
from datetime import date, datetime

from sqlalchemy import select

from app.db.models import Unit, UnitVersion
from app.schemas.registry.units import CapacityChange, Tenure, UnitOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.registry import areas


def record(
    ctx: Context, unit: Unit, before: UnitOut | None, after: UnitOut, reason: str | None, *, action: str = "update"
) -> None:
    """Store a version of the unit and an audit entry, unless nothing has changed. `before` is None for a new unit."""
    if after == before:
        return
    audit.record(ctx, action if before else "create", "unit", unit.code, before=before, after=after, reason=reason)
    version = UnitVersion(
        unit_id=unit.id,
        name=unit.name,
        area=unit.area.code,
        technology=unit.technology,
        installed_capacity_mw=unit.installed_capacity_mw,
        capacity_changes=unit.capacity_changes,
        owners=[(tenure.start and tenure.start.isoformat(), tenure.participant) for tenure in after.owners],
        interval_minutes=unit.interval_minutes,
        registered_from=unit.registered_from,
        retired_at=unit.retired_at,
    )
    ctx.record_clock.add(version)


def registration_at(ctx: Context, unit: Unit, moment: datetime) -> UnitOut | None:
    """Return the unit's registration as it stood at that moment, or None if it had none yet."""
    earlier = select(UnitVersion).where(UnitVersion.unit_id == unit.id, UnitVersion.at <= moment)
    version = ctx.session.scalar(earlier.order_by(UnitVersion.id.desc()).limit(1))
    if version is None:
        return None
    tenures = _tenures_of(version)
    day = unit.clock.to_local(moment).date()
    owner_code = next(tenure.participant for tenure in tenures if tenure.end is None or day < tenure.end)
    return UnitOut(
        unit=unit.code,
        name=version.name,
        area=version.area,
        participant=owner_code,
        owners=tenures,
        technology=version.technology,
        installed_capacity_mw=version.installed_capacity_mw,
        capacity_changes=sorted_capacity_changes(version.capacity_changes),
        interval_minutes=version.interval_minutes,
        registered_from=areas.local_time(unit.area, version.registered_from),
        retired_at=areas.local_time(unit.area, version.retired_at),
    )


def _tenures_of(version: UnitVersion) -> list[Tenure]:
    """Rebuild tenures from a version's pairs of first day and owner's code. Each ends where the next starts."""
    codes = [code for _, code in version.owners]
    starts = [date.fromisoformat(first_day) if first_day else None for first_day, _ in version.owners]
    ends = [*starts[1:], None]
    return [
        Tenure(participant=code, start=start, end=end) for code, start, end in zip(codes, starts, ends, strict=True)
    ]


def sorted_capacity_changes(capacities_mw: Mapping[str, float]) -> list[CapacityChange]:
    """Turn a unit's stored capacities by ISO date into a list of changes, earliest first."""
    return [CapacityChange(effective_from=day, installed_capacity_mw=mw) for day, mw in sorted(capacities_mw.items())]
