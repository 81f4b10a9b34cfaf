"""Manual overrides of factors. They lie over the calculated table and never change it."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, func, select

from app.calc.base.arrays import Floats
from app.calc.base.clock import DAY_US, HOUR_US, to_day_number
from app.calc.ldf.day_types import HOURS, Cell
from app.calc.ldf.overrides import override_conflict
from app.db.models import Area, LdfOverride
from app.errors import ConflictError, InvalidInputError, join_names
from app.schemas.base.common import Explained, Page
from app.schemas.ldf.overrides import OverrideIn, OverrideOut, OverrideQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf.store import load_calendar, load_table
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, load_node_set

WARNING_RATIO = 2
WARNING_DIFFERENCE = 0.1
MIN_WARNING_DIFFERENCE = 1e-4


class OverrideHour(NamedTuple):
    """An hour that overrides can cover. Without a day, it stands for any day of the type."""

    day: date | None
    day_type: int
    hour: int

    @property
    def cell(self) -> Cell:
        return Cell(self.day_type, self.hour)


class ResolvedOverrides(NamedTuple):
    factors: Floats
    override_ids: dict[str, int]


def list_active(ctx: Context, area: Area, *conditions: ColumnElement[bool]) -> list[LdfOverride]:
    statement = select(LdfOverride).filter_by(area_id=area.id, revoked_at=None).where(*conditions)
    return list(ctx.session.scalars(statement))


def list_active_on(ctx: Context, area: Area, days: Collection[date]) -> list[LdfOverride]:
    return list_active(ctx, area, LdfOverride.day.in_(days) | LdfOverride.day.is_(None))


def hours_of(override: LdfOverride) -> range:
    return range(override.hour, (override.last_hour or override.hour) + 1)


def resolve(overrides: Iterable[LdfOverride], slot: OverrideHour, nodes: NodeSet) -> ResolvedOverrides:
    """The override that wins each node: a dated one, and then the newer."""
    covering = [
        override
        for override in overrides
        if slot.hour in hours_of(override)
        and (override.day == slot.day if override.day else override.day_type == slot.day_type)
    ]
    has_factor = nodes.has_factor
    winners = {
        node: override
        for override in sorted(covering, key=lambda override: (override.day is not None, override.id))
        for node in override.factors
        if has_factor[nodes.positions[node]]
    }
    factors = nodes.to_array({node: override.factors[node] for node, override in winners.items()})
    return ResolvedOverrides(factors, {node: override.id for node, override in winners.items()})


def create(ctx: Context, area_code: str, body: OverrideIn) -> OverrideOut:
    area = areas.find_locked(ctx, area_code)
    _check_factors(ctx, area, body.factors)
    override = LdfOverride(
        area_id=area.id,
        day=body.date,
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        **body.model_dump(exclude={"date"}),
    )
    slots = _own_slots(ctx, area, override)
    override.warnings = _warnings(ctx, area, slots, body.factors)
    ctx.session.add(override)
    ctx.session.flush()
    if clash := _clash(ctx, area, _slots_of(ctx, area, override), new_id=override.id):
        raise InvalidInputError(f"The override was not stored: {clash}. Change the factors, or revoke the others.")
    after = describe(area, override)
    audit.record(ctx, "create", "ldf_override", f"{area.code}/{override.id}", after=after, reason=body.reason)
    return after


def revoke(ctx: Context, area_code: str, override_id: int, why: Explained) -> OverrideOut:
    area = areas.find_locked(ctx, area_code)
    override = areas.find_record(ctx, area, LdfOverride, override_id, "override")
    before = describe(area, override)
    if override.revoked_at is None:
        slots = _slots_of(ctx, area, override)
        clashed_before = _clash(ctx, area, slots)
        override.revoked_at, override.revoked_by = ctx.now(), ctx.caller.name
        if not clashed_before and (clash := _clash(ctx, area, slots)):
            raise ConflictError(
                f"Override {override_id} hides another, and without it {clash}. Revoke one of those first."
            )
    after = describe(area, override)
    audit.record(
        ctx, "revoke", "ldf_override", f"{area.code}/{override_id}", before=before, after=after, reason=why.reason
    )
    return after


def read(ctx: Context, area_code: str, override_id: int) -> OverrideOut:
    area = areas.find(ctx, area_code)
    return describe(area, areas.find_record(ctx, area, LdfOverride, override_id, "override"))


def search(ctx: Context, area_code: str, query: OverrideQuery) -> Page[OverrideOut]:
    area = areas.find(ctx, area_code)
    wanted = query.model_dump(include={"day_type"}, exclude_none=True) | ({"day": query.date} if query.date else {})
    statement = select(LdfOverride).filter_by(area_id=area.id, **wanted)
    if query.hour:
        statement = statement.where(
            LdfOverride.hour <= query.hour, func.coalesce(LdfOverride.last_hour, LdfOverride.hour) >= query.hour
        )
    if query.status:
        statement = statement.where(LdfOverride.revoked_at.is_(None) == (query.status == "active"))
    return fetch_page(ctx.session, statement, LdfOverride.id, query, lambda row: describe(area, row), newest_first=True)


def find_conflict_on(ctx: Context, area: Area, day: date) -> str | None:
    """Why the day's overrides cannot all hold, if they cannot."""
    (day_type,) = _day_types(ctx, area, [day])
    return _clash(ctx, area, [OverrideHour(day, day_type, hour) for hour in HOURS])


