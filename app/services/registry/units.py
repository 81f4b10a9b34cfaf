"""Register, find and retire must dispatch generating units, and record their sales and changes of capacity."""

from collections.abc import Callable
from datetime import date

from sqlalchemy import Select, exists, or_, select
from sqlalchemy.orm import joinedload

from app.calc.base.clock import to_utc
from app.db.models import Area, Exclusion, Notice, Participant, Unit
from app.db.readings.series import has_readings
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError, join_names
from app.remedies import Wording, see_list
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
"""The fields whose new value also holds for a unit's past, so that changing one may change past verdicts."""
_IN_ONE_QUERY = joinedload(Unit.area), joinedload(Unit.participant), joinedload(Unit.owner_changes)
"""Loads units with their areas and owners in one query, since loading a fleet is much of what a cached result costs."""


def select_visible(ctx: Context) -> Select[Unit]:
    """Return a query for the units that the caller may see.

    A participant sees only units that it owns at some time, and cannot tell another from one that does not exist.
    """
    own_id = ctx.caller.participant_id
    return select(Unit) if own_id is None else select(Unit).where(owners.ever_owned_by(Participant.id == own_id))


def select_matching(ctx: Context, wanted: UnitFilter, owned_on: Callable[[Unit], date]) -> Select[Unit]:
    """Return a query for the visible units that match a filter, including retired ones.

    A filter by participant goes by each unit's owner on the day that `owned_on` returns for it, and runs a query now.
    """
    statement = select_visible(ctx).options(*_IN_ONE_QUERY)
    if wanted.area:
        statement = statement.where(Unit.area.has(Area.code == wanted.area))
    if wanted.participant:
        ever_owned = statement.where(owners.ever_owned_by(Participant.code == wanted.participant))
        candidates = ctx.session.scalars(ever_owned).unique()
        owned_ids = [unit.id for unit in candidates if owners.owner_on(unit, owned_on(unit)).code == wanted.participant]
        statement = statement.where(Unit.id.in_(owned_ids))
    if wanted.technology:
        statement = statement.where(Unit.technology == wanted.technology)
    return statement


def with_row_lock(statement: Select[Unit]) -> Select[Unit]:
    """Make a query lock the units that it finds, and refresh any that the session has already loaded.

    A unit's row is the lock on its registration, owners and readings. Locking in order of id avoids deadlocks.
    """
    return (
        statement.order_by(Unit.id).with_for_update(key_share=True, of=Unit).execution_options(populate_existing=True)
    )


def find(ctx: Context, code: str, *, locked: bool = False) -> Unit:
    """Return the unit with this code, even if it is retired. Raises NotFoundError unless the caller may see it."""
    statement = select_visible(ctx).where(Unit.code == code)
    unit = ctx.session.scalar(with_row_lock(statement) if locked else statement)
    if unit is None:
        raise NotFoundError(f"There is no unit {code}.", _see_units(ctx), field="unit")
    return unit


def _see_units(ctx: Context) -> Wording:
    """Return the remedy for an unknown unit, which names a page of the console only if the caller's role has one."""
    remedy = see_list("/v1/units", page="Setup > Units" if ctx.caller.is_operator else "Compliance > Fleet")
    if ctx.caller.role in ("metering", "system_operator"):
        return Wording(api=remedy.api, command="Check its code.", console="Check its code.")
    return remedy


def put(ctx: Context, code: str, body: UnitIn) -> ChangedUnit:
    """Register a unit or replace its registration, and reinstate it if it is retired. See `put_and_compare`."""
    changed_unit, _ = put_and_compare(ctx, code, body, replace=True)
    return changed_unit


