"""Work out units' figures for a period that is still under way, by reading only its last day or two.

The days before yesterday are "closed": their readings rarely change, so their totals are cached in the database as a
tally. The intervals since then are "open", and are read each time. Before a tally is used, the database is asked
whether any of its readings has been written since, and everything else that it depends on is compared by a digest. If
anything differs, the unit is worked out afresh.

A revision's "nonce" is a random number that tells it from a lost revision of the same number. See `revisions.nonces`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from app import __version__
from app.calc.base.clock import IntervalGrid
from app.calc.compliance.intervals import assess_intervals
from app.calc.compliance.tallies import PeriodConditions
from app.db.models import Series
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue, block_row_range
from app.services.base import revisions
from app.services.base.context import Context
from app.services.compliance import cached_tallies
from app.services.compliance.cached_tallies import CachedTally
from app.services.compliance.inputs import INPUT_KINDS, ExclusionWindow, ScopesWithWindows, load_slots
from app.services.compliance.scopes import AssessmentScope
from app.services.compliance.year_to_date import ClosedDays, YearToDate


@dataclass
class RunningYear:
    """One unit's running compliance year, with the cached totals of its closed days."""

    catalogue: SeriesCatalogue
    scope: AssessmentScope
    windows: list[ExclusionWindow]
    early_cutoffs_us: dict[int, int]
    """See `inputs.early_import_cutoffs_us`."""
    cached_days: ClosedDays | None = None
    """The totals from the stored tally, or None if the unit has no tally that is still valid."""

    @cached_property
    def series(self) -> list[Series]:
        """The unit's stored series of projections and of meter readings, at every interval length."""
        return [series for kind in INPUT_KINDS for series in self.catalogue.series_of(self.scope.unit, kind)]

    @property
    def latest_revision(self) -> int:
        """The newest revision that wrote any of those series, or 0 if the unit has no readings."""
        return max((series.latest_revision for series in self.series), default=0)

    @cached_property
    def first_open_slot(self) -> int:
        """The first interval that a tally leaves out, which is the start of yesterday, since meters may come daily.

        If errors are a share of the billing period's peak, it is the start of yesterday's billing period.
        """
        scope = self.scope
        today = scope.clock.to_local(scope.grid.start_us(scope.elapsed_slots.stop)).date()
        first_open_day = today - timedelta(days=1)
        if scope.options.error_base == "max_metered_billing_period":
            # Go back to the latest 26th. Every billing period begins on the same day of the month as the year does.
            billing_day_of_month = scope.date_range[0].day
            if first_open_day.day < billing_day_of_month:
                first_open_day = first_open_day.replace(day=1) - timedelta(days=1)  # Into the month before.
            first_open_day = first_open_day.replace(day=billing_day_of_month)
        last_closed_slot = scope.grid.slot_at(scope.clock.midnight_us(first_open_day) - 1)
        return max(scope.elapsed_slots.start, last_closed_slot + 1)

    def dependencies_sha256(self, end_slot: int) -> str:
        """Return a digest of everything but the readings that a tally of the intervals before `end_slot` depends on.

        The digest is of a `repr`, so renaming a class or a field that appears in it invalidates every stored tally.
        """
        scope = self.scope
        end_us = scope.grid.start_us(end_slot)
        dependencies = (
            (
                __version__,
                scope.clock.timezone,
                scope.grid,
                scope.start_us,
                scope.elapsed_slots.start,
                scope.visible_spans,
            ),
            (scope.registration.installed_capacity_mw, scope.registration.capacity_changes),
            (scope.limits, scope.options, scope.transitions),
            # The slice drops the exclusion's id, which has no effect on the totals.
            [window[1:] for window in self.windows if window.start_us < end_us],
            sorted((revision, after_us) for revision, after_us in self.early_cutoffs_us.items() if after_us < end_us),
        )
        return sha256(repr(dependencies).encode()).hexdigest()

    def year_to_date(self) -> tuple[YearToDate, ClosedDays]:
        """Return the totals of all elapsed intervals, and those of the closed days that they build on.

        The second is the very object `cached_days` if that needed no change, and otherwise is new and worth storing.
        """
        conditions = self.cached_days.tally.conditions if self.cached_days else PeriodConditions()
        closed_days = self._advance_closed_days(self.cached_days, conditions)
        totals = self._add_intervals(closed_days, self.scope.elapsed_slots.stop, conditions)
        # Which intervals count as doubtful or suspect depends on the whole period. If the newest intervals change
        # that, the closed days are counted again.
        if not totals.is_consistent:
            conditions = totals.actual_conditions
            closed_days = self._advance_closed_days(None, conditions)
            totals = self._add_intervals(closed_days, self.scope.elapsed_slots.stop, conditions)
        return totals, closed_days

    def _advance_closed_days(self, closed_days: ClosedDays | None, conditions: PeriodConditions) -> ClosedDays:
        """Bring the closed days' totals up to `first_open_slot`. With None, begin at the period's start."""
        if closed_days and closed_days.end_slot == self.first_open_slot:
            return closed_days
        return self._add_intervals(closed_days, self.first_open_slot, conditions).to_closed_days()

    def _add_intervals(self, closed_days: ClosedDays | None, end_slot: int, conditions: PeriodConditions) -> YearToDate:
        """Read the intervals from the closed days' end, or else the period's start, up to `end_slot`, and add them."""
        start_slot = closed_days.end_slot if closed_days else self.scope.elapsed_slots.start
        loaded = load_slots(
            self.catalogue, self.scope, range(start_slot, end_slot), self.windows, self.early_cutoffs_us
        )
        return YearToDate.from_closed_days(closed_days, loaded, assess_intervals(loaded.inputs), conditions)