def _check_factors(ctx: Context, area: Area, factors: dict[str, float]) -> None:
    nodes = load_node_set(ctx, area)
    negative = nodes.to_factor_array(factors) < 0
    if negative.any():
        for calculated in load_table(ctx, area, nodes).factor_table.cells.values():
            negative &= ~(calculated < 0)
    if negative.any():
        raise InvalidInputError(
            f"{join_names(nodes.codes_where(negative))} has no negative factor in any cell. Give it one from 0 to 1."
        )


def _day_types(ctx: Context, area: Area, days: list[date]) -> list[int]:
    calendar = load_calendar(ctx, area, min(days, default=date.max), max(days, default=date.min))
    return list(calendar.day_types(np.array([to_day_number(day) for day in days], np.int64)).tolist())


def _own_slots(ctx: Context, area: Area, override: LdfOverride) -> list[OverrideHour]:
    day_type = override.day_type or _day_types(ctx, area, [override.day or date.min])[0]
    return [OverrideHour(override.day, day_type, hour) for hour in hours_of(override)]


def _slots_of(ctx: Context, area: Area, override: LdfOverride) -> list[OverrideHour]:
    """Every distinct combination of overrides that this one takes part in."""
    own = _own_slots(ctx, area, override)
    if override.day:
        return own
    dated = {(other.day, hour) for other in list_active(ctx, area) if other.day for hour in hours_of(other)}
    days = sorted({day for day, _ in dated})
    same_type = [
        day for day, day_type in zip(days, _day_types(ctx, area, days), strict=True) if day_type == override.day_type
    ]
    return own + [slot._replace(day=day) for day in same_type for slot in own if (day, slot.hour) in dated]


def _start_us(area: Area, day: date, hour: int) -> int:
    return int(area.clock.resolve_wall_times_us(np.array([to_day_number(day) * DAY_US + hour * HOUR_US]))[0][0])


def factors_without_overrides(ctx: Context, area: Area, nodes: NodeSet, slots: list[OverrideHour]) -> list[Floats]:
    """What would be in force without any override."""
    starts_us = {slot: _start_us(area, slot.day, slot.hour) for slot in slots if slot.day}
    table = load_table(ctx, area, nodes, [slot.cell for slot in slots], np.array(list(starts_us.values()), np.int64))
    return [
        table.factors_in_force(starts_us[slot], slot.cell).factors
        if slot.day
        else table.factor_table.factors_and_origins(slot.cell)[0]
        for slot in slots
    ]


def _warnings(ctx: Context, area: Area, slots: list[OverrideHour], factors: dict[str, float]) -> list[str]:
    nodes, warnings = load_node_set(ctx, area), []
    if past := [slot for slot in slots if slot.day and _start_us(area, slot.day, slot.hour) + HOUR_US <= ctx.now_us()]:
        warnings.append(
            f"Hour {join_names(slot.hour for slot in past)} of {past[0].day} has already passed, and the forecasts that "
            "were made for it stay as they are. Check the date."
        )
    given, far = nodes.to_array(factors), dict[str, str]()
    for slot, calculated in zip(slots, factors_without_overrides(ctx, area, nodes, slots), strict=True):
        gap, smaller = np.abs(given - calculated), np.minimum(np.abs(given), np.abs(calculated))
        for node in nodes.codes_where(
            (gap > WARNING_DIFFERENCE) | (gap > np.maximum((WARNING_RATIO - 1) * smaller, MIN_WARNING_DIFFERENCE))
        ):
            far.setdefault(
                node,
                f"{node} ({100 * factors[node]:g}% against {100 * calculated[nodes.positions[node]]:.4g}% "
                f"in hour {slot.hour})",
            )
    if far:
        warnings.append(
            f"It is far from the calculated factor of {join_names(far.values())}. The API takes a factor as a fraction "
            "of 1, and the console as a percentage."
        )
    return warnings


def _clash(ctx: Context, area: Area, slots: list[OverrideHour], new_id: int | None = None) -> str | None:
    nodes = load_node_set(ctx, area)
    overrides = list_active_on(ctx, area, {slot.day for slot in slots if slot.day})
    for slot in slots:
        factors, override_ids = resolve(overrides, slot, nodes)
        if fault := override_conflict(factors, nodes.has_factor):
            others = sorted(set(override_ids.values()) - {new_id})
            counting = f", counting override {join_names(others)}," if others else ""
            return f"the factors for {slot.day or f'day type {slot.day_type}'}, hour {slot.hour}{counting} {fault}"
    return None


def describe(area: Area, override: LdfOverride) -> OverrideOut:
    return OverrideOut(
        id=override.id,
        area=area.code,
        date=override.day,
        day_type=override.day_type,
        hour=override.hour,
        last_hour=override.last_hour,
        warnings=override.warnings,
        factors=override.factors,
        reason=override.reason,
        status="revoked" if override.revoked_at else "active",
        created_at=area.clock.to_local(override.created_at),
        created_by=override.created_by,
        revoked_at=areas.local_time(area, override.revoked_at),
        revoked_by=override.revoked_by,
    )
