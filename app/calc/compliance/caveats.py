"""What a verdict rests on that a party could have withheld, mistyped or contrived. None of it changes a figure."""

from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Flags, Floats
from app.calc.compliance.formulas import Limits, Status, verdict
from app.calc.compliance.intervals import NOT_EXCLUDED, Assessment, Inputs, assess
from app.calc.compliance.options import FULL_ERROR_PCT
from app.calc.screening.faults import beyond_a_generator

LEAST_RESTRICTION_MW = 0.1
"""A market that rounds its targets to a tenth of a MW can leave one this far below a projection."""


def depends_on_missing(assessment: Assessment, status: Status, limits: Limits) -> bool:
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict."""
    if status == "no_data" or not (count := int(np.count_nonzero(assessment.missing))):
        return False
    supposed_pct = np.full(count, FULL_ERROR_PCT if status == "compliant" else 0.0)
    return verdict(np.append(assessment.errors_pct[assessment.used], supposed_pct), limits).status != status


def suspect_intervals(inputs: Inputs, assessment: Assessment, limits: Limits) -> Flags:
    return _with_impossible_reading(inputs, assessment) | _decided_by_assumed_loading(inputs, assessment, limits)


def _with_impossible_reading(inputs: Inputs, assessment: Assessment) -> Flags:
    """Those that bear on the verdict with a reading that the unit cannot have given, or that came before its time."""
    capacity_mw = inputs.installed_capacity_mw
    meters = beyond_a_generator(inputs.metered_mwh, at_capacity=capacity_mw * inputs.hours) | inputs.metered_early
    projections = beyond_a_generator(inputs.projected_output_mw, at_capacity=capacity_mw)
    projections |= beyond_a_generator(inputs.initial_loading_mw, at_capacity=capacity_mw)
    sets_the_base = inputs.options.error_base != "installed_capacity"
    return (meters & (assessment.used | sets_the_base)) | (projections & assessment.used)


def _decided_by_assumed_loading(inputs: Inputs, assessment: Assessment, limits: Limits) -> Flags:
    """Under `zero`, projected intervals whose initial loading the market left out, if they decide the verdict."""
    assumed = assessment.used & np.isnan(inputs.initial_loading_mw) & ~np.isnan(inputs.projected_output_mw)
    if not assumed.any():
        return assumed
    statuses = {
        verdict(assessment.errors_pct[used], limits).status for used in (assessment.used, assessment.used & ~assumed)
    }
    return assumed & (len(statuses) > 1)


def without(inputs: Inputs, suspect: Flags) -> Assessment:
    return assess(replace(inputs, metered_mwh=_blanked(inputs.metered_mwh, suspect)))


def doubtful_restrictions(inputs: Inputs, assessment: Assessment) -> Flags:
    """Excluded by a dispatch target alone, which may be a rounded projection, answer an absurd one, or be a code.

    If most of the period is excluded without an operator's review, all of that is doubtful.
    """
    if 2 * np.count_nonzero(unreviewed := assessment.excluded & ~inputs.reviewed) > len(unreviewed):
        return unreviewed
    target_mw, capacity_mw = inputs.dispatch_target_mw, inputs.installed_capacity_mw
    doubtful = inputs.projected_output_mw - target_mw < LEAST_RESTRICTION_MW - 1e-9
    doubtful |= (inputs.projected_output_mw > capacity_mw) | beyond_a_generator(target_mw, at_capacity=capacity_mw)
    return np.asarray(doubtful & assessment.excluded & (inputs.window_reasons == NOT_EXCLUDED))


def unrestricted(inputs: Inputs, doubtful: Flags) -> Assessment:
    windows = np.where(doubtful, NOT_EXCLUDED, inputs.window_reasons)
    return assess(
        replace(inputs, dispatch_target_mw=_blanked(inputs.dispatch_target_mw, doubtful), window_reasons=windows)
    )


def could_fail(assessment: Assessment, limits: Limits) -> bool:
    """Whether it fails, or would with errors of 100% in the missing intervals."""
    status = verdict(assessment.errors_pct[assessment.used], limits).status
    return status == "non_compliant" or depends_on_missing(assessment, status, limits)


def _blanked(values: Floats, chosen: Flags) -> Floats:
    return np.where(chosen, np.nan, values)
