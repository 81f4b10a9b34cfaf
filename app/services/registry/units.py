"""Must dispatch generating units."""

from collections.abc import Callable
from datetime import date

from sqlalchemy import Select, exists, or_, select
from sqlalchemy.orm import joinedload

from app.calc.base.clock import to_utc
from app.db.models import Area, Exclusion, Notice, Participant, Unit
from app.db.readings.series import has_readings
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError, join_names
from app.schemas.base.common import Explained, Page
from app.schemas.registry.units import (
    CapacityIn,
    ChangedUnit,
    OwnerIn,
    UnitFilter,
    UnitIn,
    UnitOut,
    UnitQuery,
    UnitRetirement,
)
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas, owners, participants, unit_history

CAPACITY_FIELD = "installed_capacity_mw"
RETROACTIVE_FIELDS = ("area", "technology", CAPACITY_FIELD, "registered_from", "retired_at")
_IN_ONE_QUERY = joinedload(Unit.area), joinedload(Unit.participant), joinedload(Unit.owner_changes)
"""Loading a fleet is much of what a cached result costs."""


def select_visible(ctx: Context) -> Select[Unit]:
    """A participant sees only units that it owns at some time, and cannot tell another from one that does not exist."""
    own_id = ctx.caller.participant_id
    return select(Unit) if own_id is None else select(Unit).where(owners.ever_owned_by(Participant.id == own_id))


def select_matching(ctx: Context, wanted: UnitFilter, owned_on: Callable[[Unit], date]) -> Select[Unit]:
    statement = select_visible(ctx).options(*_IN_ONE_QUERY)
    if wanted.area:
        statement = statement.where(Unit.area.has(Area.code == wanted.area))
    if code := wanted.participant:
        ever = ctx.session.scalars(statement.where(owners.ever_owned_by(Participant.code == code))).unique()
        statement = statement.where(Unit.id.in_([u.id for u in ever if owners.owner_on(u, owned_on(u)).code == code]))
    return statement.where(Unit.technology == wanted.technology) if wanted.technology else statement


def with_row_lock(statement: Select[Unit]) -> Select[Unit]:
    """A unit's row is the lock on its readings."""
    return (
        statement.order_by(Unit.id).with_for_update(key_share=True, of=Unit).execution_options(populate_existing=True)
    )


def find(ctx: Context, code: str, *, locked: bool = False) -> Unit:
    statement = select_visible(ctx).where(Unit.code == code)
    if unit := ctx.session.scalar(with_row_lock(statement) if locked else statement):
        return unit
    raise NotFoundError(f"There is no unit {code}. GET /v1/units lists those that this key can see.")


def put(ctx: Context, code: str, body: UnitIn) -> ChangedUnit:
    return put_and_compare(ctx, code, body, replace=True)[0]


def put_and_compare(ctx: Context, code: str, body: UnitIn, *, replace: bool = False) -> tuple[ChangedUnit, bool]:
    """Also say whether anything changed.

    Without `replace`, as for a file's row, what the body leaves out stays, and so does a retirement.
    """
    area, owner = areas.find_referenced(ctx, body.area), participants.find_referenced(ctx, body.participant)
    unit = ctx.session.scalar(with_row_lock(select(Unit).where(Unit.code == code)))
    before, has_past, warnings = describe(ctx, unit) if unit else None, unit is not None and _has_past(ctx, unit), []
    if unit is None:
        unit = Unit(code=code, participant=owner, capacity_changes={}, owner_changes=[])
    elif (unit.interval_minutes, unit.clock) != (body.interval_minutes, area.clock) and has_readings(
        ctx.session, [unit]
    ):
        raise ConflictError(
            f"Unit {code} has {unit.interval_minutes}-minute readings on {unit.area.timezone} time, so neither can "
            "change. Retire it and register a new unit."
        )
    else:
        warnings = owners.set_current_owner(ctx, unit, owner, has_past=has_past)
    unit.area, unit.technology = area, body.technology
    unit.installed_capacity_mw, unit.interval_minutes = body.installed_capacity_mw, body.interval_minutes
    if replace or body.name:
        unit.name = body.name
    if replace or body.registered_from:
        unit.registered_from = body.registered_from and to_utc(area.clock.range_bound_us(body.registered_from))
    unit.retired_at = None if replace else unit.retired_at
    insert_racing_row(ctx.session, unit)
    after = describe(ctx, unit)
    if has_past and (changed := [name for name in RETROACTIVE_FIELDS if getattr(before, name) != getattr(after, name)]):
        warnings.append(
            f"The new {join_names(changed)} of {code} also holds for past years, and may change their results."
            + f" To change capacity from a date, use PUT /v1/units/{code}/capacities/DATE."
            * (CAPACITY_FIELD in changed)
        )
    unit_history.record(ctx, unit, before, after, body.reason)
    return ChangedUnit(**dict(after), warnings=warnings), after != before


