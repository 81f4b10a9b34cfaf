"""How a unit's intervals are sorted and counted before the manual's formulas apply. The manual leaves this open."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints
from app.calc.compliance.formulas import (
    COMPARISON_DECIMALS,
    EXCLUSION_REASONS,
    dispatch_restricted,
    forecast_percentage_error_pct,
    projected_quantity_mwh,
)

ERROR_BINS_PCT = range(0, 61, 3)
"""Each of the manual's limits is an edge."""
NOT_EXCLUDED = len(EXCLUSION_REASONS)


def error_counts(errors_pct: Floats) -> Ints:
    """How many errors fall in each bin that starts at one of ERROR_BINS_PCT. The last has no upper edge."""
    bins = np.minimum(errors_pct.round(COMPARISON_DECIMALS) // ERROR_BINS_PCT.step, len(ERROR_BINS_PCT) - 1)
    return np.bincount(bins.astype(np.int64), minlength=len(ERROR_BINS_PCT))


def summed_meters_mwh(finer_mwh: Floats, per_interval: int) -> Floats:
    """Finer readings summed into the unit's intervals. One missing reading leaves its interval missing."""
    return np.asarray(finer_mwh.reshape(-1, per_interval).sum(axis=1))


def overlapped(*, first_start_us: int, step_us: int, count: int, starts_us: Ints, ends_us: Ints) -> Flags:
    """Which of `count` consecutive intervals any window [start, end) overlaps at all."""
    first = np.clip((starts_us - first_start_us) // step_us, 0, count)
    after_last = np.clip(-((first_start_us - ends_us) // step_us), 0, count)
    opened = np.bincount(first, minlength=count + 1) - np.bincount(after_last, minlength=count + 1)
    return np.cumsum(opened[:count]) > 0


@dataclass(frozen=True)
class Inputs:
    hours: float
    installed_capacity_mw: Floats
    initial_loading_mw: Floats
    projected_output_mw: Floats
    dispatch_target_mw: Floats
    metered_mwh: Floats
    window_reasons: Ints
    """The first of EXCLUSION_REASONS that has an approved window over the interval, or NOT_EXCLUDED."""


@dataclass(frozen=True)
class Assessment:
    """Each interval is exactly one of excluded, missing and used, in that order of precedence."""

    projected_mwh: Floats
    errors_pct: Floats
    reasons: Ints
    excluded: Flags
    missing: Flags
    used: Flags


def assess(inputs: Inputs) -> Assessment:
    projected_mwh = projected_quantity_mwh(
        initial_loading_mw=inputs.initial_loading_mw, projected_output_mw=inputs.projected_output_mw, hours=inputs.hours
    )
    errors_pct = forecast_percentage_error_pct(
        projected_mwh=projected_mwh,
        metered_mwh=inputs.metered_mwh,
        installed_capacity_mw=inputs.installed_capacity_mw,
        hours=inputs.hours,
    )
    restricted = dispatch_restricted(
        dispatch_target_mw=inputs.dispatch_target_mw, projected_output_mw=inputs.projected_output_mw
    )
    reasons = np.where(restricted, EXCLUSION_REASONS.index("dispatch_restricted"), inputs.window_reasons)
    excluded = reasons != NOT_EXCLUDED
    missing = ~excluded & np.isnan(errors_pct)
    return Assessment(projected_mwh, errors_pct, reasons, excluded, missing, ~excluded & ~missing)
