"""Create, revoke and resolve overrides: factors that an operator fixes for some hours.

An override is *dated*, for one date, or *recurring*, for every day of one type. Overrides are applied when factors are
read, and never change the calculated table. An hour's overrides *conflict* if they sum to more than 1, or if they cover
every node and sum to less.
"""

from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, func, select

from app.calc.base.arrays import Floats, Mask
from app.calc.base.clock import DAY_US, HOUR_US, to_day_number
from app.calc.ldf.day_types import HOURS, Cell
from app.calc.ldf.overrides import override_conflict
from app.db.models import Area, LdfOverride
from app.errors import ConflictError, InvalidInputError, join_names
from app.remedies import Wording, joined
from app.schemas.base.common import Explained, Page
from app.schemas.ldf.overrides import OverrideIn, OverrideOut, OverrideQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf.store import load_calendar, load_table
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, load_node_set

WARNING_DIFFERENCE = 0.1
"""An override that is further than this from the calculated factor gets a warning."""
WARNING_RATIO = 2
"""So does one that is over this many times the calculated factor, or as many times smaller."""
MIN_WARNING_DIFFERENCE = 1e-4
"""A difference as small as this gets no warning, whatever the ratio."""


class OverrideHour(NamedTuple):
    """An hour that overrides can cover. Without a day, it stands for any day of the type."""

    day: date | None
    day_type: int
    hour: int

    @property
    def cell(self) -> Cell:
        """The cell of the factor table that serves this hour."""
        return Cell(self.day_type, self.hour)


class ResolvedOverrides(NamedTuple):
    """The overriding factors of one hour, once each node has a single winner."""

    factors: Floats
    """By node's position. NaN means that the node is not overridden."""
    override_ids: dict[str, int]
    """The winning override of each overridden node, by the node's code."""


def list_active(ctx: Context, area: Area, *conditions: ColumnElement[bool]) -> list[LdfOverride]:
    """Return the area's unrevoked overrides that meet the conditions, including those whose date has passed."""
    statement = select(LdfOverride).filter_by(area_id=area.id, revoked_at=None).where(*conditions)
    return list(ctx.session.scalars(statement))


def list_active_on(ctx: Context, area: Area, days: Collection[date]) -> list[LdfOverride]:
    """Return the unrevoked overrides that may apply on these days: those dated for one, and all the recurring ones."""
    return list_active(ctx, area, LdfOverride.day.in_(days) | LdfOverride.day.is_(None))


def hours_of(override: LdfOverride) -> range:
    """Return the hours that an override covers, from `hour` through `last_hour`."""
    last_hour = override.last_hour or override.hour
    return range(override.hour, last_hour + 1)


def resolve(overrides: Iterable[LdfOverride], slot: OverrideHour, nodes: NodeSet) -> ResolvedOverrides:
    """Choose each node's override for the hour `slot`. A dated one beats a recurring one, and otherwise the newer wins.

    Nodes that no longer have a factor, being excepted or retired, are ignored.
    """
    covering = [override for override in overrides if _covers(override, slot)]
    weakest_first = sorted(covering, key=lambda override: (override.day is not None, override.id))
    has_factor = nodes.has_factor
    winners = {}
    for override in weakest_first:
        for node in override.factors:
            if has_factor[nodes.positions[node]]:
                winners[node] = override
    factors = nodes.to_array({node: override.factors[node] for node, override in winners.items()})
    return ResolvedOverrides(factors, {node: override.id for node, override in winners.items()})


def _covers(override: LdfOverride, slot: OverrideHour) -> bool:
    if slot.hour not in hours_of(override):
        return False
    if override.day:
        return override.day == slot.day
    return override.day_type == slot.day_type


def create(ctx: Context, area_code: str, body: OverrideIn) -> OverrideOut:
    """Store an override, with warnings if an hour has passed or a factor is far from the calculated one.

    Raises InvalidInputError if a node cannot have its factor, or if the overrides of some hour would conflict.
    """
    area = areas.find_locked(ctx, area_code)
    _check_factors(ctx, area, body.factors)
    override = LdfOverride(
        area_id=area.id,
        day=body.date,
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        **body.model_dump(exclude={"date"}),
    )
    override.warnings = _warnings(ctx, area, _own_hours(ctx, area, override), body.factors)
    ctx.session.add(override)
    ctx.session.flush()
    conflict = _find_conflict(ctx, area, _hours_to_check(ctx, area, override), new_id=override.id)
    if conflict:
        raise InvalidInputError(
            joined("The override was not stored: ", conflict, "."),
            "Change the factors, or revoke the others.",
            type="conflicting_values",
            field="factors",
        )
    after = describe(area, override)
    audit.record(ctx, "create", "ldf_override", f"{area.code}/{override.id}", after=after, reason=body.reason)
    return after