def year_to_date_totals(
    ctx: Context, fleet: ScopesWithWindows, early_cutoffs_us: dict[int, int]
) -> Iterator[YearToDate]:
    """Yield the present totals of units whose periods are under way, in order, and cache any new tallies.

    The transaction must be a repeatable read, so that a tally's readings are those of the revision stored with it.
    """
    years = load_running_years(ctx, fleet, early_cutoffs_us)
    nonces = revisions.nonces(ctx, [year.latest_revision for year in years])
    for year in years:
        totals, closed_days = year.year_to_date()
        if closed_days is not year.cached_days:
            revision = year.latest_revision
            digest = year.dependencies_sha256(closed_days.end_slot)
            cached_tallies.store(ctx, year.scope, CachedTally(closed_days, digest, revision, nonces.get(revision)))
        yield totals


def load_running_years(ctx: Context, fleet: ScopesWithWindows, early_cutoffs_us: dict[int, int]) -> list[RunningYear]:
    """Return each unit's year, in order, with `cached_days` set if its stored tally is still valid."""
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope, _ in fleet], INPUT_KINDS)
    years = [RunningYear(catalogue, scope, windows, early_cutoffs_us) for scope, windows in fleet]
    tallies = cached_tallies.load(ctx, [year.scope for year in years])
    nonces = revisions.nonces(ctx, [tally.revision for tally in tallies if tally])
    candidates = [
        (year, tally) for year, tally in zip(years, tallies, strict=True) if tally and _may_reuse(year, tally, nonces)
    ]
    corrected_unit_ids = set(_corrected_unit_ids(ctx, candidates))
    for year, tally in candidates:
        if year.scope.unit.id not in corrected_unit_ids:
            year.cached_days = tally.closed_days
    return years


def _may_reuse(year: RunningYear, tally: CachedTally, nonces: dict[int, int | None]) -> bool:
    """Tell whether a tally passes every check but that of its readings, which `_corrected_unit_ids` makes."""
    if tally.revision > year.latest_revision:
        return False  # The tally has readings that this transaction cannot see.
    if tally.nonce != nonces.get(tally.revision):
        return False  # The tally's revision was lost in a failover or a restore.
    end_slot = tally.closed_days.end_slot
    if end_slot > year.first_open_slot:
        return False
    return tally.dependencies_sha256 == year.dependencies_sha256(end_slot)


class _TalliedRange(NamedTuple):
    """The intervals of one series that a tally covers, on that series' own grid."""

    year: RunningYear
    tally_revision: int
    series: Series
    grid: IntervalGrid
    slots: range


def _corrected_unit_ids(ctx: Context, candidates: Sequence[tuple[RunningYear, CachedTally]]) -> Iterator[int]:
    """Yield the id of each unit that has had a reading of its tally's days written since the tally was made."""
    to_check = []
    for year, tally in candidates:
        scope = year.scope
        start_us = scope.grid.start_us(scope.elapsed_slots.start)
        end_us = scope.grid.start_us(tally.closed_days.end_slot)
        for series in year.series:
            if series.latest_revision > tally.revision:
                grid = scope.clock.grid(series.interval_minutes)
                slots = grid.slots_starting_in(start_us, end_us)
                to_check.append(_TalliedRange(year, tally.revision, series, grid, slots))

    # One query finds, for every range, the first stored row that has been written since the tally.
    row_ranges = [block_row_range(tallied.series, tallied.grid, tallied.slots) for tallied in to_check]
    tally_revisions = [tallied.tally_revision for tallied in to_check]
    first_anchors_us = reading.first_rows_written_after(ctx.session, row_ranges, tally_revisions)
    for tallied, anchor_us in zip(to_check, first_anchors_us, strict=True):
        if anchor_us is None:
            continue
        # A row holds a block of intervals, and the last row also has open ones. So only the readings themselves tell
        # whether a closed interval was written.
        start_slot = max(tallied.slots.start, tallied.grid.slot_at(anchor_us))
        slots = range(start_slot, tallied.slots.stop)
        (readings,) = tallied.year.catalogue.read_series([tallied.series], tallied.grid, slots)
        if readings.latest_revision > tallied.tally_revision:
            yield tallied.year.scope.unit.id
