"""A result for each day, with its signed bias by hour. Only the year has a verdict."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import date
from itertools import islice

import numpy as np

from app.calc.base.arrays import equal_run_bounds
from app.calc.base.clock import DAY_US, HOUR_US, to_date
from app.calc.compliance import bias, provisional_checks
from app.calc.compliance.formulas import compliance_year_of
from app.calc.compliance.intervals import assess_intervals
from app.schemas.base.common import Page
from app.schemas.compliance.days import DayResult, DaysQuery, HourBias
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor
from app.services.compliance import verdicts
from app.services.compliance.inputs import LoadedUnit, load
from app.services.compliance.scopes import build_scopes, visible_to_caller
from app.services.registry import owners, units


def search(ctx: Context, unit_code: str, query: DaysQuery) -> Page[DayResult]:
    unit = units.find(ctx, unit_code)
    start_us, end_us = ctx.checked_range_us(unit.clock, query.start, query.end)
    first_day, last_day = unit.clock.to_local(start_us).date(), unit.clock.to_local(end_us - 1).date()
    if query.cursor:
        first_day = max(first_day, decode_cursor(query.cursor, date.fromisoformat))
    tried = query.model_dump(include={"error_base", "unsubmitted"}, exclude_none=True)

    def results() -> Iterator[DayResult]:
        for year in range(compliance_year_of(first_day), compliance_year_of(last_day) + 1):
            scopes = visible_to_caller(ctx, build_scopes(ctx, [unit], Period.model_construct(year=year), query.as_of))
            for loaded in load(ctx, [replace(scope, options=replace(scope.options, **tried)) for scope in scopes]):
                yield from _days(loaded, first_day, last_day)

    items = list(islice(results(), query.limit + 1))
    return Page(items=items[: query.limit], next_cursor=encode_cursor(items[-1].date) if items[query.limit :] else None)


def _days(loaded: LoadedUnit, first_day: date, last_day: date) -> Iterator[DayResult]:
    scope, assessment = loaded.scope, assess_intervals(loaded.inputs)
    starts_us = scope.grid.starts_us(scope.elapsed_slots)
    days, within_day_us = np.divmod(scope.clock.wall_times_us(starts_us), DAY_US)
    is_shown = owners.in_spans_mask(scope.visible_spans, starts_us)
    suspect = provisional_checks.suspect_intervals(loaded.inputs, assessment, scope.limits)
    gaps_mwh = assessment.projected_mwh - loaded.inputs.metered_mwh
    for first, end in zip(*equal_run_bounds(days), strict=True):
        if not (is_shown[first] and first_day <= (day := to_date(int(days[first]))) <= last_day):
            continue
        part = slice(first, end)
        signed = first + np.flatnonzero(assessment.used[part] & ~np.isnan(gaps_mwh[part]))
        errors = {"gaps_mwh": gaps_mwh[signed], "errors_pct": assessment.errors_pct[signed]}
        yield DayResult(
            **dict(verdicts.figures(assessment, scope.limits, part)),
            **asdict(scope.options),
            **(bias.compute_bias(**errors)._asdict() if len(signed) else {}),
            date=day,
            mape_limit_pct=scope.limits.mape_pct,
            perc95_limit_pct=scope.limits.perc95_pct,
            unsubmitted_intervals=int(assessment.unsubmitted[part].sum()),
            suspect_intervals=int(suspect[part].sum()),
            stand_in_intervals=int((loaded.is_stand_in & assessment.used)[part].sum()),
            hours=[
                HourBias(hour_of_day=hour, intervals=count, **found._asdict())
                for hour, (count, found) in bias.bias_by_label(within_day_us[signed] // HOUR_US, **errors).items()
            ],
        )
