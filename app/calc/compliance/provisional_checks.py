"""What a verdict rests on that a party could have withheld, mistyped or contrived. None of it changes a figure."""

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
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict."""
    if not missing or (status := errors.verdict(limits).status) == "no_data":
        return False
    return (
        errors.with_hypothetical_errors(missing, FULL_ERROR_PCT if status == "compliant" else 0.0)
        .verdict(limits)
        .status
        != status
    )


def suspect_intervals(inputs: IntervalInputs, assessment: IntervalAssessment, limits: AccuracyLimits) -> Mask:
    """Of a whole period."""
    assumed = assumed_loading_mask(inputs, assessment)
    all_used, others = (
        ErrorAccumulator(assessment.errors_pct[used]) for used in (assessment.used, assessment.used & ~assumed)
    )
    decides = assumed.any() and verdicts_differ(all_used, others, limits)
    return impossible_reading_mask(inputs, assessment) | (assumed & decides)


def impossible_reading_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Those that bear on the verdict with a reading that the unit cannot have given, or that came before its time."""
    capacity_mw = inputs.capacity_mw
    meters = (
        outside_generator_range(inputs.metered_mwh, at_capacity=capacity_mw * inputs.interval_hours)
        | inputs.metered_early
    )
    projections = outside_generator_range(inputs.projected_output_mw, at_capacity=capacity_mw)
    projections |= outside_generator_range(inputs.initial_loading_mw, at_capacity=capacity_mw)
    sets_the_base = inputs.options.error_base != "installed_capacity"
    return (meters & (assessment.used | sets_the_base)) | (projections & assessment.used)


def assumed_loading_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Under `zero`, projected intervals whose initial loading the market left out. They are suspect if they decide."""
    return assessment.used & np.isnan(inputs.initial_loading_mw) & ~np.isnan(inputs.projected_output_mw)


def verdicts_differ(one: ErrorAccumulator, other: ErrorAccumulator, limits: AccuracyLimits) -> bool:
    return one.verdict(limits).status != other.verdict(limits).status


def assess_without_suspect(inputs: IntervalInputs, suspect: Mask) -> IntervalAssessment:
    return assess_intervals(replace(inputs, metered_mwh=_blanked(inputs.metered_mwh, suspect)))


def unreviewed_exclusion_mask(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Excluded without an operator's review. If that is most of the period, all of it is doubtful."""
    return assessment.excluded & ~inputs.reviewed


def doubtful_restrictions(inputs: IntervalInputs, assessment: IntervalAssessment) -> Mask:
    """Excluded by a dispatch target alone, which may be a rounded projection, answer an absurd one, or be a code."""
    if not assessment.excluded.any():
        return assessment.excluded
    target_mw, capacity_mw = inputs.dispatch_target_mw, inputs.capacity_mw
    doubtful = inputs.projected_output_mw - target_mw < MIN_RESTRICTION_MW - 1e-9
    doubtful |= (inputs.projected_output_mw > capacity_mw) | outside_generator_range(target_mw, at_capacity=capacity_mw)
    return np.asarray(doubtful & assessment.excluded & (inputs.window_reasons == NOT_EXCLUDED))


def assess_without_restrictions(inputs: IntervalInputs, doubtful: Mask) -> IntervalAssessment:
    windows = np.where(doubtful, NOT_EXCLUDED, inputs.window_reasons)
    return assess_intervals(
        replace(inputs, dispatch_target_mw=_blanked(inputs.dispatch_target_mw, doubtful), window_reasons=windows)
    )


def could_fail(errors: ErrorAccumulator, missing: int, limits: AccuracyLimits) -> bool:
    """Whether it fails, or would with errors of 100% in the missing intervals."""
    return errors.verdict(limits).status == "non_compliant" or depends_on_missing(errors, missing, limits)


def _blanked(values: Floats, chosen: Mask) -> Floats:
    return np.where(chosen, np.nan, values)
