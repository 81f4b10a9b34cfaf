"""Gather the readings and exclusions that a unit's accuracy over a period depends on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Executable, Integer, any_, bindparam, select

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds
from app.calc.base.clock import IntervalGrid, to_day_number, to_us, to_utc
from app.calc.compliance import formulas
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import NOT_EXCLUDED, IntervalInputs, summed_meters_mwh, window_overlap_mask
from app.db.models import Exclusion, Unit
from app.db.readings import reading
from app.db.readings.series import Readings, SeriesCatalogue, blocks_holding
from app.db.sql_helpers import fetch
from app.schemas.base.kinds import READING_KINDS
from app.services.base import revisions
from app.services.base.context import Context
from app.services.compliance import exclusions
from app.services.compliance.scopes import AssessmentScope
from app.services.registry import areas

INPUT_KINDS = ("projections", "unit_meters")


class ExclusionWindow(NamedTuple):
    exclusion_id: int
    start_us: int
    end_us: int
    reason_index: int
    """An index into EXCLUSION_REASONS."""
    is_reviewed: bool = True
    """False for one that the system operator approved by filing it."""


ScopesWithWindows = Sequence[tuple[AssessmentScope, list[ExclusionWindow]]]


@dataclass(frozen=True)
class LoadedUnit:
    scope: AssessmentScope
    slots: range
    """The scope's, or whole days or billing periods of them."""
    inputs: IntervalInputs
    windows: list[ExclusionWindow]
    input_revision: int
    is_stand_in: Mask
    """Whether a dispatch target stands in for the interval's projected output or its initial loading."""


def load(ctx: Context, scopes: Sequence[AssessmentScope]) -> Iterator[LoadedUnit]:
    return load_fleet(
        ctx, list(zip(scopes, approved_windows(ctx, scopes), strict=True)), early_import_cutoffs_us(ctx, scopes)
    )


def load_fleet(ctx: Context, fleet: ScopesWithWindows, early_after_us: dict[int, int]) -> Iterator[LoadedUnit]:
    """Yield each unit's inputs in turn, so that a fleet's readings are never all in memory."""
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope, _ in fleet], INPUT_KINDS)
    for scope, windows in fleet:
        yield load_slots(catalogue, scope, scope.elapsed_slots, windows, early_after_us)


def early_import_cutoffs_us(ctx: Context, scopes: Sequence[AssessmentScope]) -> dict[int, int]:
    """By revision, the time after which its measurements were of the future.

    A withdrawn import's values stand only where another has repeated them, and are then that one's.
    """
    query = (
        "SELECT early.revision, after_us FROM early_imports AS early WHERE after_us < %s AND NOT EXISTS ("
        " SELECT FROM import_withdrawals AS withdrawal JOIN revisions ON id = withdrawal.revision"
        " WHERE import_id = early.revision AND recorded_at <= coalesce(%s, recorded_at))"
    )
    end_us, as_of = max((scope.end_us for scope in scopes), default=0), scopes[0].version.as_of if scopes else None
    return dict(fetch(ctx.session, query, end_us, as_of))


def load_slots(
    catalogue: SeriesCatalogue,
    scope: AssessmentScope,
    slots: range,
    windows: list[ExclusionWindow],
    early_after_us: dict[int, int],
) -> LoadedUnit:
    """Read a unit's inputs for some of its period's intervals."""
    grid = scope.grid
    by_field, stand_in_masks = catalogue.read_kinds(scope.unit, INPUT_KINDS, grid, slots, scope.version)
    stand_ins = np.zeros(len(slots), bool)
    for mask in stand_in_masks.values():
        stand_ins |= mask
    projections = {field: by_field[field] for field in READING_KINDS["projections"].fields}
    meters, metered_early = _with_finer_meters(catalogue, scope, slots, by_field["metered_mwh"], early_after_us)
    inputs = IntervalInputs(
        interval_hours=grid.minutes / 60,
        installed_capacity_mw=capacity_mw(scope, slots),
        metered_mwh=meters.values,
        window_reasons=window_reasons(grid, slots, windows),
        reviewed=window_reasons(grid, slots, [w for w in windows if w.is_reviewed]) != NOT_EXCLUDED,
        metered_early=metered_early,
        options=scope.options,
        span_start_indexes=_span_firsts(scope, slots),
        **{name: readings.values for name, readings in projections.items()},
    )
    revision = max(found.latest_revision for found in (meters, *projections.values()))
    return LoadedUnit(scope, slots, inputs, windows, revision, stand_ins)


