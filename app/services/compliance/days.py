"""Give a unit's figures for each day, with its bias by hour. Only a year, and never a day, can be sanctioned."""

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
    """Return a page of a unit's elapsed days in the range, each compared with the limits of its own year.

    The query's `error_base` and `unsubmitted`, if given, replace the standard's options for this answer alone.
    """
    unit = units.find(ctx, unit_code)
    start_us, end_us = ctx.checked_range_us(unit.clock, query.start, query.end)
    first_day = unit.clock.to_local(start_us).date()
    last_day = unit.clock.to_local(end_us - 1).date()
    if query.cursor:
        first_day = max(first_day, decode_cursor(query.cursor, date.fromisoformat))
    option_overrides = query.model_dump(include={"error_base", "unsubmitted"}, exclude_none=True)

    def results() -> Iterator[DayResult]:
        """Yield the days lazily, so that a year beyond the page is never loaded."""
        for year in range(compliance_year_of(first_day), compliance_year_of(last_day) + 1):
            scopes = build_scopes(ctx, [unit], Period.model_construct(year=year), query.as_of)
            scopes = visible_to_caller(ctx, scopes)
            scopes = [replace(scope, options=replace(scope.options, **option_overrides)) for scope in scopes]
            for loaded in load(ctx, scopes):
                yield from _day_results(loaded, first_day, last_day)

    # One day more than the page tells whether there is a next page, and is its cursor.
    items = list(islice(results(), query.limit + 1))
    next_cursor = encode_cursor(items[-1].date) if len(items) > query.limit else None
    return Page(items=items[: query.limit], next_cursor=next_cursor)


def _day_results(loaded: LoadedUnit, first_day: date, last_day: date) -> Iterator[DayResult]:
    """Yield the result of each loaded day from `first_day` through `last_day` that the caller may see."""
    scope = loaded.scope
    assessment = assess_intervals(loaded.inputs)
    starts_us = scope.grid.starts_us(scope.elapsed_slots)
    day_numbers, since_midnight_us = np.divmod(scope.clock.wall_times_us(starts_us), DAY_US)
    is_visible = owners.in_spans_mask(scope.visible_spans, starts_us)
    is_suspect = provisional_checks.suspect_intervals(loaded.inputs, assessment, scope.limits)
    signed_errors_mwh = assessment.projected_mwh - loaded.inputs.metered_mwh

    for start_index, end_index in zip(*equal_run_bounds(day_numbers), strict=True):
        if not is_visible[start_index]:
            continue
        day = to_date(int(day_numbers[start_index]))
        if not first_day <= day <= last_day:
            continue
        in_day = slice(start_index, end_index)

        # Under `full_error` a used interval can lack a projection. Its error has no sign, so the bias leaves it out.
        has_sign = assessment.used[in_day] & ~np.isnan(signed_errors_mwh[in_day])
        signed_indexes = start_index + np.flatnonzero(has_sign)
        gaps_mwh = signed_errors_mwh[signed_indexes]
        errors_pct = assessment.errors_pct[signed_indexes]
        bias_fields = {}
        if len(signed_indexes):
            bias_fields = bias.compute_bias(gaps_mwh=gaps_mwh, errors_pct=errors_pct)._asdict()
        hours_of_day = since_midnight_us[signed_indexes] // HOUR_US
        bias_by_hour = bias.bias_by_label(hours_of_day, gaps_mwh=gaps_mwh, errors_pct=errors_pct)

        yield DayResult(
            **dict(verdicts.figures(assessment, scope.limits, in_day)),
            **asdict(scope.options),
            **bias_fields,
            date=day,
            mape_limit_pct=scope.limits.mape_pct,
            perc95_limit_pct=scope.limits.perc95_pct,
            unsubmitted_intervals=int(assessment.unsubmitted[in_day].sum()),
            suspect_intervals=int(is_suspect[in_day].sum()),
            stand_in_intervals=int((loaded.is_stand_in[in_day] & assessment.used[in_day]).sum()),
            hours=[
                HourBias(hour_of_day=hour, intervals=count, **hour_bias._asdict())
                for hour, (count, hour_bias) in bias_by_hour.items()
            ],
        )