def revoke(ctx: Context, area_code: str, override_id: int, why: Explained) -> OverrideOut:
    """End an override's effect, and keep its record. Revoking it again changes nothing.

    Raises ConflictError if the overrides that it hides would then conflict, unless its hours had a conflict already.
    """
    area = areas.find_locked(ctx, area_code)
    override = areas.find_record(ctx, area, LdfOverride, override_id, "override")
    before = describe(area, override)
    if override.revoked_at is None:
        slots = _hours_to_check(ctx, area, override)
        conflict_before = _find_conflict(ctx, area, slots)
        override.revoked_at = ctx.now()
        override.revoked_by = ctx.caller.name
        new_conflict = None if conflict_before else _find_conflict(ctx, area, slots)
        if new_conflict:
            raise ConflictError(
                joined(f"Override {override_id} hides another, and without it ", new_conflict, "."),
                "Revoke one of those first.",
            )
    after = describe(area, override)
    audit.record(
        ctx, "revoke", "ldf_override", f"{area.code}/{override_id}", before=before, after=after, reason=why.reason
    )
    return after


def read(ctx: Context, area_code: str, override_id: int) -> OverrideOut:
    """Return one override, active or revoked. Raises NotFoundError if the area has none with this id."""
    area = areas.find(ctx, area_code)
    return describe(area, areas.find_record(ctx, area, LdfOverride, override_id, "override"))


def search(ctx: Context, area_code: str, query: OverrideQuery) -> Page[OverrideOut]:
    """Return a page of overrides, newest first. A date matches only dated ones, and a day type only recurring ones."""
    area = areas.find(ctx, area_code)
    filters = query.model_dump(include={"day_type"}, exclude_none=True)
    if query.date:
        filters["day"] = query.date
    statement = select(LdfOverride).filter_by(area_id=area.id, **filters)
    if query.hour:
        last_hour = func.coalesce(LdfOverride.last_hour, LdfOverride.hour)
        statement = statement.where(LdfOverride.hour <= query.hour, last_hour >= query.hour)
    if query.status:
        wants_active = query.status == "active"
        statement = statement.where(LdfOverride.revoked_at.is_(None) == wants_active)
    return fetch_page(ctx.session, statement, LdfOverride.id, query, lambda row: describe(area, row), newest_first=True)


def find_conflict_on(ctx: Context, area: Area, day: date) -> Wording | None:
    """Return a clause that says why this day's overrides cannot all hold, or None if they can."""
    (day_type,) = _day_types(ctx, area, [day])
    return _find_conflict(ctx, area, [OverrideHour(day, day_type, hour) for hour in HOURS])


def factors_without_overrides(ctx: Context, area: Area, nodes: NodeSet, slots: list[OverrideHour]) -> list[Floats]:
    """Return the factors that each hour would have without any override.

    A dated hour's factors allow for the events and transfers at its start. An undated hour's are simply its cell's.
    """
    starts_us = {slot: _hour_start_us(area, slot.day, slot.hour) for slot in slots if slot.day}
    cells = [slot.cell for slot in slots]
    table = load_table(ctx, area, nodes, cells, np.array(list(starts_us.values()), np.int64))
    factors_by_slot = []
    for slot in slots:
        if slot.day:
            factors = table.factors_in_force(starts_us[slot], slot.cell).factors
        else:
            factors, _ = table.factor_table.factors_and_origins(slot.cell)
        factors_by_slot.append(factors)
    return factors_by_slot


def describe(area: Area, override: LdfOverride) -> OverrideOut:
    """Return an override as the API shows it, with its times on the area's clock."""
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


def _check_factors(ctx: Context, area: Area, factors: dict[str, float]) -> None:
    """Refuse unknown, excepted and retired nodes, and a negative factor for a node that has none in any cell."""
    nodes = load_node_set(ctx, area)
    is_wrongly_negative = nodes.to_factor_array(factors, field="factors") < 0
    if is_wrongly_negative.any():
        for calculated in load_table(ctx, area, nodes).factor_table.cells.values():
            is_wrongly_negative &= ~(calculated < 0)
    if is_wrongly_negative.any():
        as_fraction = "Give it one from 0 to 1."
        raise InvalidInputError(
            f"{join_names(nodes.codes_where(is_wrongly_negative))} has no negative factor in any cell.",
            Wording(api=as_fraction, command=as_fraction, console="Give it one from 0% to 100%."),
            type="out_of_range",
            field="factors",
        )


def _day_types(ctx: Context, area: Area, days: list[date]) -> list[int]:
    calendar = load_calendar(ctx, area, min(days, default=date.max), max(days, default=date.min))
    day_numbers = np.array([to_day_number(day) for day in days], np.int64)
    return list(calendar.day_types(day_numbers).tolist())


