"""How a unit's intervals are sorted and counted before the manual's formulas apply. The manual leaves this open."""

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
"""Each of the manual's limits is an edge."""
NOT_EXCLUDED = len(EXCLUSION_REASONS)
RequiredInput = Literal["initial_loading_mw", "projected_output_mw", "metered_mwh"]
REQUIRED_INPUTS: tuple[RequiredInput, ...] = get_args(RequiredInput)


def error_bin_counts(errors_pct: Floats) -> Ints:
    """How many errors fall in each bin that starts at one of ERROR_BINS_PCT. The last has no upper edge."""
    bins = np.minimum(errors_pct.round(COMPARISON_DECIMALS) // ERROR_BINS_PCT.step, len(ERROR_BINS_PCT) - 1)
    return np.bincount(bins.astype(np.int64), minlength=len(ERROR_BINS_PCT))


def summed_meters_mwh(finer_mwh: Floats, per_interval: int) -> Floats:
    """Finer readings summed into the unit's intervals. One missing reading leaves its interval missing."""
    return np.asarray(finer_mwh.reshape(-1, per_interval).sum(axis=1))


def window_overlap_mask(*, first_start_us: int, step_us: int, count: int, starts_us: Ints, ends_us: Ints) -> Mask:
    """Which of `count` consecutive intervals any window [start, end) overlaps at all."""
    first = np.clip((starts_us - first_start_us) // step_us, 0, count)
    after_last = np.clip(-((first_start_us - ends_us) // step_us), 0, count)
    opened = np.bincount(first, minlength=count + 1) - np.bincount(after_last, minlength=count + 1)
    return np.cumsum(opened[:count]) > 0


@dataclass(frozen=True)
class IntervalInputs:
    interval_hours: float
    installed_capacity_mw: Floats
    initial_loading_mw: Floats
    projected_output_mw: Floats
    dispatch_target_mw: Floats
    metered_mwh: Floats
    window_reasons: Ints
    """The first of EXCLUSION_REASONS that has an approved window over the interval, or NOT_EXCLUDED."""
    reviewed: Mask
    """Whether an operator approved such a window. The system operator approves its own."""
    metered_early: Mask
    """Whether the meter reading was received before its interval."""
    options: StandardOptions
    span_start_indexes: Ints
    """The first interval of each day or billing period, if the error's base needs them."""

    @cached_property
    def capacity_mw(self) -> Floats | float:
        """One number where it never changes, which saves a pass over the year in every formula."""
        all_mw = self.installed_capacity_mw
        return float(all_mw[0]) if len(all_mw) and all_mw.min() == all_mw.max() else all_mw


@dataclass(frozen=True)
class IntervalAssessment:
    """Each interval is exactly one of excluded, missing and used, in that order of precedence."""

    projected_mwh: Floats
    base_mwh: Floats
    errors_pct: Floats
    exclusion_reasons: Ints
    excluded: Mask
    missing: Mask
    used: Mask
    unsubmitted: Mask
    """Metered and not excluded, but without a projected output. The standard says whether they are used or missing."""


def assess_intervals(inputs: IntervalInputs) -> IntervalAssessment:
    restricted = dispatch_restricted(
        dispatch_target_mw=inputs.dispatch_target_mw,
        projected_output_mw=inputs.projected_output_mw,
        installed_capacity_mw=inputs.capacity_mw,
    )
    reasons = np.where(restricted, EXCLUSION_REASONS.index("dispatch_restricted"), inputs.window_reasons)
    excluded = reasons != NOT_EXCLUDED
    unsubmitted = ~excluded & ~np.isnan(inputs.metered_mwh) & np.isnan(inputs.projected_output_mw)

    initial_mw, output_mw = inputs.initial_loading_mw, inputs.projected_output_mw
    if inputs.options.unsubmitted == "zero":
        initial_mw, output_mw = fill_missing(initial_mw, 0), fill_missing(output_mw, 0)
    projected_mwh = projected_quantity_mwh(
        initial_loading_mw=initial_mw, projected_output_mw=output_mw, hours=inputs.interval_hours
    )
    base_mwh, errors_pct = _errors(inputs, projected_mwh)
    if inputs.options.unsubmitted == "full_error":
        errors_pct[unsubmitted] = FULL_ERROR_PCT
    missing = ~excluded & np.isnan(errors_pct)
    return IntervalAssessment(
        projected_mwh, base_mwh, errors_pct, reasons, excluded, missing, ~excluded & ~missing, unsubmitted
    )


def _errors(inputs: IntervalInputs, projected_mwh: Floats) -> tuple[Floats, Floats]:
    """The base in MWh, and the errors in percent of it."""
    if inputs.options.error_base == "installed_capacity":
        return inputs.installed_capacity_mw * inputs.interval_hours, forecast_percentage_error_pct(
            projected_mwh=projected_mwh,
            metered_mwh=inputs.metered_mwh,
            installed_capacity_mw=inputs.capacity_mw,
            hours=inputs.interval_hours,
        )
    base_mwh = largest_metered_mwh(inputs.metered_mwh, inputs.span_start_indexes)
    return base_mwh, error_of_base_pct(projected_mwh=projected_mwh, metered_mwh=inputs.metered_mwh, base_mwh=base_mwh)
