"""Forecast accuracy of must dispatch units.

Clauses are those of the WESM manual "Procedures for the Monitoring of Forecast Accuracy Standards for Must Dispatch
Generating Units", in its order. Every array runs over one unit's intervals.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, get_args

import numpy as np

from app.calc.base.arrays import Floats, Mask

RULE_VERSION = "WESM-FASMD-001 Issue 1.0 (2017)"
COMPARISON_DECIMALS = 9
"""Percentages are rounded to this many decimals before they are compared with a limit."""

Technology = Literal["solar", "wind", "run_of_river"]
Status = Literal["compliant", "non_compliant", "no_data"]
ExclusionReason = Literal[
    "dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"
]
EXCLUSION_REASONS: tuple[ExclusionReason, ...] = get_args(ExclusionReason)
"""The grounds for excluding an interval, in the order of clause 4.3.1 (a) to (e)."""
SYSTEM_OPERATOR_REASONS: tuple[ExclusionReason, ...] = ("operator_restricted", "market_intervention")
"""The grounds that the System Operator reports (clause 3.2.1)."""


def event_report_due_before(event_day: date) -> date:
    """Return the day before whose start a significant event's written report is due (clause 3.4.2).

    The report is due within the trading day after the event's.
    """
    return event_day + timedelta(days=2)


@dataclass(frozen=True)
class AccuracyLimits:
    """The MAPE and Perc95 that a unit must stay strictly below."""

    mape_pct: float
    perc95_pct: float


MANUAL_LIMITS: dict[Technology, AccuracyLimits] = {
    "solar": AccuracyLimits(18, 30),
    "wind": AccuracyLimits(18, 30),
    "run_of_river": AccuracyLimits(9, 30),
}
"""The manual's limits for each technology (clause 4.1.1)."""


def compliance_year_dates(year: int, through_month: int = 12) -> tuple[date, date]:
    """Return a compliance year's first day, and the day after billing period `through_month` ends (clause 4.1.2)."""
    return date(year - 1, 12, 26), date(year, through_month, 26)


def billing_period_dates(period: str) -> tuple[date, date]:
    """Return the first day of a billing period such as 2025-06, and the day after its last."""
    year = int(period[:4])
    month = int(period[5:])
    _, end = compliance_year_dates(year, month)
    in_previous_month = end - timedelta(days=31)
    return in_previous_month.replace(day=end.day), end


def compliance_year_of(day: date) -> int:
    """Return the compliance year that holds a day. From 26 December, that is the next calendar year."""
    return day.year + 1 if day >= date(day.year, 12, 26) else day.year


def capacity_mape_pct(*, sum_of_errors_pct: float, intervals: int) -> float:
    """Return MAPE, the mean of the used intervals' errors (clause 4.2.1)."""
    return sum_of_errors_pct / intervals


def forecast_percentage_error_pct(
    *, projected_mwh: Floats, metered_mwh: Floats, installed_capacity_mw: Floats | float, hours: float
) -> Floats:
    """Return each interval's unsigned error, in percent of the energy at capacity and not of output (clause 4.2.3)."""
    return np.abs((projected_mwh - metered_mwh) / (installed_capacity_mw * hours)) * 100


def projected_quantity_mwh(*, initial_loading_mw: Floats, projected_output_mw: Floats, hours: float) -> Floats:
    """Return the energy of a straight ramp from initial loading to projected output over `hours` (clause 4.2.4)."""
    return (initial_loading_mw + projected_output_mw) / 2 * hours


def dispatch_restricted(
    *, dispatch_target_mw: Floats, projected_output_mw: Floats, installed_capacity_mw: Floats | float
) -> Mask:
    """Mark the intervals whose dispatch target was below the projected output (clause 4.3.1 (a)).

    A target at capacity restricts nothing, however much was projected.
    """
    return (dispatch_target_mw < projected_output_mw) & (dispatch_target_mw < installed_capacity_mw)


def annual_report_due(year: int) -> date:
    """Return the annual report's due date, two calendar months after the year's last day (clause 4.4.1)."""
    return date(year + 1, 2, 25)


def nist_percentile(values: Floats, percent: float, *, zeros: int = 0) -> float:
    """Return the percentile at rank p(N + 1), interpolated and clamped to the smallest and largest value (Appendix A).

    `zeros` more values of 0 count without being given. They must rank below all the others.
    """
    count = len(values) + zeros
    share = percent / 100
    index = min(max(count * share + share - 1, 0), count - 1)
    lower, upper = _ranked_pair(values, int(index) - zeros)
    weight = index - int(index)
    # Interpolate from the nearer of the two, which rounds least.
    if weight < 0.5:
        return lower + (upper - lower) * weight
    return upper - (upper - lower) * (1 - weight)


def _ranked_pair(values: Floats, index: int) -> tuple[float, float]:
    """Return the value that would be at this index once sorted, and the next. Negative indexes are implied zeros."""
    if index == -1 and len(values):
        return 0.0, float(values.min())
    if index < 0:
        return 0.0, 0.0
    # Partitioning puts the wanted value in place, with the larger ones after it in any order.
    upper_part = np.partition(values, index)[index:]
    lower = float(upper_part[0])
    if len(upper_part) == 1:
        return lower, lower
    return lower, float(upper_part[1:].min())


def is_below(value_pct: float, limit_pct: float) -> bool:
    """Return whether a figure passes a strict limit. Rounding keeps binary noise from passing one exactly at it."""
    return round(value_pct, COMPARISON_DECIMALS) < limit_pct


def reaches_limit(errors_pct: Floats, limit_pct: float) -> Mask:
    """Mark the errors that are at or over a limit, after the same rounding as `is_below`."""
    return errors_pct.round(COMPARISON_DECIMALS) >= limit_pct


@dataclass(frozen=True)
class Verdict:
    """A unit's status for a period, with the two figures behind it. Both are None if the status is `no_data`."""

    status: Status
    mape_pct: float | None
    perc95_pct: float | None


def meets_limits(limits: AccuracyLimits, *, mape_pct: float, perc95_pct: float) -> bool:
    """Return whether both MAPE and Perc95 are strictly below their limits (clause 4.1.1)."""
    return is_below(mape_pct, limits.mape_pct) and is_below(perc95_pct, limits.perc95_pct)


def verdict_for(limits: AccuracyLimits, *, mape_pct: float, perc95_pct: float) -> Verdict:
    """Return the verdict on these figures: compliant if both are below their limits, and otherwise non-compliant."""
    passed = meets_limits(limits, mape_pct=mape_pct, perc95_pct=perc95_pct)
    return Verdict("compliant" if passed else "non_compliant", mape_pct, perc95_pct)
