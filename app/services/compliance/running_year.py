"""Units' standings in a period that is still under way, at the cost of only its last day or two.

What the closed days contribute is kept. Before it is used, the database is asked whether any of their readings has
been written since, and all else that it rests on is compared. If anything differs, the unit is worked out afresh.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from hashlib import sha256

from app import __version__
from app.calc.compliance.intervals import assess
from app.calc.compliance.tallies import Doubts
from app.db.models import Series
from app.db.recent_rows import Held, RecentCatalogue, Stretch
from app.services.base.context import Context
from app.services.compliance import kept_tallies
from app.services.compliance.inputs import INPUT_KINDS, Fleet, Window, load_slots
from app.services.compliance.kept_tallies import Kept
from app.services.compliance.scopes import Scope
from app.services.compliance.standings import Closed, Standing


@dataclass
class _Year:
    """One unit's."""

    catalogue: RecentCatalogue
    scope: Scope
    windows: list[Window]
    early_after_us: dict[int, int]
    kept: Kept | None = None

    @cached_property
    def series(self) -> list[Series]:
        return [series for kind in INPUT_KINDS for series in self.catalogue.of(self.scope.unit, kind)]

    @cached_property
    def first_open_slot(self) -> int:
        """Yesterday stays open, for meters that come daily. So does all of a span that shares an error base."""
        scope = self.scope
        day = scope.clock.local(scope.grid.start_us(scope.slots.stop)).date() - timedelta(days=1)
        if scope.options.error_base == "max_metered_billing_period":
            first_day = scope.days[0].day
            day = (day if day.day >= first_day else day.replace(day=1) - timedelta(days=1)).replace(day=first_day)
        return max(scope.slots.start, scope.grid.slot_at(scope.clock.midnight_us(day) - 1) + 1)

    def stretches(self, first_slot: int, end_slot: int) -> Iterator[Stretch]:
        """Those slots of the unit, in each of its series."""
        own = self.scope.grid
        for series in self.series:
            if series.interval_minutes == own.minutes:
                yield Stretch(series, own, range(first_slot, end_slot))
            else:
                grid = self.scope.clock.grid(series.interval_minutes)
                yield Stretch(series, grid, grid.starting_in(own.start_us(first_slot), own.start_us(end_slot)))

    def terms_sha256(self, end_slot: int) -> str:
        scope, end_us = self.scope, self.scope.grid.start_us(end_slot)
        terms = (
            (__version__, scope.clock.timezone, scope.grid, scope.start_us, scope.slots.start, scope.shown),
            (scope.terms.installed_capacity_mw, scope.terms.capacity_changes),
            (scope.limits, scope.options, scope.transitions),
            [window[1:] for window in self.windows if window.start_us < end_us],
            sorted(revision for revision, after_us in self.early_after_us.items() if after_us < end_us),
        )
        return sha256(repr(terms).encode()).hexdigest()

    def could_use(self, kept: Kept) -> bool:
        """Unless its readings have changed. It may be newer than this transaction's view."""
        latest = {series.id: series.latest_revision for series in self.series}
        return (
            kept.closed.end_slot <= self.first_open_slot
            and all(revision <= latest.get(series_id, 0) for series_id, revision in kept.revisions.items())
            and kept.terms_sha256 == self.terms_sha256(kept.closed.end_slot)
        )

    def standing(self) -> tuple[Standing, Kept]:
        kept = self._closed(self.kept, self.kept.closed.tally.doubts if self.kept else Doubts())
        standing = self._after(kept.closed, self.scope.slots.stop, kept.closed.tally.doubts)
        if not standing.holds:
            kept = self._closed(None, standing.true_doubts)
            standing = self._after(kept.closed, self.scope.slots.stop, kept.closed.tally.doubts)
        return standing, kept

    def _closed(self, kept: Kept | None, doubts: Doubts) -> Kept:
        if kept and kept.closed.end_slot == self.first_open_slot:
            return kept
        closed = self._after(kept and kept.closed, self.first_open_slot, doubts).close()
        revisions = {series.id: series.latest_revision for series in self.series}
        return Kept(closed, self.terms_sha256(closed.end_slot), revisions)

    def _after(self, closed: Closed | None, end_slot: int, doubts: Doubts) -> Standing:
        slots = range(closed.end_slot if closed else self.scope.slots.start, end_slot)
        loaded = load_slots(self.catalogue, self.scope, slots, self.windows, self.early_after_us)
        return Standing.after(closed, loaded, assess(loaded.inputs), doubts)


def standings(ctx: Context, fleet: Fleet, early_after_us: dict[int, int]) -> Iterator[Standing]:
    """Of scopes that are growing, as they are now. The transaction is a repeatable read."""
    catalogue = RecentCatalogue(ctx.session, [scope.unit for scope, _ in fleet], INPUT_KINDS)
    years = [_Year(catalogue, scope, windows, early_after_us) for scope, windows in fleet]
    _hold_open_rows(ctx, catalogue, years)
    _take_valid(catalogue, years, [kept_tallies.in_process(ctx, year.scope) for year in years])
    if lacking := [year for year in years if year.kept is None]:
        _take_valid(catalogue, lacking, kept_tallies.in_database(ctx, [year.scope for year in lacking]))
    made = []
    for year in years:
        standing, kept = year.standing()
        kept_tallies.remember(ctx, year.scope, kept)
        if kept is not year.kept:
            made.append((year.scope, kept))
        if year is years[-1]:
            kept_tallies.store(ctx, made)
        yield standing


def _hold_open_rows(ctx: Context, catalogue: RecentCatalogue, years: Sequence[_Year]) -> None:
    earlier: dict[int, Held] = {}
    for year in years:
        earlier |= ctx.results.get((Held, year.scope.unit.id)) or {}
    catalogue.hold((s for year in years for s in year.stretches(year.first_open_slot, year.scope.slots.stop)), earlier)
    for year in years:
        own = {series.id: held for series in year.series if (held := catalogue.held.get(series.id))}
        ctx.results.put((Held, year.scope.unit.id), own)


def _take_valid(catalogue: RecentCatalogue, years: Sequence[_Year], found: Sequence[Kept | None]) -> None:
    candidates = [(year, kept) for year, kept in zip(years, found, strict=True) if kept and year.could_use(kept)]
    written = catalogue.written_since(
        (stretch, kept.revisions.get(stretch.series.id, 0))
        for year, kept in candidates
        for stretch in year.stretches(year.scope.slots.start, kept.closed.end_slot)
    )
    for year, kept in candidates:
        if written.isdisjoint(series.id for series in year.series):
            year.kept = kept
