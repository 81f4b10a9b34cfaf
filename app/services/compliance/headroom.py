"""Early warning for a running year."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, timedelta

from app.calc.base.clock import DAY_US, HOUR_US, to_date
from app.calc.compliance import headroom as formulas
from app.calc.compliance.formulas import year_dates, year_of
from app.calc.compliance.intervals import NOT_EXCLUDED, assess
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
from app.services.compliance import verdicts
from app.services.compliance.inputs import Loaded, results_of, window_reasons
from app.services.compliance.scopes import Scope, scopes_of, shown_to_caller
from app.services.registry import owners, units

WORST_COUNT = 5


def running_year(ctx: Context, unit: Unit) -> int:
    return year_of(unit.clock.local(ctx.now()).date())


def read(ctx: Context, unit_code: str, query: HeadroomQuery) -> HeadroomOut:
    period = Period(year=query.year or running_year(ctx, units.find(ctx, unit_code)))
    return _describe(verdicts.load_unit(ctx, unit_code, period))


def fleet(ctx: Context, query: FleetHeadroomQuery) -> Page[HeadroomOut]:
    def last_day(unit: Unit) -> date:
        return year_dates(query.year or running_year(ctx, unit))[1] - timedelta(days=1)

    rows, next_cursor = page_rows(ctx.session, units.matching(ctx, query, last_day), Unit.code, query)
    scopes = [scope for scope in _scopes(ctx, rows, query.year) if scope.registered_slots]
    return Page(items=results_of(ctx, scopes, _describe), next_cursor=next_cursor)


def _scopes(ctx: Context, fleet: Sequence[Unit], year: int | None) -> list[Scope]:
    """On 26 December, areas on different clocks can be in different years."""
    years = [year or running_year(ctx, unit) for unit in fleet]
    by_year = ((each, [unit for unit, own in zip(fleet, years, strict=True) if own == each]) for each in set(years))
    scopes = [scope for each, group in by_year for scope in scopes_of(ctx, group, Period(year=each))]
    return sorted(shown_to_caller(ctx, scopes), key=lambda scope: scope.terms.unit)


def _describe(loaded: Loaded) -> HeadroomOut:
    scope, assessment = loaded.scope, assess(loaded.inputs)
    status, errors_pct = verdicts.describe(loaded, assessment), assessment.errors_pct[assessment.used]
    to_come = range(scope.slots.stop, scope.registered_slots.stop)
    remaining = int((window_reasons(scope.grid, to_come, loaded.windows) == NOT_EXCLUDED).sum())
    starts_us = scope.grid.starts_us(scope.slots)[assessment.used]
    shown = owners.within(scope.shown, starts_us)
    walls_us = scope.clock.walls_us(starts_us[shown])
    days, hours = (
        formulas.worst_groups(labels, errors_pct[shown], limit_pct=scope.limits.perc95_pct, count=WORST_COUNT)
        for labels in (walls_us // DAY_US, walls_us % DAY_US // HOUR_US)
    )
    span_firsts = loaded.inputs.span_firsts
    unsettled = int(assessment.used[span_firsts[-1] :].sum()) if to_come and len(span_firsts) else 0
    room = formulas.headroom(
        errors_pct, scope.limits, remaining=remaining, missing=status.intervals.missing, unsettled=unsettled
    )
    return HeadroomOut(
        **dict(status),
        **asdict(room),
        remaining_intervals=remaining,
        outlook=_outlook(status, room) if remaining else None,
        worst_days=[WorstDay.model_validate(day._asdict() | {"date": to_date(day.label)}) for day in days],
        worst_hours=[WorstHour.model_validate(hour._asdict() | {"hour_of_day": hour.label}) for hour in hours],
    )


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
