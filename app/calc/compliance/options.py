"""The options of a standard. The defaults are Issue 1.0's rules, and the others are not from the manual."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints

ErrorBase = Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"]
UnsubmittedRule = Literal["leave_out", "zero", "full_error"]
FULL_ERROR_PCT = 100.0


@dataclass(frozen=True)
class StandardOptions:
    error_base: ErrorBase = "installed_capacity"
    unsubmitted: UnsubmittedRule = "leave_out"


def largest_metered_mwh(metered_mwh: Floats, span_firsts: Ints) -> Floats:
    """For each interval, the largest metered quantity of its span. `span_firsts` are the spans' first intervals."""
    lengths = np.diff(span_firsts, append=len(metered_mwh))
    return np.repeat(np.fmax.reduceat(metered_mwh, span_firsts), lengths) if len(metered_mwh) else metered_mwh


def error_of_base_pct(*, projected_mwh: Floats, metered_mwh: Floats, base_mwh: Floats) -> Floats:
    """Where the unit produced nothing all through the span, it is right only if it projected nothing."""
    gap_mwh = np.abs(projected_mwh - metered_mwh)
    without_output_pct = np.where(np.isnan(gap_mwh), np.nan, FULL_ERROR_PCT * (projected_mwh != 0))
    return np.where(base_mwh > 0, gap_mwh / np.where(base_mwh > 0, base_mwh, 1) * 100, without_output_pct)
