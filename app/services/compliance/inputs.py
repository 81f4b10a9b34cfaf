"""Load the readings and approved exclusions that a unit's accuracy depends on, as arrays over its intervals.

`load` is the usual way in. `load_fleet` and `load_slots` are for callers that already have the windows and the cutoffs.

A meter reading is "early" if it was imported before its interval began, so that it cannot be a true measurement. An
early reading still counts, but is suspect. An import's "cutoff" is its arrival time plus MAX_CLOCK_SKEW_US, and the
intervals that start after it are the early ones. `early_cutoffs_us` is always the dict from `early_import_cutoffs_us`.
"""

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
"""The kinds of reading that a verdict is calculated from."""


class ExclusionWindow(NamedTuple):
    """An exclusion's span and reason, which is all that a calculation needs of it.

    All the fields after `exclusion_id` go, in this order, into `RunningYear.dependencies_sha256`.
    """

    exclusion_id: int
    start_us: int
    end_us: int
    reason_index: int
    """An index into EXCLUSION_REASONS."""
    is_reviewed: bool = True
    """Whether an operator approved the exclusion. False if the system operator approved it by filing it."""


ScopesWithWindows = Sequence[tuple[AssessmentScope, list[ExclusionWindow]]]
"""Scopes, each paired with its approved exclusion windows."""


@dataclass(frozen=True)
class LoadedUnit:
    """One unit's inputs, ready for `assess_intervals`. Every array has one value for each of `slots`."""

    scope: AssessmentScope
    slots: range
    """The intervals that were loaded: all the scope's elapsed ones, or whole days or billing periods of them."""
    inputs: IntervalInputs
    windows: list[ExclusionWindow]
    """The approved windows of the scope's whole period."""
    input_revision: int
    """The latest revision among the loaded readings."""
    is_stand_in: Mask
    """Whether a dispatch target stands in for the interval's projected output or its initial loading."""


def load(ctx: Context, scopes: Sequence[AssessmentScope]) -> Iterator[LoadedUnit]:
    """Look up the scopes' windows and early imports, and return an iterator that reads each unit's inputs in order."""
    fleet = list(zip(scopes, approved_windows(ctx, scopes), strict=True))
    return load_fleet(ctx, fleet, early_import_cutoffs_us(ctx, scopes))


def load_fleet(ctx: Context, fleet: ScopesWithWindows, early_cutoffs_us: dict[int, int]) -> Iterator[LoadedUnit]:
    """Yield each unit's inputs for all its elapsed intervals, one at a time, so that a fleet is never all in memory."""
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope, _ in fleet], INPUT_KINDS)
    for scope, windows in fleet:
        yield load_slots(catalogue, scope, scope.elapsed_slots, windows, early_cutoffs_us)


def early_import_cutoffs_us(ctx: Context, scopes: Sequence[AssessmentScope]) -> dict[int, int]:
    """Return the cutoff of each import that had early readings, keyed by the import's revision, which is also its id.

    A withdrawn import is left out: any of its values that remain belong to another import, which repeated them. Cutoffs
    from the last scope's end on are left out too. All the scopes must have the same `as_of`.
    """
    # With no `as_of`, the coalesce makes every withdrawal count.
    query = (
        "SELECT early.revision, after_us FROM early_imports AS early WHERE after_us < %s AND NOT EXISTS ("
        " SELECT FROM import_withdrawals AS withdrawal JOIN revisions ON id = withdrawal.revision"
        " WHERE import_id = early.revision AND recorded_at <= coalesce(%s, recorded_at))"
    )
    end_us = max((scope.end_us for scope in scopes), default=0)
    as_of = scopes[0].version.as_of if scopes else None
    return dict(fetch(ctx.session, query, end_us, as_of))


def load_slots(
    catalogue: SeriesCatalogue,
    scope: AssessmentScope,
    slots: range,
    windows: list[ExclusionWindow],
    early_cutoffs_us: dict[int, int],
) -> LoadedUnit:
    """Read a unit's inputs for some of its period's intervals.

    `slots` must be whole days or billing periods, as `LoadedUnit.slots` says. A missing projected output or initial
    loading is replaced by a dispatch target, if one was imported as its stand-in. Any other missing reading is NaN.
    """
    grid = scope.grid
    # The stand-ins are already in these readings, and the masks say where.
    readings_by_field, stand_in_masks = catalogue.read_kinds(scope.unit, INPUT_KINDS, grid, slots, scope.version)
    is_stand_in = np.zeros(len(slots), bool)
    for mask in stand_in_masks.values():
        is_stand_in |= mask
    projections = {field: readings_by_field[field] for field in READING_KINDS["projections"].fields}
    meters, is_early = _merge_finer_meters(catalogue, scope, slots, readings_by_field["metered_mwh"], early_cutoffs_us)
    reviewed_windows = [window for window in windows if window.is_reviewed]
    inputs = IntervalInputs(
        interval_hours=grid.minutes / 60,
        installed_capacity_mw=capacity_mw(scope, slots),
        metered_mwh=meters.values,
        window_reasons=window_reasons(grid, slots, windows),
        reviewed=window_reasons(grid, slots, reviewed_windows) != NOT_EXCLUDED,
        metered_early=is_early,
        options=scope.options,
        span_start_indexes=_error_base_start_indexes(scope, slots),
        **{field: readings.values for field, readings in projections.items()},
    )
    input_revision = max(readings.latest_revision for readings in (meters, *projections.values()))
    return LoadedUnit(scope, slots, inputs, windows, input_revision, is_stand_in)


