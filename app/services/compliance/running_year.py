"""Work out units' figures for a period that is still under way, at the cost of only its last day or two.

What each unit's closed days contribute is cached as a tally. Before a tally is used, the database is asked whether any
of its readings has been written since, and all else that it rests on is compared. If anything differs, the unit is
worked out afresh.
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
    early_after_us: dict[int, int]
    cached_days: ClosedDays | None = None
    """The closed days, if a tally of them has been found to hold."""

    @cached_property
    def series(self) -> list[Series]:
        return [series for kind in INPUT_KINDS for series in self.catalogue.series_of(self.scope.unit, kind)]

    @property
    def latest_revision(self) -> int:
        return max((series.latest_revision for series in self.series), default=0)

    @cached_property
    def first_open_slot(self) -> int:
        """The first interval that a tally leaves out, which is the start of yesterday, since meters may come daily.

        If errors are a share of the billing period's peak, it is the start of yesterday's billing period.
        """
        scope = self.scope
        day = scope.clock.to_local(scope.grid.start_us(scope.elapsed_slots.stop)).date() - timedelta(days=1)
        if scope.options.error_base == "max_metered_billing_period":
            billing_day = scope.date_range[0].day
            if day.day < billing_day:
                day = day.replace(day=1) - timedelta(days=1)
            day = day.replace(day=billing_day)
        return max(scope.elapsed_slots.start, scope.grid.slot_at(scope.clock.midnight_us(day) - 1) + 1)

    def dependencies_sha256(self, end_slot: int) -> str:
        """Give a digest of everything but the readings that a tally up to this interval rests on."""
        scope = self.scope
        end_us = scope.grid.start_us(end_slot)
        terms = (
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
            [window[1:] for window in self.windows if window.start_us < end_us],
            sorted((revision, after_us) for revision, after_us in self.early_after_us.items() if after_us < end_us),
        )
        return sha256(repr(terms).encode()).hexdigest()

    def year_to_date(self) -> tuple[YearToDate, ClosedDays]:
        """Give the figures so far, and the closed days that they build on."""
        doubts = self.cached_days.tally.conditions if self.cached_days else PeriodConditions()
        closed = self._close(self.cached_days, doubts)
        standing = self._extend(closed, self.scope.elapsed_slots.stop, doubts)
        # Whether a restriction or an exclusion counts as doubtful depends on the whole period. If the newest
        # intervals change that, the closed days are counted again.
        if not standing.is_consistent:
            doubts = standing.actual_conditions
            closed = self._close(None, doubts)
            standing = self._extend(closed, self.scope.elapsed_slots.stop, doubts)
        return standing, closed

    def _close(self, closed: ClosedDays | None, doubts: PeriodConditions) -> ClosedDays:
        """Bring the closed days up to the first open interval."""
        if closed and closed.end_slot == self.first_open_slot:
            return closed
        return self._extend(closed, self.first_open_slot, doubts).to_closed_days()

    def _extend(self, closed: ClosedDays | None, end_slot: int, doubts: PeriodConditions) -> YearToDate:
        """Read the intervals from the closed days' end, or else from the period's start, and add them."""
        slots = range(closed.end_slot if closed else self.scope.elapsed_slots.start, end_slot)
        loaded = load_slots(self.catalogue, self.scope, slots, self.windows, self.early_after_us)
        return YearToDate.from_closed_days(closed, loaded, assess_intervals(loaded.inputs), doubts)


def year_to_date_totals(ctx: Context, fleet: ScopesWithWindows, early_after_us: dict[int, int]) -> Iterator[YearToDate]:
    """Yield the present figures of units whose periods are under way, and cache any new tallies.

    The transaction is a repeatable read.
    """
    years = load_running_years(ctx, fleet, early_after_us)
    nonces = revisions.nonces(ctx, [year.latest_revision for year in years])
    for year in years:
        standing, closed = year.year_to_date()
        if closed is not year.cached_days:
            revision = year.latest_revision
            tally = CachedTally(closed, year.dependencies_sha256(closed.end_slot), revision, nonces.get(revision))
            cached_tallies.store(ctx, year.scope, tally)
        yield standing


def load_running_years(ctx: Context, fleet: ScopesWithWindows, early_after_us: dict[int, int]) -> list[RunningYear]:
    """Give each unit's year, with its cached tally if that still holds."""
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope, _ in fleet], INPUT_KINDS)
    years = [RunningYear(catalogue, scope, windows, early_after_us) for scope, windows in fleet]
    tallies = cached_tallies.load(ctx, [year.scope for year in years])
    nonces = revisions.nonces(ctx, [tally.revision for tally in tallies if tally])
    candidates = [
        (year, tally)
        for year, tally in zip(years, tallies, strict=True)
        if tally
        and tally.revision <= year.latest_revision
        and tally.nonce == nonces.get(tally.revision)
        and tally.closed_days.end_slot <= year.first_open_slot
        and tally.dependencies_sha256 == year.dependencies_sha256(tally.closed_days.end_slot)
    ]
    corrected = set(_corrected_units(ctx, candidates))
    for year, tally in candidates:
        if year.scope.unit.id not in corrected:
            year.cached_days = tally.closed_days
    return years


class _ClosedDays(NamedTuple):
    """The intervals of one series that a tally covers."""

    year: RunningYear
    tally_revision: int
    series: Series
    grid: IntervalGrid
    slots: range


def _corrected_units(ctx: Context, candidates: Sequence[tuple[RunningYear, CachedTally]]) -> Iterator[int]:
    """Yield the id of each unit that has had a reading of its tally's days written since the tally was made."""
    to_check = []
    for year, tally in candidates:
        scope = year.scope
        start_us = scope.grid.start_us(scope.elapsed_slots.start)
        end_us = scope.grid.start_us(tally.closed_days.end_slot)
        for series in year.series:
            if series.latest_revision > tally.revision:
                grid = scope.clock.grid(series.interval_minutes)
                to_check.append(
                    _ClosedDays(year, tally.revision, series, grid, grid.slots_starting_in(start_us, end_us))
                )
    stretches = [block_row_range(days.series, days.grid, days.slots) for days in to_check]
    firsts_us = reading.first_rows_written_after(ctx.session, stretches, [days.tally_revision for days in to_check])
    for days, first_us in zip(to_check, firsts_us, strict=True):
        if first_us is not None:
            # The last row also has open intervals, so only its values tell whether a closed one was written.
            slots = range(max(days.slots.start, days.grid.slot_at(first_us)), days.slots.stop)
            (readings,) = days.year.catalogue.read_series([days.series], days.grid, slots)
            if readings.latest_revision > days.tally_revision:
                yield days.year.scope.unit.id