def _came_early(
    catalogue: SeriesCatalogue,
    unit: Unit,
    grid: IntervalGrid,
    slots: range,
    meters: Readings,
    early_after_us: dict[int, int],
) -> Mask:
    """Tell which meter readings were sent before their intervals, including any that a withdrawal has brought back."""
    early = np.zeros(len(slots), bool)
    series = catalogue.find(unit, "unit_meters", "metered_mwh", grid.minutes)
    if not early_after_us or series is None:
        return early
    for index in np.flatnonzero(np.isin(meters.revisions, list(early_after_us))).tolist():
        early[index] = grid.start_us(slots[index]) > early_after_us[int(meters.revisions[index])]

    # A restored reading has the withdrawal's revision, so it is looked for in its interval's history.
    withdrawals = revisions.withdrawal_revisions(catalogue.session)
    restored = np.flatnonzero(np.isin(meters.revisions, withdrawals) & ~np.isnan(meters.values))
    if len(restored):
        anchors_us, _ = blocks_holding(grid, grid.starts_us(restored + slots.start))
        rows, writes = reading.read_history(catalogue.session, series.id, anchors_us)
        indexes = grid.slots_at(anchors_us[rows]) + writes.places - slots.start
        for k in np.flatnonzero(np.isin(writes.revisions, list(early_after_us)) & np.isin(indexes, restored)):
            index = indexes[k]
            revision = int(writes.revisions[k])
            is_same_reading = writes.values[k] == meters.values[index] and revision < meters.revisions[index]
            early[index] |= is_same_reading and grid.start_us(slots[index]) > early_after_us[revision]
    return early & ~np.isnan(meters.values)


def _span_firsts(scope: AssessmentScope, slots: range) -> Ints:
    if scope.options.error_base == "installed_capacity":
        return np.empty(0, np.int64)
    spans = scope.clock.day_numbers(scope.grid.starts_us(slots))
    if scope.options.error_base == "max_metered_billing_period":
        ends = [to_day_number(formulas.compliance_year_dates(scope.period.year, month)[1]) for month in range(1, 13)]
        spans = np.searchsorted(ends, spans, side="right")
    return equal_run_bounds(spans)[0]


def capacity_mw(scope: AssessmentScope, slots: range) -> Floats:
    capacities_mw = np.full(len(slots), scope.registration.installed_capacity_mw)
    for change in scope.registration.capacity_changes:
        first_slot = scope.grid.slot_at(scope.clock.midnight_us(change.effective_from))
        capacities_mw[max(0, first_slot - slots.start) :] = change.installed_capacity_mw
    return capacities_mw


def window_reasons(grid: IntervalGrid, slots: range, windows: Sequence[ExclusionWindow]) -> Ints:
    reasons, start_us, end_us = (
        np.full(len(slots), NOT_EXCLUDED),
        grid.start_us(slots.start),
        grid.start_us(slots.stop),
    )
    windows = [window for window in windows if window.end_us > start_us and window.start_us < end_us]
    for reason in sorted({window.reason_index for window in windows}, reverse=True):
        starts_us, ends_us = np.array([(w.start_us, w.end_us) for w in windows if w.reason_index == reason]).T
        covered = window_overlap_mask(
            first_start_us=start_us,
            step_us=grid.step_us,
            count=len(slots),
            starts_us=starts_us,
            ends_us=ends_us,
        )
        reasons[covered] = reason
    return reasons


