"""Sort a unit's intervals into excluded, missing and used, and give each its error. The manual leaves this open."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing
from app.calc.compliance.formulas import (
    COMPARISON_DECIMALS,
    EXCLUSION_REASONS,
    dispatch_restricted,
    forecast_percentage_error_pct,
    projected_quantity_mwh,
)
from app.calc.compliance.options import FULL_ERROR_PCT, StandardOptions, error_of_base_pct, largest_metered_mwh

ERROR_BINS_PCT = range(0, 61, 3)
"""The lower edges of the bins of an error histogram. Each of the manual's limits is an edge."""
NOT_EXCLUDED = len(EXCLUSION_REASONS)
"""The value for "no ground" in an array of indexes into EXCLUSION_REASONS."""
RequiredInput = Literal["initial_loading_mw", "projected_output_mw", "metered_mwh"]
REQUIRED_INPUTS: tuple[RequiredInput, ...] = get_args(RequiredInput)


def error_bin_counts(errors_pct: Floats) -> Ints:
    """Count the errors in each bin that starts at one of ERROR_BINS_PCT. The last bin has no upper edge."""
    bins = np.minimum(errors_pct.round(COMPARISON_DECIMALS) // ERROR_BINS_PCT.step, len(ERROR_BINS_PCT) - 1)
    return np.bincount(bins.astype(np.int64), minlength=len(ERROR_BINS_PCT))


def summed_meters_mwh(finer_mwh: Floats, per_interval: int) -> Floats:
    """Sum finer meter readings, `per_interval` at a time, into the unit's intervals. One NaN makes its interval NaN."""
    return np.asarray(finer_mwh.reshape(-1, per_interval).sum(axis=1))


def window_overlap_mask(*, first_start_us: int, step_us: int, count: int, starts_us: Ints, ends_us: Ints) -> Mask:
    """Mark which of `count` consecutive intervals any window [start, end) overlaps at all."""
    first = np.clip((starts_us - first_start_us) // step_us, 0, count)
    # Negating before and after the division makes it round up.
    after_last = np.clip(-((first_start_us - ends_us) // step_us), 0, count)
    # The running sum of windows opened less windows closed is the number over each interval.
    net_opened = np.bincount(first, minlength=count + 1) - np.bincount(after_last, minlength=count + 1)
    return np.cumsum(net_opened[:count]) > 0


@dataclass(frozen=True)
class IntervalInputs:
    """One unit's readings and exclusion windows, in arrays over consecutive intervals. NaN is a missing reading."""

    interval_hours: float
    installed_capacity_mw: Floats
    initial_loading_mw: Floats
    projected_output_mw: Floats
    dispatch_target_mw: Floats
    metered_mwh: Floats
    window_reasons: Ints
    """The index of the first of EXCLUSION_REASONS that has an approved window over the interval, or NOT_EXCLUDED."""
    reviewed: Mask
    """Whether such a window passed an operator's review. One that the system operator approved by filing it did not."""
    metered_early: Mask
    """Whether the meter reading was received before its interval."""
    options: StandardOptions
    span_start_indexes: Ints
    """The first interval of each day or billing period, if the error's base needs them."""

    @cached_property
    def capacity_mw(self) -> Floats | float:
        """The installed capacity, as one number if it never changes, which saves a pass over the year in formulas."""
        capacities_mw = self.installed_capacity_mw
        if len(capacities_mw) and capacities_mw.min() == capacities_mw.max():
            return float(capacities_mw[0])
        return capacities_mw


@dataclass(frozen=True)
class IntervalAssessment:
    """Each interval's error, and whether it counts towards the verdict.

    An interval is exactly one of excluded, missing and used, in that order of precedence.
    """

    projected_mwh: Floats
    base_mwh: Floats
    """The energy of which the error is a percentage."""
    errors_pct: Floats
    """NaN where there is too little data. An excluded interval can have an error, so select with `used`."""
    exclusion_reasons: Ints
    """The index in EXCLUSION_REASONS of the first ground that applies, or NOT_EXCLUDED."""
    excluded: Mask
    missing: Mask
    used: Mask
    unsubmitted: Mask
    """Metered and not excluded, but without a projected output. The standard says whether they are used or missing."""


def assess_intervals(inputs: IntervalInputs) -> IntervalAssessment:
    """Calculate each interval's error under the standard's options, and sort it into excluded, missing or used."""
    restricted = dispatch_restricted(
        dispatch_target_mw=inputs.dispatch_target_mw,
        projected_output_mw=inputs.projected_output_mw,
        installed_capacity_mw=inputs.capacity_mw,
    )
    reasons = np.where(restricted, EXCLUSION_REASONS.index("dispatch_restricted"), inputs.window_reasons)
    excluded = reasons != NOT_EXCLUDED
    unsubmitted = ~excluded & ~np.isnan(inputs.metered_mwh) & np.isnan(inputs.projected_output_mw)

    initial_mw = inputs.initial_loading_mw
    output_mw = inputs.projected_output_mw
    if inputs.options.unsubmitted == "zero":
        initial_mw = fill_missing(initial_mw, 0)
        output_mw = fill_missing(output_mw, 0)
    projected_mwh = projected_quantity_mwh(
        initial_loading_mw=initial_mw, projected_output_mw=output_mw, hours=inputs.interval_hours
    )
    base_mwh, errors_pct = _base_and_errors(inputs, projected_mwh)
    if inputs.options.unsubmitted == "full_error":
        errors_pct[unsubmitted] = FULL_ERROR_PCT
    missing = ~excluded & np.isnan(errors_pct)
    used = ~excluded & ~missing
    return IntervalAssessment(projected_mwh, base_mwh, errors_pct, reasons, excluded, missing, used, unsubmitted)


def _base_and_errors(inputs: IntervalInputs, projected_mwh: Floats) -> tuple[Floats, Floats]:
    """Return each interval's base in MWh, and its error in percent of that base."""
    if inputs.options.error_base == "installed_capacity":
        base_mwh = inputs.installed_capacity_mw * inputs.interval_hours
        errors_pct = forecast_percentage_error_pct(
            projected_mwh=projected_mwh,
            metered_mwh=inputs.metered_mwh,
            installed_capacity_mw=inputs.capacity_mw,
            hours=inputs.interval_hours,
        )
    else:
        base_mwh = largest_metered_mwh(inputs.metered_mwh, inputs.span_start_indexes)
        errors_pct = error_of_base_pct(projected_mwh=projected_mwh, metered_mwh=inputs.metered_mwh, base_mwh=base_mwh)
    return base_mwh, errors_pct