def put_and_compare(ctx: Context, code: str, body: UnitIn, *, replace: bool = False) -> tuple[ChangedUnit, bool]:
    """Create or update a unit. Returns its registration with any warnings, and whether anything changed.

    Without `replace`, as for a file's row, what the body leaves out stays, and so does a retirement. Raises
    InvalidInputError for an unknown area or participant. Raises ConflictError for a retired area, and for a change of
    interval or time zone once the unit has readings.
    """
    area = areas.find_referenced(ctx, body.area)
    owner = participants.find_referenced(ctx, body.participant)
    unit = ctx.session.scalar(with_row_lock(select(Unit).where(Unit.code == code)))
    if unit is None:
        before = None
        has_past = False
        unit = Unit(code=code, participant=owner, capacity_changes={}, owner_changes=[])
        warnings = []
    else:
        before = describe(ctx, unit)
        has_past = _has_past(ctx, unit)
        _require_readings_to_fit(ctx, unit, area, body.interval_minutes)
        warnings = owners.set_current_owner(ctx, unit, owner, has_past=has_past)
    _copy_registration(unit, area, body, replace=replace)
    insert_racing_row(ctx.session, unit)
    after = describe(ctx, unit)
    if before is not None and has_past:
        warnings += _retroactive_warnings(before, after)
    unit_history.record(ctx, unit, before, after, body.reason)
    return ChangedUnit(**dict(after), warnings=warnings), after != before


def _require_readings_to_fit(ctx: Context, unit: Unit, area: Area, interval_minutes: int) -> None:
    """Refuse another length of interval, or an area on another clock, for a unit that has readings."""
    changes_interval = unit.interval_minutes != interval_minutes
    changes_clock = unit.clock != area.clock
    if (changes_interval or changes_clock) and has_readings(ctx.session, [unit]):
        raise ConflictError(
            f"Unit {unit.code} has {unit.interval_minutes}-minute readings on {unit.area.timezone} time, so neither "
            "can change.",
            "Retire it and register a new unit.",
            field="interval_minutes" if changes_interval else "area",
        )


def _copy_registration(unit: Unit, area: Area, body: UnitIn, *, replace: bool) -> None:
    """Set the unit's fields from the body, apart from its owner."""
    unit.area = area
    unit.technology = body.technology
    unit.installed_capacity_mw = body.installed_capacity_mw
    unit.interval_minutes = body.interval_minutes
    if replace or body.name:
        unit.name = body.name
    if replace or body.registered_from:
        unit.registered_from = body.registered_from and to_utc(
            area.clock.range_bound_us(body.registered_from, "registered_from")
        )
    if replace:
        unit.retired_at = None


def _retroactive_warnings(before: UnitOut, after: UnitOut) -> list[str]:
    """Return one warning if any of RETROACTIVE_FIELDS has changed, and otherwise none."""
    changed = [name for name in RETROACTIVE_FIELDS if getattr(before, name) != getattr(after, name)]
    if not changed:
        return []
    warning = f"The new {join_names(changed)} of {after.unit} also holds for past years, and may change their results."
    if CAPACITY_FIELD in changed:
        warning += " To change capacity from a date, record a change of capacity with that date."
    return [warning]


def _has_past(ctx: Context, unit: Unit) -> bool:
    """Tell whether the unit has any readings, exclusions or notices."""
    if has_readings(ctx.session, [unit]):
        return True
    has_exclusion = exists().where(Exclusion.unit_id == unit.id)
    has_notice = exists().where(Notice.unit_id == unit.id)
    return bool(ctx.session.scalar(select(or_(has_exclusion, has_notice))))


def put_owner(ctx: Context, code: str, effective_from: date, body: OwnerIn) -> UnitOut:
    """Record that the unit is sold to the body's participant from this day, replacing any other sale of that day."""
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    owners.set_owner(unit, effective_from, participants.find_referenced(ctx, body.participant))
    after = describe(ctx, unit)
    unit_history.record(ctx, unit, before, after, body.reason)
    return after


def remove_owner(ctx: Context, code: str, effective_from: date, why: Explained) -> UnitOut:
    """Delete the sale that takes effect on this day. Raises NotFoundError if there is none."""
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    remaining = [change for change in unit.owner_changes if change.effective_from != effective_from]
    if len(remaining) == len(unit.owner_changes):
        raise NotFoundError(f"Unit {code} has no change of owner on {effective_from}.", _see_changes(code))
    unit.owner_changes = remaining
    after = describe(ctx, unit)
    unit_history.record(ctx, unit, before, after, why.reason)
    return after