def _merge_finer_meters(
    catalogue: SeriesCatalogue, scope: AssessmentScope, slots: range, meters: Readings, early_cutoffs_us: dict[int, int]
) -> tuple[Readings, Mask]:
    """Return the meter readings with the sums of any shorter intervals merged in, and a mask of the early ones.

    `meters` are the readings at the unit's own interval length. A sum counts only if all its parts are stored. Where
    readings of two lengths are both complete, the later revision corrects the other.
    """
    unit = scope.unit
    grid = scope.grid
    is_early = _early_meter_mask(catalogue, unit, grid, slots, meters, early_cutoffs_us)
    for minutes in sorted(catalogue.interval_lengths(unit, "unit_meters")):
        if minutes == grid.minutes or grid.minutes % minutes != 0:
            continue
        finer_grid = scope.clock.grid(minutes)
        parts_per_interval = grid.minutes // minutes
        finer_slots = finer_grid.slots_within(grid.start_us(slots.start), grid.start_us(slots.stop))
        finer = catalogue.read_slots(unit, "unit_meters", "metered_mwh", finer_grid, finer_slots, scope.version)

        # Each reshape gives a row for each of the unit's intervals, and a column for each of its parts.
        summed_mwh = summed_meters_mwh(finer.values, parts_per_interval)
        summed_revisions = finer.revisions.reshape(-1, parts_per_interval).max(axis=1)
        uses_sum = ~np.isnan(summed_mwh) & (np.isnan(meters.values) | (summed_revisions > meters.revisions))
        meters = Readings(
            np.where(uses_sum, summed_mwh, meters.values), np.where(uses_sum, summed_revisions, meters.revisions)
        )
        is_part_early = _early_meter_mask(catalogue, unit, finer_grid, finer_slots, finer, early_cutoffs_us)
        has_early_part = is_part_early.reshape(-1, parts_per_interval).any(axis=1)
        is_early = np.where(uses_sum, has_early_part, is_early)
    return meters, is_early


def _early_meter_mask(
    catalogue: SeriesCatalogue,
    unit: Unit,
    grid: IntervalGrid,
    slots: range,
    meters: Readings,
    early_cutoffs_us: dict[int, int],
) -> Mask:
    """Tell which meter readings were sent before their intervals, including any that a withdrawal has brought back."""
    is_early = np.zeros(len(slots), bool)
    series = catalogue.find(unit, "unit_meters", "metered_mwh", grid.minutes)
    if not early_cutoffs_us or series is None:
        return is_early
    early_revisions = list(early_cutoffs_us)
    for index in np.flatnonzero(np.isin(meters.revisions, early_revisions)).tolist():
        cutoff_us = early_cutoffs_us[int(meters.revisions[index])]
        is_early[index] = grid.start_us(slots[index]) > cutoff_us

    # A reading that a withdrawal restored carries the withdrawal's revision. So its interval's history is searched for
    # an early import that wrote the same value.
    withdrawal_revisions = revisions.withdrawal_revisions(catalogue.session)
    restored_indexes = np.flatnonzero(np.isin(meters.revisions, withdrawal_revisions) & ~np.isnan(meters.values))
    if len(restored_indexes):
        anchors_us, _ = blocks_holding(grid, grid.starts_us(restored_indexes + slots.start))
        blocks, writes = reading.read_history(catalogue.session, series.id, anchors_us)
        # Each past write is at some place in some block. Together those give its interval's index in `meters`.
        written_indexes = grid.slots_at(anchors_us[blocks]) + writes.places - slots.start
        is_candidate = np.isin(writes.revisions, early_revisions) & np.isin(written_indexes, restored_indexes)
        for write in np.flatnonzero(is_candidate):
            index = written_indexes[write]
            revision = int(writes.revisions[write])
            is_same_reading = writes.values[write] == meters.values[index] and revision < meters.revisions[index]
            if is_same_reading and grid.start_us(slots[index]) > early_cutoffs_us[revision]:
                is_early[index] = True
    return is_early & ~np.isnan(meters.values)


