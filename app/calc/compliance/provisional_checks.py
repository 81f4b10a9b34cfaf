"""Find the data behind a verdict that a party could have withheld, mistyped or contrived.

These checks can make a verdict provisional, but never change its figures. A *suspect* interval has a reading that may
be wrong. A *doubtful* restriction is an exclusion that may not be deserved.
"""

from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Floats, Mask
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import AccuracyLimits
from app.calc.compliance.intervals import NOT_EXCLUDED, IntervalAssessment, IntervalInputs, assess_intervals
from app.calc.compliance.options import FULL_ERROR_PCT
from app.calc.screening.faults import outside_generator_range

MIN_RESTRICTION_MW = 0.1
"""A market that rounds its targets to a tenth of a MW can leave one this far below a projection."""


def depends_on_missing(errors: ErrorAccumulator, missing: int, limits: AccuracyLimits) -> bool:
    """Return whether errors of 100%, or of 0, in the `missing` intervals would reverse the verdict."""
    if not missing:
        return False
    status = errors.verdict(limits).status
    if status == "no_data":
        return False
    opposing_error_pct = FULL_ERROR_PCT if status == "compliant" else 0.0
    completed = errors.with_hypothetical_errors(missing, opposing_error_pct)
    return completed.verdict(limits).status != status


def suspect_intervals(inputs: IntervalInputs, assessment: IntervalAssessment, limits: AccuracyLimits) -> Mask:
    """Mark the intervals with an impossible reading, and those with an assumed loading if they decide the verdict.

    The inputs must cover a whole period, since they are used to reach its verdict.
    """
    assumed = assumed_loading_mask(inputs, assessment)
    all_used = ErrorAccumulator(assessment.errors_pct[assessment.used])
    without_assumed = ErrorAccumulator(assessment.errors_pct[assessment.used & ~assumed])
    suspect = impossible_reading_mask(inputs, assessment)
    if assumed.any() and verdicts_differ(all_used, without_assumed, limits):
        suspect |= assumed
    return suspect


def impossible_reading_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Mark the intervals that bear on the verdict with a reading beyond the unit's range, or one metered in advance."""
    capacity_mw = inputs.capacity_mw
    bad_meter = outside_generator_range(inputs.metered_mwh, at_capacity=capacity_mw * inputs.interval_hours)
    bad_meter |= inputs.metered_early
    bad_projection = outside_generator_range(inputs.projected_output_mw, at_capacity=capacity_mw)
    bad_projection |= outside_generator_range(inputs.initial_loading_mw, at_capacity=capacity_mw)
    if inputs.options.error_base == "installed_capacity":
        return (bad_meter | bad_projection) & assessment.used
    # Any meter reading can set the base of other intervals' errors, even if its own interval is not used.
    return bad_meter | (bad_projection & assessment.used)


def assumed_loading_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Mark the used intervals that have a projection, but whose missing initial loading the `zero` rule took as 0.

    These intervals are suspect only if they decide the verdict.
    """
    return assessment.used & np.isnan(inputs.initial_loading_mw) & ~np.isnan(inputs.projected_output_mw)


def verdicts_differ(one: ErrorAccumulator, other: ErrorAccumulator, limits: AccuracyLimits) -> bool:
    """Return whether two series of errors get different statuses, of which `no_data` is one."""
    return one.verdict(limits).status != other.verdict(limits).status


def assess_without_suspect(inputs: IntervalInputs, suspect: Mask) -> IntervalAssessment:
    """Assess the intervals again, as if the suspect ones had no meter reading."""
    return assess_intervals(replace(inputs, metered_mwh=_with_nan_at(inputs.metered_mwh, suspect)))


def unreviewed_exclusion_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Mark the intervals excluded without an operator's review. If they are most of the period, all are doubtful."""
    return assessment.excluded & ~inputs.reviewed


def doubtful_restrictions(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Mark the intervals that are excluded only by a dispatch target which is weak evidence of a restriction.

    Such a target may be the projection rounded down, answer a projection above capacity, or be an error code.
    """
    if not assessment.excluded.any():
        return assessment.excluded
    target_mw = inputs.dispatch_target_mw
    capacity_mw = inputs.capacity_mw
    doubtful = inputs.projected_output_mw - target_mw < MIN_RESTRICTION_MW - 1e-9
    doubtful |= inputs.projected_output_mw > capacity_mw
    doubtful |= outside_generator_range(target_mw, at_capacity=capacity_mw)
    return np.asarray(doubtful & assessment.excluded & (inputs.window_reasons == NOT_EXCLUDED))


def assess_without_restrictions(inputs: IntervalInputs, doubtful: Mask) -> IntervalAssessment:
    """Assess the intervals again, as if the doubtful ones had no dispatch target and no exclusion window."""
    window_reasons = np.where(doubtful, NOT_EXCLUDED, inputs.window_reasons)
    targets_mw = _with_nan_at(inputs.dispatch_target_mw, doubtful)
    return assess_intervals(replace(inputs, dispatch_target_mw=targets_mw, window_reasons=window_reasons))


def could_fail(errors: ErrorAccumulator, missing: int, limits: AccuracyLimits) -> bool:
    """Return whether the unit fails, or would with errors of 100% in the `missing` intervals."""
    return errors.verdict(limits).status == "non_compliant" or depends_on_missing(errors, missing, limits)


def _with_nan_at(values: Floats, mask: Mask) -> Floats:
    return np.where(mask, np.nan, values)
