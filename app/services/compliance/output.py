"""A unit's projected and metered output over any range, as arrays to draw."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints
from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import at_limit, year_of
from app.calc.compliance.intervals import assess
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance.inputs import Loaded, load
from app.services.compliance.scopes import scopes_of, shown_to_caller
from app.services.registry import owners, units


class Intervals(NamedTuple):
    """Each MW is the mean over its interval, except the target, which is for the interval's end."""

    starts_us: Ints
    projected_mw: Floats
    target_mw: Floats
    metered_mw: Floats
    errors_pct: Floats
    """Missing where the interval is not used."""
    limits_pct: Floats
    over_limit: Flags
    missing: Flags
    excluded: Flags
    reasons: Ints


@dataclass(frozen=True)
class Output:
    clock: MarketClock
    step_us: int
    intervals: Intervals | None


def between(ctx: Context, unit_code: str, start: datetime, end: datetime) -> Output:
    unit = units.find(ctx, unit_code)
    start_us, end_us = ctx.range_us(unit.clock, start, end)
    first, last = (year_of(unit.clock.local(instant_us).date()) for instant_us in (start_us, end_us - 1))
    parts = [
        _within(loaded, owners.Span(start_us, end_us))
        for year in range(first, last + 1)
        for loaded in load(ctx, shown_to_caller(ctx, scopes_of(ctx, [unit], Period.model_construct(year=year))))
    ]
    joined = Intervals(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
    step_us = unit.clock.grid(unit.interval_minutes).step_us
    return Output(unit.clock, step_us, joined if joined and len(joined.starts_us) else None)


def _within(loaded: Loaded, span: owners.Span) -> Intervals:
    scope, inputs, assessment = loaded.scope, loaded.inputs, assess(loaded.inputs)
    starts_us, per_hour = scope.grid.starts_us(scope.slots), 60 / scope.grid.minutes
    errors_pct = np.where(assessment.used, assessment.errors_pct, np.nan)
    whole = Intervals(
        starts_us,
        assessment.projected_mwh * per_hour,
        inputs.dispatch_target_mw,
        inputs.metered_mwh * per_hour,
        errors_pct,
        np.full(len(starts_us), scope.limits.perc95_pct),
        assessment.used & at_limit(errors_pct, scope.limits.perc95_pct),
        assessment.missing,
        assessment.excluded,
        assessment.reasons,
    )
    shown = owners.within([span], starts_us) & owners.within(scope.shown, starts_us)
    return Intervals(*(column[shown] for column in whole))  # type: ignore[arg-type]
