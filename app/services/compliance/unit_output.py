"""A unit's projected and metered output over any range, as arrays to draw."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import compliance_year_of, reaches_limit
from app.calc.compliance.intervals import assess_intervals
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance.inputs import LoadedUnit, load
from app.services.compliance.scopes import build_scopes, visible_to_caller
from app.services.registry import owners, units


class OutputIntervals(NamedTuple):
    """Each MW is the mean over its interval, except the target, which is for the interval's end."""

    starts_us: Ints
    projected_mw: Floats
    target_mw: Floats
    metered_mw: Floats
    errors_pct: Floats
    """Missing where the interval is not used."""
    limits_pct: Floats
    over_limit: Mask
    missing: Mask
    excluded: Mask
    exclusion_reasons: Ints


@dataclass(frozen=True)
class UnitOutput:
    clock: MarketClock
    step_us: int
    intervals: OutputIntervals | None


def read_range(ctx: Context, unit_code: str, start: datetime, end: datetime) -> UnitOutput:
    unit = units.find(ctx, unit_code)
    start_us, end_us = ctx.checked_range_us(unit.clock, start, end)
    first, last = (compliance_year_of(unit.clock.to_local(instant_us).date()) for instant_us in (start_us, end_us - 1))
    parts = [
        _within(loaded, owners.Span(start_us, end_us))
        for year in range(first, last + 1)
        for loaded in load(ctx, visible_to_caller(ctx, build_scopes(ctx, [unit], Period.model_construct(year=year))))
    ]
    joined = OutputIntervals(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
    step_us = unit.clock.grid(unit.interval_minutes).step_us
    return UnitOutput(unit.clock, step_us, joined if joined and len(joined.starts_us) else None)


def _within(loaded: LoadedUnit, span: owners.Span) -> OutputIntervals:
    scope, inputs, assessment = loaded.scope, loaded.inputs, assess_intervals(loaded.inputs)
    starts_us, per_hour = scope.grid.starts_us(scope.elapsed_slots), 60 / scope.grid.minutes
    errors_pct = np.where(assessment.used, assessment.errors_pct, np.nan)
    whole = OutputIntervals(
        starts_us,
        assessment.projected_mwh * per_hour,
        inputs.dispatch_target_mw,
        inputs.metered_mwh * per_hour,
        errors_pct,
        np.full(len(starts_us), scope.limits.perc95_pct),
        assessment.used & reaches_limit(errors_pct, scope.limits.perc95_pct),
        assessment.missing,
        assessment.excluded,
        assessment.exclusion_reasons,
    )
    shown = owners.in_spans_mask([span], starts_us) & owners.in_spans_mask(scope.visible_spans, starts_us)
    return OutputIntervals(*(column[shown] for column in whole))  # type: ignore[arg-type]
