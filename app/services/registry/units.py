"""Must dispatch generating units."""

from datetime import date

from sqlalchemy import Select, select

from app.calc.base.clock import to_utc
from app.db.models import Area, Participant, Unit
from app.db.series import has_readings
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.registry.units import (
    CapacityChange,
    CapacityIn,
    UnitFilter,
    UnitIn,
    UnitOut,
    UnitQuery,
    UnitRetirement,
)
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import page
from app.services.registry import areas, participants


def visible(ctx: Context) -> Select[Unit]:
    """A participant sees only its own units, and cannot tell another's from one that does not exist."""
    own_id = ctx.caller.participant_id
    return select(Unit) if own_id is None else select(Unit).where(Unit.participant_id == own_id)


def matching(ctx: Context, wanted: UnitFilter) -> Select[Unit]:
    statement = visible(ctx)
    if wanted.area:
        statement = statement.where(Unit.area.has(Area.code == wanted.area))
    if wanted.participant:
        statement = statement.where(Unit.participant.has(Participant.code == wanted.participant))
    return statement.where(Unit.technology == wanted.technology) if wanted.technology else statement


def locking(statement: Select[Unit]) -> Select[Unit]:
    """A unit's row is the lock on its readings."""
    return (
        statement.order_by(Unit.id).with_for_update(key_share=True, of=Unit).execution_options(populate_existing=True)
    )


def find(ctx: Context, code: str, *, locked: bool = False) -> Unit:
    statement = visible(ctx).where(Unit.code == code)
    if unit := ctx.session.scalar(locking(statement) if locked else statement):
        return unit
    raise NotFoundError(f"There is no unit {code}. GET /v1/units lists those that this key can see.")


def put(ctx: Context, code: str, body: UnitIn) -> UnitOut:
    return put_and_compare(ctx, code, body, reinstate=True)[0]


def put_and_compare(ctx: Context, code: str, body: UnitIn, *, reinstate: bool = False) -> tuple[UnitOut, bool]:
    """Also say whether anything changed."""
    area, participant = areas.referred_to(ctx, body.area), participants.referred_to(ctx, body.participant)
    registered_from = body.registered_from and to_utc(area.clock.bound_us(body.registered_from))
    unit = ctx.session.scalar(locking(select(Unit).where(Unit.code == code)))
    before = describe(unit) if unit else None
    if unit is None:
        unit = Unit(code=code, capacity_changes={})
    elif (unit.interval_minutes, unit.clock) != (body.interval_minutes, area.clock) and has_readings(
        ctx.session, [unit]
    ):
        raise ConflictError(
            f"Unit {code} has {unit.interval_minutes}-minute readings on {unit.area.timezone} time, so neither can "
            "change. Retire it and register a new unit."
        )
    unit.area, unit.participant, unit.name, unit.technology = area, participant, body.name, body.technology
    unit.installed_capacity_mw, unit.interval_minutes = body.installed_capacity_mw, body.interval_minutes
    unit.registered_from, unit.retired_at = registered_from, None if reinstate else unit.retired_at
    ctx.session.add(unit)
    after = describe(unit)
    audit.record_put(ctx, "unit", code, before, after, body.reason)
    return after, after != before


def read(ctx: Context, code: str) -> UnitOut:
    return describe(find(ctx, code))


def search(ctx: Context, query: UnitQuery) -> Page[UnitOut]:
    statement = matching(ctx, query)
    if not query.include_retired:
        statement = statement.where(Unit.retired_at.is_(None) | (Unit.retired_at > ctx.now()))
    return page(ctx.session, statement, Unit.code, query, describe)


def retire(ctx: Context, code: str, query: UnitRetirement) -> UnitOut:
    unit = find(ctx, code, locked=True)
    before = describe(unit)
    unit.retired_at = to_utc(unit.clock.bound_us(query.at)) if query.at else unit.retired_at or ctx.now()
    if unit.registered_from and unit.retired_at < unit.registered_from:
        raise InvalidInputError(
            f"Unit {code} is registered from {before.registered_from}. Pass an `at` no earlier than that."
        )
    audit.record(ctx, "retire", "unit", code, before=before, after=describe(unit), reason=query.reason)
    return describe(unit)


def put_capacity(ctx: Context, code: str, effective_from: date, body: CapacityIn) -> UnitOut:
    return _change_capacity(ctx, code, effective_from, body.installed_capacity_mw, body.reason)


def remove_capacity(ctx: Context, code: str, effective_from: date, why: Explained) -> UnitOut:
    return _change_capacity(ctx, code, effective_from, None, why.reason)


def _change_capacity(ctx: Context, code: str, day: date, capacity_mw: float | None, reason: str | None) -> UnitOut:
    unit = find(ctx, code, locked=True)
    before = describe(unit)
    if capacity_mw is None and str(day) not in unit.capacity_changes:
        raise NotFoundError(f"Unit {code} has no change of capacity on {day}. GET /v1/units/{code} lists them.")
    changes = unit.capacity_changes | {str(day): capacity_mw}
    unit.capacity_changes = {since: mw for since, mw in changes.items() if mw is not None}
    audit.record_put(ctx, "unit", code, before, describe(unit), reason)
    return describe(unit)


def describe(unit: Unit) -> UnitOut:
    return UnitOut(
        unit=unit.code,
        name=unit.name,
        area=unit.area.code,
        participant=unit.participant.code,
        technology=unit.technology,
        installed_capacity_mw=unit.installed_capacity_mw,
        capacity_changes=[
            CapacityChange(effective_from=day, installed_capacity_mw=mw)
            for day, mw in sorted(unit.capacity_changes.items())
        ],
        interval_minutes=unit.interval_minutes,
        registered_from=areas.local(unit.area, unit.registered_from),
        retired_at=areas.local(unit.area, unit.retired_at),
    )