def _has_past(ctx: Context, unit: Unit) -> bool:
    cases = (exists().where(table.unit_id == unit.id) for table in (Exclusion, Notice))
    return has_readings(ctx.session, [unit]) or bool(ctx.session.scalar(select(or_(*cases))))


def put_owner(ctx: Context, code: str, effective_from: date, body: OwnerIn) -> UnitOut:
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    owners.set_owner(unit, effective_from, participants.find_referenced(ctx, body.participant))
    after = describe(ctx, unit)
    unit_history.record(ctx, unit, before, after, body.reason)
    return after


def remove_owner(ctx: Context, code: str, effective_from: date, why: Explained) -> UnitOut:
    unit = find(ctx, code, locked=True)
    before, kept = describe(ctx, unit), [c for c in unit.owner_changes if c.effective_from != effective_from]
    if len(kept) == len(unit.owner_changes):
        raise NotFoundError(f"Unit {code} has no change of owner on {effective_from}. GET /v1/units/{code} lists them.")
    unit.owner_changes = kept
    after = describe(ctx, unit)
    unit_history.record(ctx, unit, before, after, why.reason)
    return after


def read(ctx: Context, code: str) -> UnitOut:
    return describe(ctx, find(ctx, code))


def search(ctx: Context, query: UnitQuery) -> Page[UnitOut]:
    statement = select_matching(ctx, query, lambda unit: owners.local_today(ctx, unit))
    if not query.include_retired:
        statement = statement.where(Unit.retired_at.is_(None) | (Unit.retired_at > ctx.now()))
    return fetch_page(ctx.session, statement, Unit.code, query, lambda unit: describe(ctx, unit))


def retire(ctx: Context, code: str, query: UnitRetirement) -> ChangedUnit:
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    unit.retired_at = to_utc(unit.clock.range_bound_us(query.at)) if query.at else unit.retired_at or ctx.now()
    if unit.registered_from and unit.retired_at < unit.registered_from:
        raise InvalidInputError(
            f"Unit {code} is registered from {before.registered_from}. Pass an `at` no earlier than that."
        )
    unit_history.record(ctx, unit, before, describe(ctx, unit), query.reason, action="retire")
    is_backdated = query.at is not None and unit.retired_at < ctx.now() and _has_past(ctx, unit)
    warning = f"The intervals of {code} since that time no longer count, which may change its past results."
    return ChangedUnit(**dict(describe(ctx, unit)), warnings=[warning] * is_backdated)


def put_capacity(ctx: Context, code: str, effective_from: date, body: CapacityIn) -> UnitOut:
    return _change_capacity(ctx, code, effective_from, body.installed_capacity_mw, body.reason)


def remove_capacity(ctx: Context, code: str, effective_from: date, why: Explained) -> UnitOut:
    return _change_capacity(ctx, code, effective_from, None, why.reason)


def _change_capacity(ctx: Context, code: str, day: date, capacity_mw: float | None, reason: str | None) -> UnitOut:
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    if capacity_mw is None and str(day) not in unit.capacity_changes:
        raise NotFoundError(f"Unit {code} has no change of capacity on {day}. GET /v1/units/{code} lists them.")
    changes = unit.capacity_changes | {str(day): capacity_mw}
    unit.capacity_changes = {since: mw for since, mw in changes.items() if mw is not None}
    unit_history.record(ctx, unit, before, describe(ctx, unit), reason)
    return describe(ctx, unit)


def describe(ctx: Context, unit: Unit) -> UnitOut:
    return UnitOut(
        unit=unit.code,
        name=unit.name,
        area=unit.area.code,
        participant=owners.owner_on(unit, owners.local_today(ctx, unit)).code,
        owners=owners.tenures(unit),
        technology=unit.technology,
        installed_capacity_mw=unit.installed_capacity_mw,
        capacity_changes=unit_history.sorted_capacity_changes(unit.capacity_changes),
        interval_minutes=unit.interval_minutes,
        registered_from=areas.local_time(unit.area, unit.registered_from),
        retired_at=areas.local_time(unit.area, unit.retired_at),
    )
