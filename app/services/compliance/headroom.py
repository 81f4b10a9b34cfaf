"""Give early warning in a running year: how large a unit's errors can still be, and whether it is on track to pass."""

from collections.abc import Sequence
from datetime import date, timedelta

from app.calc.base.clock import to_date, to_day_number
from app.calc.compliance import headroom as formulas
from app.calc.compliance.formulas import compliance_year_dates, compliance_year_of
from app.calc.compliance.intervals import NOT_EXCLUDED
from app.db.models import Unit
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import (
    ComplianceOut,
    FleetHeadroomQuery,
    HeadroomOut,
    HeadroomQuery,
    Outlook,
    Period,
    WorstDay,
    WorstHour,
)
from app.services.base.context import Context
from app.services.base.paging import fetch_page_rows
from app.services.compliance import cached_results, verdicts
from app.services.compliance.inputs import ExclusionWindow, window_reasons
from app.services.compliance.scopes import AssessmentScope, build_scopes, visible_to_caller
from app.services.compliance.year_to_date import YearToDate
from app.services.registry import units

MAX_WORST_LISTED = 5
"""How many days, and how many hours of the day, are listed as having the largest mean error."""


def current_compliance_year(ctx: Context, unit: Unit) -> int:
    """Return the compliance year that is running on the unit's market clock. A new one begins on 26 December."""
    return compliance_year_of(unit.clock.to_local(ctx.now()).date())


def read(ctx: Context, unit_code: str, query: HeadroomQuery) -> HeadroomOut:
    """Return one unit's verdict so far, with the errors that it can still afford, by default in the running year."""
    year = query.year or current_compliance_year(ctx, units.find(ctx, unit_code))
    scope = verdicts.unit_scope(ctx, unit_code, Period(year=year))
    return cached_results.describe_totals(ctx, [scope], _describe)[0]


def fleet_headroom(ctx: Context, query: FleetHeadroomQuery) -> Page[HeadroomOut]:
    """Return a page of what `read` gives, for each matching unit that is visible and registered in the year."""

    def last_day_of_year(unit: Unit) -> date:
        _, end_day = compliance_year_dates(query.year or current_compliance_year(ctx, unit))
        return end_day - timedelta(days=1)

    matching = units.select_matching(ctx, query, last_day_of_year)
    fleet, next_cursor = fetch_page_rows(ctx.session, matching, Unit.code, query)
    scopes = [scope for scope in _visible_scopes(ctx, fleet, query.year) if scope.registered_slots]
    return Page(items=cached_results.describe_totals(ctx, scopes, _describe), next_cursor=next_cursor)


def _visible_scopes(ctx: Context, fleet: Sequence[Unit], year: int | None) -> list[AssessmentScope]:
    """Return the units' scopes in order of code, for this year or else for each unit's running year.

    Around 26 December, areas on different clocks can be in different years.
    """
    unit_years = [year or current_compliance_year(ctx, unit) for unit in fleet]
    scopes = []
    for group_year in set(unit_years):
        group = [unit for unit, unit_year in zip(fleet, unit_years, strict=True) if unit_year == group_year]
        scopes += build_scopes(ctx, group, Period(year=group_year))
    return sorted(visible_to_caller(ctx, scopes), key=lambda scope: scope.registration.unit)


def _describe(year_to_date: YearToDate) -> HeadroomOut:
    """Return the verdict of these totals, with the allowances, the outlook, and the worst days and hours."""
    scope = year_to_date.loaded.scope
    verdict = verdicts.describe(year_to_date)
    pattern = year_to_date.error_pattern()
    remaining_intervals = _count_remaining_intervals(scope, year_to_date.loaded.windows)
    headroom = formulas.compute_headroom(
        year_to_date.tally.totals().errors,
        scope.limits,
        intervals_at_limit=pattern.intervals_at_limit,
        remaining=remaining_intervals,
        missing=verdict.intervals.missing,
        settled=year_to_date.settled_errors(),
    )
    # A day's label counts from the year's first day, and an hour's label is the hour of the day.
    first_day_number = to_day_number(scope.date_range[0])
    worst_days = [
        WorstDay.model_validate(day._asdict() | {"date": to_date(first_day_number + day.label)})
        for day in pattern.by_day.worst(MAX_WORST_LISTED)
    ]
    worst_hours = [
        WorstHour.model_validate(hour._asdict() | {"hour_of_day": hour.label})
        for hour in pattern.by_hour.worst(MAX_WORST_LISTED)
    ]
    return HeadroomOut(
        **vars(verdict),
        **vars(headroom),
        remaining_intervals=remaining_intervals,
        outlook=_outlook(verdict, headroom) if remaining_intervals else None,
        worst_days=worst_days,
        worst_hours=worst_hours,
    )


def _count_remaining_intervals(scope: AssessmentScope, windows: list[ExclusionWindow]) -> int:
    """Count the intervals still to end while the unit is registered, less those that a window excludes."""
    first_slot = scope.elapsed_slots.stop
    end_slot = scope.registered_slots.stop
    # Nothing is excluded after the last window, so the array need not run to the year's end.
    windows_end_slot = max((scope.grid.slot_at(window.end_us) + 1 for window in windows), default=first_slot)
    reasons = window_reasons(scope.grid, range(first_slot, min(end_slot, windows_end_slot)), windows)
    excluded_count = int((reasons != NOT_EXCLUDED).sum())
    return end_slot - first_slot - excluded_count


def _outlook(verdict: ComplianceOut, headroom: formulas.Headroom) -> Outlook | None:
    """Return the first outlook that applies, or None if none does, as before any interval has been used."""
    if verdict.without_suspect and verdict.without_suspect.status != verdict.status:
        return "suspect_readings"
    if headroom.failure_certain:
        return "certain_to_fail"
    if headroom.at_risk or "doubtful_restrictions" in verdict.provisional_reasons:
        return "at_risk"
    if "low_coverage" in verdict.provisional_reasons or verdict.depends_on_missing:
        return "too_little_data"
    if verdict.intervals.used > 0:
        return "on_track"
    return None
