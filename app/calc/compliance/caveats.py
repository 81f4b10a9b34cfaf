"""What a verdict rests on that a party could have withheld, mistyped or contrived. None of it changes a figure."""

from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Flags, Floats
from app.calc.compliance.errors import Errors
from app.calc.compliance.formulas import Limits
from app.calc.compliance.intervals import NOT_EXCLUDED, Assessment, Inputs, assess
from app.calc.compliance.options import FULL_ERROR_PCT
from app.calc.screening.faults import beyond_a_generator

LEAST_RESTRICTION_MW = 0.1
"""A market that rounds its targets to a tenth of a MW can leave one this far below a projection."""


def depends_on_missing(errors: Errors, missing: int, limits: Limits) -> bool:
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict."""
    if not missing or (status := errors.verdict(limits).status) == "no_data":
        return False
    return errors.supposing(missing, FULL_ERROR_PCT if status == "compliant" else 0.0).verdict(limits).status != status


def suspect_intervals(inputs: Inputs, assessment: Assessment, limits: Limits) -> Flags:
    """Of a whole period."""
    assumed = with_assumed_loading(inputs, assessment)
    all_used, others = (Errors(assessment.errors_pct[used]) for used in (assessment.used, assessment.used & ~assumed))
    decides = assumed.any() and verdicts_differ(all_used, others, limits)
    return with_impossible_reading(inputs, assessment) | (assumed & decides)


def with_impossible_reading(inputs: Inputs, assessment: Assessment) -> Flags:
    """Those that bear on the verdict with a reading that the unit cannot have given, or that came before its time."""
    capacity_mw = inputs.capacity_mw
    meters = beyond_a_generator(inputs.metered_mwh, at_capacity=capacity_mw * inputs.hours) | inputs.metered_early
    projections = beyond_a_generator(inputs.projected_output_mw, at_capacity=capacity_mw)
    projections |= beyond_a_generator(inputs.initial_loading_mw, at_capacity=capacity_mw)
    sets_the_base = inputs.options.error_base != "installed_capacity"
    return (meters & (assessment.used | sets_the_base)) | (projections & assessment.used)


def with_assumed_loading(inputs: Inputs, assessment: Assessment) -> Flags:
    """Under `zero`, projected intervals whose initial loading the market left out. They are suspect if they decide."""
    return assessment.used & np.isnan(inputs.initial_loading_mw) & ~np.isnan(inputs.projected_output_mw)


def verdicts_differ(one: Errors, other: Errors, limits: Limits) -> bool:
    return one.verdict(limits).status != other.verdict(limits).status


def without(inputs: Inputs, suspect: Flags) -> Assessment:
    return assess(replace(inputs, metered_mwh=_blanked(inputs.metered_mwh, suspect)))


def unreviewed(inputs: Inputs, assessment: Assessment) -> Flags:
    """Excluded without an operator's review. If that is most of the period, all of it is doubtful."""
    return assessment.excluded & ~inputs.reviewed


def doubtful_restrictions(inputs: Inputs, assessment: Assessment) -> Flags:
    """Excluded by a dispatch target alone, which may be a rounded projection, answer an absurd one, or be a code."""
    if not assessment.excluded.any():
        return assessment.excluded
    target_mw, capacity_mw = inputs.dispatch_target_mw, inputs.capacity_mw
    doubtful = inputs.projected_output_mw - target_mw < LEAST_RESTRICTION_MW - 1e-9
    doubtful |= (inputs.projected_output_mw > capacity_mw) | beyond_a_generator(target_mw, at_capacity=capacity_mw)
    return np.asarray(doubtful & assessment.excluded & (inputs.window_reasons == NOT_EXCLUDED))


def unrestricted(inputs: Inputs, doubtful: Flags) -> Assessment:
    windows = np.where(doubtful, NOT_EXCLUDED, inputs.window_reasons)
    return assess(
        replace(inputs, dispatch_target_mw=_blanked(inputs.dispatch_target_mw, doubtful), window_reasons=windows)
    )


def could_fail(errors: Errors, missing: int, limits: Limits) -> bool:
    """Whether it fails, or would with errors of 100% in the missing intervals."""
    return errors.verdict(limits).status == "non_compliant" or depends_on_missing(errors, missing, limits)


def _blanked(values: Floats, chosen: Flags) -> Floats:
    return np.where(chosen, np.nan, values)