def read(ctx: Context, code: str) -> UnitOut:
    """Return a unit's registration, even if it is retired. Raises NotFoundError unless the caller may see it."""
    return describe(ctx, find(ctx, code))


def search(ctx: Context, query: UnitQuery) -> Page[UnitOut]:
    """Return a page of the matching units in order of code, going by today's owners.

    A unit whose retirement is still to come is listed as an active one is.
    """
    statement = select_matching(ctx, query, lambda unit: owners.local_today(ctx, unit))
    if not query.include_retired:
        statement = statement.where(Unit.retired_at.is_(None) | (Unit.retired_at > ctx.now()))
    return fetch_page(ctx.session, statement, Unit.code, query, lambda unit: describe(ctx, unit))


def retire(ctx: Context, code: str, query: UnitRetirement) -> ChangedUnit:
    """Retire a unit at `query.at`. Without that time, retire it now unless it already has a time of retirement.

    Warns if a past time may change past results. Raises InvalidInputError for a time before the unit's registration.
    """
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    if query.at:
        unit.retired_at = to_utc(unit.clock.range_bound_us(query.at, "at"))
    else:
        unit.retired_at = unit.retired_at or ctx.now()
    if unit.registered_from and unit.retired_at < unit.registered_from:
        # The console has no field for the time, and retires a unit at once.
        remedy = Wording(
            api="Pass an `at` no earlier than that.",
            command="Retire it no earlier than that.",
            console="Retire it after that, or first save an earlier “Registered from”.",
        )
        raise InvalidInputError(
            f"Unit {code} is registered from {before.registered_from}.", remedy, type="out_of_range", field="at"
        )
    unit_history.record(ctx, unit, before, describe(ctx, unit), query.reason, action="retire")
    warnings = []
    is_backdated = query.at is not None and unit.retired_at < ctx.now()
    if is_backdated and _has_past(ctx, unit):
        warnings.append(f"The intervals of {code} since that time no longer count, which may change its past results.")
    return ChangedUnit(**dict(describe(ctx, unit)), warnings=warnings)


def put_capacity(ctx: Context, code: str, effective_from: date, body: CapacityIn) -> UnitOut:
    """Set the unit's installed capacity from this day until its next change. Earlier days keep theirs."""
    return _change_capacity(ctx, code, effective_from, body.installed_capacity_mw, body.reason)


def remove_capacity(ctx: Context, code: str, effective_from: date, why: Explained) -> UnitOut:
    """Delete the change of capacity that takes effect on this day. Raises NotFoundError if there is none."""
    return _change_capacity(ctx, code, effective_from, None, why.reason)


def _change_capacity(ctx: Context, code: str, day: date, capacity_mw: float | None, reason: str | None) -> UnitOut:
    """Set the day's change of capacity, or delete it if `capacity_mw` is None."""
    unit = find(ctx, code, locked=True)
    before = describe(ctx, unit)
    changes = dict(unit.capacity_changes)  # A copy, since SQLAlchemy does not notice an edit within a JSON column.
    if capacity_mw is not None:
        changes[str(day)] = capacity_mw
    elif str(day) in changes:
        del changes[str(day)]
    else:
        raise NotFoundError(f"Unit {code} has no change of capacity on {day}.", _see_changes(code))
    unit.capacity_changes = changes
    unit_history.record(ctx, unit, before, describe(ctx, unit), reason)
    return describe(ctx, unit)


def _see_changes(code: str) -> Wording:
    """Return the remedy that says where a unit's changes of owner and capacity are listed."""
    return Wording(
        api=f"GET /v1/units/{code} lists them.",
        command="The console lists them on the unit's page, under Setup > Units.",
        console="They are listed on the unit's page, under Setup > Units.",
    )


def describe(ctx: Context, unit: Unit) -> UnitOut:
    """Turn a unit's row into its response, whose `participant` is today's owner."""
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
