"""Fix what a verdict is about: one unit over one period, with its registration, owners and standard.

These are taken as they stand at present or, with `as_of`, as they stood then. A scope holds no readings.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cache, cached_property, partial

from app.calc.base.clock import IntervalGrid, MarketClock, to_us
from app.calc.compliance import formulas
from app.calc.compliance.options import StandardOptions
from app.db.models import Unit
from app.db.readings.versions import RevisionFilter
from app.schemas.compliance.verdicts import Period
from app.schemas.registry.units import CapacityChange, Tenure, UnitOut
from app.services.base import revisions
from app.services.base.context import Context
from app.services.compliance import standards
from app.services.registry import owners, unit_history, units
from app.services.registry.owners import ALL_TIME, Span


@dataclass(frozen=True)
class AssessmentScope:
    """One unit over one compliance year, or over the year's first billing periods, with the rules that judge it."""

    unit: Unit = field(repr=False)
    """The unit's present row. Take its details from `registration`, which follows `as_of`."""
    registration: UnitOut
    """The unit's registration at the time asked about."""
    period: Period
    version: RevisionFilter
    """Which revisions of the readings to use. Its `as_of` is None for the present ones."""
    start_us: int
    end_us: int
    """The midnight that ends the period, whether or not that has passed."""
    now_us: int
    """The moment of assessment. Only the intervals that have ended by then are judged."""
    limits: formulas.AccuracyLimits
    options: StandardOptions
    transitions: tuple[Span, ...]
    """The transition periods that overlap the period."""
    min_coverage_pct: float
    """The coverage below which a verdict is provisional."""
    visible_spans: tuple[Span, ...] = (ALL_TIME,)
    """The time whose single intervals the caller may see. The verdict is of the whole period all the same."""

    @cached_property
    def date_range(self) -> tuple[date, date]:
        """The period's first day, and the day after its last."""
        return formulas.compliance_year_dates(self.period.year, self.period.through_month)

    @property
    def tenures(self) -> list[Tenure]:
        """The unit's owners during the period, in order, with their dates cut to the period."""
        first_day, end_day = self.date_range
        return owners.tenures_during(self.registration.owners, first_day, end_day)

    @property
    def capacities(self) -> list[CapacityChange]:
        """The installed capacity on the period's first day, followed by each change within the period."""
        first_day, end_day = self.date_range
        capacity_mw_by_day = {first_day: self.registration.installed_capacity_mw}
        for change in self.registration.capacity_changes:
            if change.effective_from < end_day:
                # The changes are in date order, so the last one before the period sets the first day's capacity.
                day = max(change.effective_from, first_day)
                capacity_mw_by_day[day] = change.installed_capacity_mw
        return [
            CapacityChange(effective_from=day, installed_capacity_mw=capacity_mw)
            for day, capacity_mw in capacity_mw_by_day.items()
        ]

    @property
    def is_sanctionable(self) -> bool:
        """Whether a failure can be sanctioned, which it cannot if the period's last day is in a transition period."""
        return not any(transition.end_us >= self.end_us for transition in self.transitions)

    @cached_property
    def clock(self) -> MarketClock:
        """The market clock of the unit's area."""
        return self.unit.clock

    @cached_property
    def grid(self) -> IntervalGrid:
        """The intervals of the unit's own length, which the scope's slots number."""
        return self.clock.grid(self.registration.interval_minutes)

    @cached_property
    def year_is_running(self) -> bool:
        """Whether the whole compliance year has yet to end, even if the period stops at an earlier billing period."""
        _, end_day = formulas.compliance_year_dates(self.period.year)
        return self.now_us < self.clock.midnight_us(end_day)

    @cached_property
    def registered_slots(self) -> range:
        """The period's intervals, past and future, throughout which the unit is registered."""
        start_us = self.start_us
        end_us = self.end_us
        if self.registration.registered_from:
            start_us = max(start_us, to_us(self.registration.registered_from))
        if self.registration.retired_at:
            end_us = min(end_us, to_us(self.registration.retired_at))
        return self.grid.slots_within(start_us, end_us)

    @cached_property
    def elapsed_slots(self) -> range:
        """The registered intervals that have ended by `now_us`, which are those that a verdict expects."""
        registered = self.registered_slots
        end_slot = min(registered.stop, self.grid.slot_at(self.now_us))
        return range(registered.start, max(registered.start, end_slot))

    @property
    def has_intervals_to_come(self) -> bool:
        """Whether any registered interval of the period has yet to end."""
        return self.elapsed_slots.stop < self.registered_slots.stop

    @property
    def cache_key(self) -> tuple[object, ...]:
        """The parts of the scope whose change makes a cached result out of date.

        `now_us` matters only through which intervals have elapsed, and whether the year has.
        """
        rules = (self.limits, self.options, self.transitions, self.min_coverage_pct)
        return self.registration, self.period.through, self.clock, rules, self.elapsed_slots.stop, self.year_is_running


