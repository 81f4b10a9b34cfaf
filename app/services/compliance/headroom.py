"""Early warning for a running year."""

from collections.abc import Sequence
from datetime import date, timedelta

from app.calc.base.clock import to_date, to_day
from app.calc.compliance import headroom as formulas
from app.calc.compliance.formulas import year_dates, year_of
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
from app.services.base.paging import page_rows
from app.services.compliance import results, verdicts
from app.services.compliance.inputs import Window, window_reasons
from app.services.compliance.scopes import Scope, scopes_of, shown_to_caller
from app.services.compliance.standings import Standing
from app.services.registry import units

WORST_COUNT = 5


def running_year(ctx: Context, unit: Unit) -> int:
    return year_of(unit.clock.local(ctx.now()).date())


def read(ctx: Context, unit_code: str, query: HeadroomQuery) -> HeadroomOut:
    period = Period(year=query.year or running_year(ctx, units.find(ctx, unit_code)))
    return results.of_standings(ctx, [verdicts.unit_scope(ctx, unit_code, period)], _describe)[0]


def fleet(ctx: Context, query: FleetHeadroomQuery) -> Page[HeadroomOut]:
    def last_day(unit: Unit) -> date:
        return year_dates(query.year or running_year(ctx, unit))[1] - timedelta(days=1)

    rows, next_cursor = page_rows(ctx.session, units.matching(ctx, query, last_day), Unit.code, query)
    scopes = [scope for scope in _scopes(ctx, rows, query.year) if scope.registered_slots]
    return Page(items=results.of_standings(ctx, scopes, _describe), next_cursor=next_cursor)


def _scopes(ctx: Context, fleet: Sequence[Unit], year: int | None) -> list[Scope]:
    """On 26 December, areas on different clocks can be in different years."""
    years = [year or running_year(ctx, unit) for unit in fleet]
    by_year = ((each, [unit for unit, own in zip(fleet, years, strict=True) if own == each]) for each in set(years))
    scopes = [scope for each, group in by_year for scope in scopes_of(ctx, group, Period(year=each))]
    return sorted(shown_to_caller(ctx, scopes), key=lambda scope: scope.terms.unit)


def _describe(standing: Standing) -> HeadroomOut:
    scope, status, pattern = standing.loaded.scope, verdicts.describe(standing), standing.pattern()
    remaining, first_day = _remaining(scope, standing.loaded.windows), to_day(scope.days[0])
    room = formulas.headroom(
        standing.tally.scored().errors,
        scope.limits,
        already=pattern.at_limit,
        remaining=remaining,
        missing=status.intervals.missing,
        settled=standing.settled_errors(),
    )
    days, hours = pattern.by_day.worst(WORST_COUNT), pattern.by_hour.worst(WORST_COUNT)
    return HeadroomOut(
        **vars(status),
        **vars(room),
        remaining_intervals=remaining,
        outlook=_outlook(status, room) if remaining else None,
        worst_days=[WorstDay.model_validate(day._asdict() | {"date": to_date(first_day + day.label)}) for day in days],
        worst_hours=[WorstHour.model_validate(hour._asdict() | {"hour_of_day": hour.label}) for hour in hours],
    )


def _remaining(scope: Scope, windows: list[Window]) -> int:
    """The intervals still to come that no window excludes."""
    first, end = scope.slots.stop, scope.registered_slots.stop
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