def _own_hours(ctx: Context, area: Area, override: LdfOverride) -> list[OverrideHour]:
    """Return the hours that an override names. Those of a recurring override have no day."""
    day_type = override.day_type or _day_types(ctx, area, [override.day or date.min])[0]
    return [OverrideHour(override.day, day_type, hour) for hour in hours_of(override)]


def _hours_to_check(ctx: Context, area: Area, override: LdfOverride) -> list[OverrideHour]:
    """Return an hour for every combination of overrides that this one takes part in.

    Those are its own hours and, for a recurring override, the hours in which it meets a dated one.
    """
    own_hours = _own_hours(ctx, area, override)
    if override.day:
        return own_hours
    dated_hours = set[tuple[date, int]]()
    for other in list_active(ctx, area):
        if other.day:
            dated_hours.update((other.day, hour) for hour in hours_of(other))
    days = sorted({day for day, _ in dated_hours})
    shared_hours = []
    for day, day_type in zip(days, _day_types(ctx, area, days), strict=True):
        if day_type == override.day_type:
            shared_hours += [slot._replace(day=day) for slot in own_hours if (day, slot.hour) in dated_hours]
    return own_hours + shared_hours


def _hour_start_us(area: Area, day: date, hour: int) -> int:
    """Return the instant at which a day's hour starts. Hour 24 starts at the midnight that ends the day."""
    wall_time_us = to_day_number(day) * DAY_US + hour * HOUR_US
    instants_us = area.clock.resolve_wall_times_us(np.array([wall_time_us]))[0]
    return int(instants_us[0])


def _warnings(ctx: Context, area: Area, slots: list[OverrideHour], factors: dict[str, float]) -> list[str]:
    """Warn of a new override's likely mistakes: hours that have passed, and factors far from the calculated ones."""
    nodes = load_node_set(ctx, area)
    warnings = []
    past = [slot for slot in slots if slot.day and _hour_start_us(area, slot.day, slot.hour) + HOUR_US <= ctx.now_us()]
    if past:
        warnings.append(
            f"Hour {join_names(slot.hour for slot in past)} of {past[0].day} has already passed, and the forecasts "
            "that were made for it stay as they are. Check the date."
        )

    overriding = nodes.to_array(factors)
    comparison_by_node: dict[str, str] = {}  # For the first hour in which the node's factor is far off.
    for slot, calculated in zip(slots, factors_without_overrides(ctx, area, nodes, slots), strict=True):
        for node in nodes.codes_where(_is_far_apart(overriding, calculated)):
            overriding_pct = 100 * factors[node]
            calculated_pct = 100 * calculated[nodes.positions[node]]
            comparison = f"{node} ({overriding_pct:g}% against {calculated_pct:.4g}% in hour {slot.hour})"
            comparison_by_node.setdefault(node, comparison)
    if comparison_by_node:
        warnings.append(
            f"It is far from the calculated factor of {join_names(comparison_by_node.values())}. The API takes a "
            "factor as a fraction of 1, and the console as a percentage."
        )
    return warnings


def _is_far_apart(overriding: Floats, calculated: Floats) -> Mask:
    """Mark the nodes whose two factors differ by enough for a warning. A node with a NaN is not marked."""
    difference = np.abs(overriding - calculated)
    smaller = np.minimum(np.abs(overriding), np.abs(calculated))
    difference_at_ratio = np.maximum((WARNING_RATIO - 1) * smaller, MIN_WARNING_DIFFERENCE)
    is_far: Mask = (difference > WARNING_DIFFERENCE) | (difference > difference_at_ratio)
    return is_far


def _find_conflict(ctx: Context, area: Area, slots: list[OverrideHour], new_id: int | None = None) -> Wording | None:
    """Return a clause that describes the first of these hours whose overrides conflict, or None if there is none.

    The clause names the overrides involved, apart from `new_id`, which the caller is about to discard.
    """
    nodes = load_node_set(ctx, area)
    overrides = list_active_on(ctx, area, {slot.day for slot in slots if slot.day})
    for slot in slots:
        factors, override_ids = resolve(overrides, slot, nodes)
        conflict = override_conflict(factors, nodes.has_factor)
        if conflict:
            day = slot.day or f"day type {slot.day_type}"
            other_ids = sorted(set(override_ids.values()) - {new_id})
            counting = f", counting override {join_names(other_ids)}," if other_ids else ""
            in_percent = override_conflict(factors, nodes.has_factor, in_percent=True) or conflict
            sums = Wording(api=conflict, command=conflict, console=in_percent)
            return joined(f"the factors for {day}, hour {slot.hour}{counting} ", sums)
    return None