def build_scopes(
    ctx: Context, fleet: Sequence[Unit], period: Period, as_of: datetime | None = None
) -> list[AssessmentScope]:
    """Return each unit's scope for the period, in order, under the standard in force on the period's last day.

    With `as_of`, units that were not yet in the registry are left out. This does not consider what the caller may see:
    pass the result to `visible_to_caller` for that.
    """
    rulebook = standards.Rulebook.load(ctx)
    present_us = ctx.now_us()
    first_day, end_day = formulas.compliance_year_dates(period.year, period.through_month)
    last_day = end_day - timedelta(days=1)

    @cache
    def scope_factory(
        clock: MarketClock, technology: formulas.Technology
    ) -> Callable[[Unit, UnitOut], AssessmentScope]:
        """Work out, once, all that the units of one clock and technology share."""
        version = revisions.version_at(clock, as_of)
        now_us = present_us
        if version.as_of:
            # An `as_of` in the future must not make intervals elapse.
            latest_time = max(ctx.now(), ctx.record_clock.latest_time())
            now_us = to_us(min(version.as_of, latest_time))
        transitions = tuple(
            Span(clock.midnight_us(transition.starts_on), clock.midnight_us(transition.ends_before))
            for transition in rulebook.transitions_overlapping(first_day, end_day, version.as_of)
        )
        return partial(
            AssessmentScope,
            period=period,
            version=version,
            start_us=clock.midnight_us(first_day),
            end_us=clock.midnight_us(end_day),
            now_us=now_us,
            limits=rulebook.limits(technology, last_day, version.as_of),
            options=rulebook.options(technology, last_day, version.as_of),
            transitions=transitions,
            min_coverage_pct=ctx.settings.min_coverage_pct,
        )

    scopes = []
    for unit in fleet:
        registration = _registration(ctx, unit, as_of)
        if registration:
            make_scope = scope_factory(unit.clock, registration.technology)
            scopes.append(make_scope(unit, registration))
    return scopes


def _registration(ctx: Context, unit: Unit, as_of: datetime | None) -> UnitOut | None:
    """Return the unit's registration at `as_of` or at present, or None if it was not yet in the registry."""
    moment = revisions.version_at(unit.clock, as_of).as_of
    if moment:
        return unit_history.registration_at(ctx, unit, moment)
    return units.describe(ctx, unit)


def visible_to_caller(ctx: Context, scopes: Iterable[AssessmentScope]) -> list[AssessmentScope]:
    """Drop the scopes in whose period a calling participant never owned the unit. Any other role sees them all.

    If the participant owned the unit for only part of the period, the scope's `visible_spans` is narrowed to that time.
    """
    visible = []
    for scope in scopes:
        spans = owners.visible_spans(ctx, scope.unit)
        if owners.is_visible_throughout(ctx, scope.unit, scope.start_us, scope.end_us):
            visible.append(scope)
        elif any(span.overlaps(scope.start_us, scope.end_us) for span in spans):
            visible.append(replace(scope, visible_spans=tuple(spans)))
    return visible
