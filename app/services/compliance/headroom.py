"""Early warning for a running year."""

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


def current_compliance_year(ctx: Context, unit: Unit) -> int:
    return compliance_year_of(unit.clock.to_local(ctx.now()).date())


def read(ctx: Context, unit_code: str, query: HeadroomQuery) -> HeadroomOut:
    period = Period(year=query.year or current_compliance_year(ctx, units.find(ctx, unit_code)))
    return cached_results.from_year_to_date(ctx, [verdicts.unit_scope(ctx, unit_code, period)], _describe)[0]


def fleet_headroom(ctx: Context, query: FleetHeadroomQuery) -> Page[HeadroomOut]:
    def last_day(unit: Unit) -> date:
        return compliance_year_dates(query.year or current_compliance_year(ctx, unit))[1] - timedelta(days=1)

    rows, next_cursor = fetch_page_rows(ctx.session, units.select_matching(ctx, query, last_day), Unit.code, query)
    scopes = [scope for scope in _scopes(ctx, rows, query.year) if scope.registered_slots]
    return Page(items=cached_results.from_year_to_date(ctx, scopes, _describe), next_cursor=next_cursor)


def _scopes(ctx: Context, fleet: Sequence[Unit], year: int | None) -> list[AssessmentScope]:
    """On 26 December, areas on different clocks can be in different years."""
    years = [year or current_compliance_year(ctx, unit) for unit in fleet]
    by_year = ((each, [unit for unit, own in zip(fleet, years, strict=True) if own == each]) for each in set(years))
    scopes = [scope for each, group in by_year for scope in build_scopes(ctx, group, Period(year=each))]
    return sorted(visible_to_caller(ctx, scopes), key=lambda scope: scope.registration.unit)


def _describe(standing: YearToDate) -> HeadroomOut:
    scope, status, pattern = standing.loaded.scope, verdicts.describe(standing), standing.error_pattern()
    remaining, first_day = _remaining(scope, standing.loaded.windows), to_day_number(scope.date_range[0])
    room = formulas.compute_headroom(
        standing.tally.totals().errors,
        scope.limits,
        already=pattern.intervals_at_limit,
        remaining=remaining,
        missing=status.intervals.missing,
        settled=standing.settled_errors(),
    )
    days, hours = pattern.by_day.worst(MAX_WORST_LISTED), pattern.by_hour.worst(MAX_WORST_LISTED)
    return HeadroomOut(
        **vars(status),
        **vars(room),
        remaining_intervals=remaining,
        outlook=_outlook(status, room) if remaining else None,
        worst_days=[WorstDay.model_validate(day._asdict() | {"date": to_date(first_day + day.label)}) for day in days],
        worst_hours=[WorstHour.model_validate(hour._asdict() | {"hour_of_day": hour.label}) for hour in hours],
    )


def _remaining(scope: AssessmentScope, windows: list[ExclusionWindow]) -> int:
    """The intervals still to come that no window excludes."""
    first, end = scope.elapsed_slots.stop, scope.registered_slots.stop
    covered_end = max((scope.grid.slot_at(window.end_us) + 1 for window in windows), default=first)
    reasons = window_reasons(scope.grid, range(first, min(end, covered_end)), windows)
    return end - first - int((reasons != NOT_EXCLUDED).sum())


def _outlook(status: ComplianceOut, room: formulas.Headroom) -> Outlook | None:
    is_thin = "low_coverage" in status.provisional_reasons or bool(status.depends_on_missing)
    outlooks: dict[Outlook, bool] = {
        "suspect_readings": (status.without_suspect or status).status != status.status,
        "certain_to_fail": room.failure_certain,
        "at_risk": room.at_risk or "doubtful_restrictions" in status.provisional_reasons,
        "too_little_data": is_thin,
        "on_track": status.intervals.used > 0,
    }
    return next((outlook for outlook, holds in outlooks.items() if holds), None)
