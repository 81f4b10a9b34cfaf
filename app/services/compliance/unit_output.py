"""Read a unit's projected and metered output over any range, as arrays for the console to draw."""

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
    """Parallel arrays with one value for each interval, in time order. A reading that is not stored is NaN.

    Each MW is the mean over its interval, except the dispatch target, which is for the interval's end.
    """

    starts_us: Ints
    projected_mw: Floats
    target_mw: Floats
    metered_mw: Floats
    errors_pct: Floats
    """NaN where the interval is excluded or missing."""
    limits_pct: Floats
    """The Perc95 limit of the interval's compliance year."""
    over_limit: Mask
    """Whether the interval is used and its error is at or above that limit."""
    missing: Mask
    excluded: Mask
    exclusion_reasons: Ints
    """An index into EXCLUSION_REASONS, or NOT_EXCLUDED."""


@dataclass(frozen=True)
class UnitOutput:
    """A unit's intervals over a range, with the clock and the interval length that place them on a time axis."""

    clock: MarketClock
    step_us: int
    intervals: OutputIntervals | None
    """None if the range has no elapsed interval that the caller may see."""


def read_range(ctx: Context, unit_code: str, start: datetime, end: datetime) -> UnitOutput:
    """Return the unit's elapsed intervals that start in [start, end) and that the caller may see.

    The range may span compliance years. Each interval is assessed under the standard of its own year.
    """
    unit = units.find(ctx, unit_code)
    start_us, end_us = ctx.checked_range_us(unit.clock, start, end)
    first_year = compliance_year_of(unit.clock.to_local(start_us).date())
    last_year = compliance_year_of(unit.clock.to_local(end_us - 1).date())
    span = owners.Span(start_us, end_us)
    yearly_parts: list[OutputIntervals] = []
    for year in range(first_year, last_year + 1):
        scopes = visible_to_caller(ctx, build_scopes(ctx, [unit], Period.model_construct(year=year)))
        yearly_parts.extend(_intervals_within(loaded, span) for loaded in load(ctx, scopes))

    intervals = None
    if any(len(part.starts_us) for part in yearly_parts):
        parts_by_column = zip(*yearly_parts, strict=True)
        intervals = OutputIntervals(*map(np.concatenate, parts_by_column))
    return UnitOutput(unit.clock, unit.clock.grid(unit.interval_minutes).step_us, intervals)


def _intervals_within(loaded: LoadedUnit, span: owners.Span) -> OutputIntervals:
    """Assess one loaded year, and return its intervals that start within the span and that the caller may see."""
    scope = loaded.scope
    inputs = loaded.inputs
    assessment = assess_intervals(inputs)
    starts_us = scope.grid.starts_us(scope.elapsed_slots)
    intervals_per_hour = 60 / scope.grid.minutes
    errors_pct = np.where(assessment.used, assessment.errors_pct, np.nan)
    whole_year = OutputIntervals(
        starts_us=starts_us,
        projected_mw=assessment.projected_mwh * intervals_per_hour,
        target_mw=inputs.dispatch_target_mw,
        metered_mw=inputs.metered_mwh * intervals_per_hour,
        errors_pct=errors_pct,
        limits_pct=np.full(len(starts_us), scope.limits.perc95_pct),
        over_limit=assessment.used & reaches_limit(errors_pct, scope.limits.perc95_pct),
        missing=assessment.missing,
        excluded=assessment.excluded,
        exclusion_reasons=assessment.exclusion_reasons,
    )
    is_wanted = owners.in_spans_mask([span], starts_us) & owners.in_spans_mask(scope.visible_spans, starts_us)
    return OutputIntervals(*(column[is_wanted] for column in whole_year))  # type: ignore[arg-type]
