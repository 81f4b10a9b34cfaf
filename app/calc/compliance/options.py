"""The options of a standard. The defaults are Issue 1.0's rules, and the others are not from the manual."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints

ErrorBase = Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"]
"""What an error is a percentage of: the energy at capacity, or the largest metered in its day or billing period."""
UnsubmittedRule = Literal["leave_out", "zero", "full_error"]
"""Whether a metered interval with no projection is missing, is taken to project 0 MW, or has FULL_ERROR_PCT."""
FULL_ERROR_PCT = 100.0


@dataclass(frozen=True)
class StandardOptions:
    """A standard's choices of how an error is measured, and of what an interval without a projection counts as."""

    error_base: ErrorBase = "installed_capacity"
    unsubmitted: UnsubmittedRule = "leave_out"


def largest_metered_mwh(metered_mwh: Floats, span_firsts: Ints) -> Floats:
    """Return, for each interval, the largest metered quantity of its day or billing period, skipping NaN.

    `span_firsts` has the index of the first interval of each of those spans.
    """
    if not len(metered_mwh):
        return metered_mwh
    span_lengths = np.diff(span_firsts, append=len(metered_mwh))
    largest_by_span_mwh = np.fmax.reduceat(metered_mwh, span_firsts)
    return np.repeat(largest_by_span_mwh, span_lengths)


def error_of_base_pct(*, projected_mwh: Floats, metered_mwh: Floats, base_mwh: Floats) -> Floats:
    """Return each interval's unsigned error in percent of `base_mwh`, or NaN if either quantity is missing.

    Where the base is not positive, the unit produced nothing all through the span. The error is then 0 if it projected
    nothing, and otherwise 100%.
    """
    gap_mwh = np.abs(projected_mwh - metered_mwh)
    without_output_pct = np.where(projected_mwh != 0, FULL_ERROR_PCT, 0.0)
    without_output_pct[np.isnan(gap_mwh)] = np.nan
    has_output = base_mwh > 0
    with_output_pct = gap_mwh / np.where(has_output, base_mwh, 1) * 100
    return np.where(has_output, with_output_pct, without_output_pct)