def approved_windows(ctx: Context, scopes: Sequence[AssessmentScope]) -> list[list[ExclusionWindow]]:
    """Each scope's windows: the unit's own and its area's."""
    found: dict[int, list[ExclusionWindow]] = {}
    alike: dict[tuple[datetime | None, int, int], list[AssessmentScope]] = defaultdict(list)
    for scope in scopes:
        alike[scope.version.as_of, scope.start_us, scope.end_us].append(scope)
    for (as_of, start_us, end_us), group in alike.items():
        wanted = {"start": to_utc(start_us), "end": to_utc(end_us), "unit_ids": [scope.unit.id for scope in group]}
        rows = ctx.session.connection().execute(_approved_at(as_of), wanted)
        by_owner: dict[tuple[int | None, int | None], list[ExclusionWindow]] = defaultdict(list)
        for unit_id, area_id, exclusion_id, starts_at, ends_at, reason, is_reviewed in rows:
            window = ExclusionWindow(
                exclusion_id, to_us(starts_at), to_us(ends_at), EXCLUSION_REASONS.index(reason), is_reviewed
            )
            by_owner[unit_id, area_id].append(window)
        for scope in group:
            found[id(scope)] = by_owner[scope.unit.id, None] + by_owner[None, _area_id(ctx, scope)]
    return [found[id(scope)] for scope in scopes]


def _approved_at(as_of: datetime | None) -> Executable:
    """Build the query for the windows that stood approved at that time."""
    is_reviewed = ~Exclusion.by_system_operator | (Exclusion.decided_at != Exclusion.created_at)
    columns = Exclusion.id, Exclusion.starts_at, Exclusion.ends_at, Exclusion.reason, is_reviewed
    unit_ids = bindparam("unit_ids", type_=ARRAY(Integer))
    return (
        select(Exclusion.unit_id, Exclusion.area_id, *columns)
        .where(exclusions.approved_as_of(as_of))
        .where(Exclusion.ends_at > bindparam("start"), Exclusion.starts_at < bindparam("end"))
        .where((Exclusion.unit_id == any_(unit_ids)) | Exclusion.area_id.is_not(None))
        .order_by(Exclusion.id)
    )


def _area_id(ctx: Context, scope: AssessmentScope) -> int:
    return (
        scope.unit.area_id
        if scope.registration.area == scope.unit.area.code
        else areas.find(ctx, scope.registration.area).id
    )


def _with_finer_meters(
    catalogue: SeriesCatalogue, scope: AssessmentScope, slots: range, meters: Readings, early_after_us: dict[int, int]
) -> tuple[Readings, Mask]:
    """Add the sums of finer readings to the unit's own, and give a mask of those that came early.

    Where readings of two lengths are both complete, the later one corrects the other.
    """
    unit = scope.unit
    grid = scope.grid
    early = _came_early(catalogue, unit, grid, slots, meters, early_after_us)
    for minutes in sorted(catalogue.interval_lengths(unit, "unit_meters")):
        if minutes == grid.minutes or grid.minutes % minutes:
            continue
        finer_grid, per_interval = scope.clock.grid(minutes), grid.minutes // minutes
        finer_slots = finer_grid.slots_within(grid.start_us(slots.start), grid.start_us(slots.stop))
        finer = catalogue.read_slots(unit, "unit_meters", "metered_mwh", finer_grid, finer_slots, scope.version)
        summed_mwh = summed_meters_mwh(finer.values, per_interval)
        latest = finer.revisions.reshape(-1, per_interval).max(axis=1)
        taken = ~np.isnan(summed_mwh) & (np.isnan(meters.values) | (latest > meters.revisions))
        meters = Readings(np.where(taken, summed_mwh, meters.values), np.where(taken, latest, meters.revisions))
        finer_early = _came_early(catalogue, unit, finer_grid, finer_slots, finer, early_after_us)
        early = np.where(taken, finer_early.reshape(-1, per_interval).any(axis=1), early)
    return meters, early
