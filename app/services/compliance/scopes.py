"""A unit over a period: its registration, owners and standard, as they are now or as they stood at some time."""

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
    """One unit over one period."""

    unit: Unit = field(repr=False)
    registration: UnitOut
    """The unit's registration at the time asked about."""
    period: Period
    version: RevisionFilter
    start_us: int
    end_us: int
    now_us: int
    limits: formulas.AccuracyLimits
    options: StandardOptions
    transitions: tuple[Span, ...]
    """Those that overlap the period."""
    min_coverage_pct: float
    visible_spans: tuple[Span, ...] = (ALL_TIME,)
    """The time whose intervals the caller may see."""

    @cached_property
    def date_range(self) -> tuple[date, date]:
        """The first, and the one after the last."""
        return formulas.compliance_year_dates(self.period.year, self.period.through_month)

    @property
    def tenures(self) -> list[Tenure]:
        return owners.tenures_during(self.registration.owners, *self.date_range)

    @property
    def capacities(self) -> list[CapacityChange]:
        (first_day, end_day), terms = self.date_range, self.registration
        by_day = {first_day: terms.installed_capacity_mw}
        for change in (change for change in terms.capacity_changes if change.effective_from < end_day):
            by_day[max(change.effective_from, first_day)] = change.installed_capacity_mw
        return [CapacityChange(effective_from=day, installed_capacity_mw=mw) for day, mw in by_day.items()]

    @property
    def is_sanctionable(self) -> bool:
        return not any(transition.end_us >= self.end_us for transition in self.transitions)

    @cached_property
    def clock(self) -> MarketClock:
        return self.unit.clock

    @cached_property
    def grid(self) -> IntervalGrid:
        return self.clock.grid(self.registration.interval_minutes)

    @cached_property
    def year_is_running(self) -> bool:
        return self.now_us < self.clock.midnight_us(formulas.compliance_year_dates(self.period.year)[1])

    @cached_property
    def registered_slots(self) -> range:
        """The period's intervals throughout which the unit is registered."""
        since, until = self.registration.registered_from, self.registration.retired_at
        return self.grid.slots_within(
            max(self.start_us, to_us(since)) if since else self.start_us,
            min(self.end_us, to_us(until)) if until else self.end_us,
        )

    @cached_property
    def elapsed_slots(self) -> range:
        """Those of them that have elapsed."""
        registered = self.registered_slots
        return range(registered.start, max(registered.start, min(registered.stop, self.grid.slot_at(self.now_us))))

    @property
    def has_intervals_to_come(self) -> bool:
        return self.elapsed_slots.stop < self.registered_slots.stop

    @property
    def cache_key(self) -> tuple[object, ...]:
        """All that a result rests on. The time matters only through what has elapsed, and whether the year has."""
        rules = self.limits, self.options, self.transitions, self.min_coverage_pct
        return self.registration, self.period.through, self.clock, rules, self.elapsed_slots.stop, self.year_is_running


def build_scopes(
    ctx: Context, fleet: Sequence[Unit], period: Period, as_of: datetime | None = None
) -> list[AssessmentScope]:
    """With `as_of`, units that were not yet in the registry are left out."""
    rulebook, present_us = standards.Rulebook.load(ctx), ctx.now_us()
    first_day, end_day = formulas.compliance_year_dates(period.year, period.through_month)

    @cache
    def alike(clock: MarketClock, technology: formulas.Technology) -> Callable[[Unit, UnitOut], AssessmentScope]:
        version = revisions.version_at(clock, as_of)
        in_force = technology, end_day - timedelta(days=1), version.as_of
        return partial(
            AssessmentScope,
            period=period,
            version=version,
            start_us=clock.midnight_us(first_day),
            end_us=clock.midnight_us(end_day),
            now_us=to_us(min(version.as_of, max(ctx.now(), ctx.record_clock.latest_time())))
            if version.as_of
            else present_us,
            limits=rulebook.limits(*in_force),
            options=rulebook.options(*in_force),
            transitions=tuple(
                Span(clock.midnight_us(t.starts_on), clock.midnight_us(t.ends_before))
                for t in rulebook.transitions_overlapping(first_day, end_day, version.as_of)
            ),
            min_coverage_pct=ctx.settings.min_coverage_pct,
        )

    described = ((unit, _terms(ctx, unit, as_of)) for unit in fleet)
    return [alike(unit.clock, terms.technology)(unit, terms) for unit, terms in described if terms]


def _terms(ctx: Context, unit: Unit, as_of: datetime | None) -> UnitOut | None:
    moment = revisions.version_at(unit.clock, as_of).as_of
    return unit_history.registration_at(ctx, unit, moment) if moment else units.describe(ctx, unit)


def visible_to_caller(ctx: Context, scopes: Iterable[AssessmentScope]) -> list[AssessmentScope]:
    """A participant has those in which it owns the unit at some time, and sees the intervals of that time."""
    shown = []
    for scope in scopes:
        spans = owners.visible_spans(ctx, scope.unit)
        if owners.is_visible_throughout(ctx, scope.unit, scope.start_us, scope.end_us):
            shown.append(scope)
        elif any(span.overlaps(scope.start_us, scope.end_us) for span in spans):
            shown.append(replace(scope, visible_spans=tuple(spans)))
    return shown