def _error_base_start_indexes(scope: AssessmentScope, slots: range) -> Ints:
    """Return the index at which each day, or each billing period, begins, if errors are a share of that span's peak.

    The array is empty if errors are a share of installed capacity.
    """
    if scope.options.error_base == "installed_capacity":
        return np.empty(0, np.int64)
    span_labels = scope.clock.day_numbers(scope.grid.starts_us(slots))
    if scope.options.error_base == "max_metered_billing_period":
        end_days = [formulas.compliance_year_dates(scope.period.year, month)[1] for month in range(1, 13)]
        # Label each interval by how many billing periods have ended before its day.
        span_labels = np.searchsorted([to_day_number(day) for day in end_days], span_labels, side="right")
    start_indexes, _ = equal_run_bounds(span_labels)
    return start_indexes


def capacity_mw(scope: AssessmentScope, slots: range) -> Floats:
    """Return the unit's installed capacity in each of these intervals. A change applies from its day's midnight."""
    capacities_mw = np.full(len(slots), scope.registration.installed_capacity_mw)
    for change in scope.registration.capacity_changes:
        first_slot = scope.grid.slot_at(scope.clock.midnight_us(change.effective_from))
        first_index = max(0, first_slot - slots.start)
        capacities_mw[first_index:] = change.installed_capacity_mw
    return capacities_mw


def window_reasons(grid: IntervalGrid, slots: range, windows: Sequence[ExclusionWindow]) -> Ints:
    """Return, for each interval, the reason index of a window that overlaps it at all, or else NOT_EXCLUDED.

    Where several windows overlap an interval, the reason that comes first in EXCLUSION_REASONS wins.
    """
    reasons = np.full(len(slots), NOT_EXCLUDED)
    start_us = grid.start_us(slots.start)
    end_us = grid.start_us(slots.stop)
    overlapping = [window for window in windows if window.end_us > start_us and window.start_us < end_us]
    # The last reason goes first, so that an earlier one overwrites it.
    for reason_index in sorted({window.reason_index for window in overlapping}, reverse=True):
        spans_us = [(window.start_us, window.end_us) for window in overlapping if window.reason_index == reason_index]
        window_starts_us, window_ends_us = np.array(spans_us).T
        is_covered = window_overlap_mask(
            first_start_us=start_us,
            step_us=grid.step_us,
            count=len(slots),
            starts_us=window_starts_us,
            ends_us=window_ends_us,
        )
        reasons[is_covered] = reason_index
    return reasons


def approved_windows(ctx: Context, scopes: Sequence[AssessmentScope]) -> list[list[ExclusionWindow]]:
    """Return, for each scope, the approved windows that overlap its period: the unit's own, and then its area's.

    A scope with an `as_of` gets those that stood approved then. Scopes with the same times share one query.
    """
    scopes_by_times: dict[tuple[datetime | None, int, int], list[AssessmentScope]] = defaultdict(list)
    for scope in scopes:
        scopes_by_times[scope.version.as_of, scope.start_us, scope.end_us].append(scope)

    windows_by_scope: dict[int, list[ExclusionWindow]] = {}  # Keyed by `id`, since a scope cannot be hashed.
    for (as_of, start_us, end_us), group in scopes_by_times.items():
        parameters = {"start": to_utc(start_us), "end": to_utc(end_us), "unit_ids": [scope.unit.id for scope in group]}
        rows = ctx.session.connection().execute(_select_approved_windows(as_of), parameters)
        # An exclusion is of a unit or of an area, so one half of each key is None.
        windows_by_owner: dict[tuple[int | None, int | None], list[ExclusionWindow]] = defaultdict(list)
        for unit_id, area_id, exclusion_id, starts_at, ends_at, reason, is_reviewed in rows:
            window = ExclusionWindow(
                exclusion_id, to_us(starts_at), to_us(ends_at), EXCLUSION_REASONS.index(reason), is_reviewed
            )
            windows_by_owner[unit_id, area_id].append(window)
        for scope in group:
            unit_windows = windows_by_owner[scope.unit.id, None]
            area_windows = windows_by_owner[None, _registered_area_id(ctx, scope)]
            windows_by_scope[id(scope)] = unit_windows + area_windows
    return [windows_by_scope[id(scope)] for scope in scopes]


def _select_approved_windows(as_of: datetime | None) -> Executable:
    """Build the query for the windows that stood approved at that time: those of some units, and those of every area.

    The query's parameters are `unit_ids`, `start` and `end`.
    """
    # A window that the system operator approved by filing it was decided at the instant of its creation.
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


def _registered_area_id(ctx: Context, scope: AssessmentScope) -> int:
    """Return the id of the area in the scope's registration. Under `as_of`, that may not be the unit's present area."""
    if scope.registration.area == scope.unit.area.code:
        return scope.unit.area_id
    return areas.find(ctx, scope.registration.area).id
