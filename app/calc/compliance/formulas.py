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

Technology = Literal["solar", "wind", "run_of_river"]
Status = Literal["compliant", "non_compliant", "no_data"]
ExclusionReason = Literal[
    "dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"
]
EXCLUSION_REASONS: tuple[ExclusionReason, ...] = get_args(ExclusionReason)
"""Clause 4.3.1 (a) to (e)."""
SYSTEM_OPERATOR_REASONS: tuple[ExclusionReason, ...] = ("operator_restricted", "market_intervention")
"""Clause 3.2.1."""


def event_report_due_before(event_day: date) -> date:
    """Clause 3.4.2: the report is due within the trading day after the event's, so before this day begins."""
    return event_day + timedelta(days=2)


@dataclass(frozen=True)
class AccuracyLimits:
    mape_pct: float
    perc95_pct: float


MANUAL_LIMITS: dict[Technology, AccuracyLimits] = {
    "solar": AccuracyLimits(18, 30),
    "wind": AccuracyLimits(18, 30),
    "run_of_river": AccuracyLimits(9, 30),
}
"""Clause 4.1.1."""


def compliance_year_dates(year: int, through_month: int = 12) -> tuple[date, date]:
    """Clause 4.1.2: the year's first day, and the day after the given billing period ends."""
    return date(year - 1, 12, 26), date(year, through_month, 26)


def billing_period_dates(period: str) -> tuple[date, date]:
    """The first day of a period such as 2025-06, and the day after its last."""
    end = compliance_year_dates(int(period[:4]), int(period[5:]))[1]
    return (end - timedelta(days=31)).replace(day=end.day), end


def compliance_year_of(day: date) -> int:
    return day.year + 1 if day >= date(day.year, 12, 26) else day.year


def capacity_mape_pct(*, sum_of_errors_pct: float, intervals: int) -> float:
    """Clause 4.2.1."""
    return sum_of_errors_pct / intervals


def forecast_percentage_error_pct(
    *, projected_mwh: Floats, metered_mwh: Floats, installed_capacity_mw: Floats | float, hours: float
) -> Floats:
    """Clause 4.2.3: relative to installed capacity, not to output."""
    return np.abs((projected_mwh - metered_mwh) / (installed_capacity_mw * hours)) * 100


def projected_quantity_mwh(*, initial_loading_mw: Floats, projected_output_mw: Floats, hours: float) -> Floats:
    """Clause 4.2.4, for an interval of any length."""
    return (initial_loading_mw + projected_output_mw) / 2 * hours


def dispatch_restricted(
    *, dispatch_target_mw: Floats, projected_output_mw: Floats, installed_capacity_mw: Floats | float
) -> Mask:
    """Clause 4.3.1 (a). A target at capacity restricts nothing, however much was projected."""
    return (dispatch_target_mw < projected_output_mw) & (dispatch_target_mw < installed_capacity_mw)


def annual_report_due(year: int) -> date:
    """Clause 4.4.1: two calendar months after the year's last day."""
    return date(year + 1, 2, 25)


def nist_percentile(values: Floats, percent: float, *, zeros: int = 0) -> float:
    """Appendix A: interpolate at rank p(N + 1), clamped to the smallest and largest value.

    `zeros` more values count without being given. They are below all the others.
    """
    count, share = len(values) + zeros, percent / 100
    index = min(max(count * share + share - 1, 0), count - 1)
    lower, upper = _ranked_pair(values, int(index) - zeros)
    weight = index - int(index)
    # From the nearer of the two, which rounds least.
    return lower + (upper - lower) * weight if weight < 0.5 else upper - (upper - lower) * (1 - weight)


def _ranked_pair(values: Floats, index: int) -> tuple[float, float]:
    """The value that would be at this index once sorted, and the next."""
    if index < 0:
        return 0.0, float(values.min()) if index == -1 and len(values) else 0.0
    upper_part = np.partition(values, index)[index:]
    return float(upper_part[0]), float(upper_part[1:].min() if len(upper_part) > 1 else upper_part[0])


def is_below(value_pct: float, limit_pct: float) -> bool:
    """Limits are strict. Rounding first keeps binary noise from passing a figure that is exactly at one."""
    return round(value_pct, COMPARISON_DECIMALS) < limit_pct


def reaches_limit(errors_pct: Floats, limit_pct: float) -> Mask:
    return errors_pct.round(COMPARISON_DECIMALS) >= limit_pct


@dataclass(frozen=True)
class Verdict:
    status: Status
    mape_pct: float | None
    perc95_pct: float | None


def meets_limits(limits: AccuracyLimits, *, mape_pct: float, perc95_pct: float) -> bool:
    return is_below(mape_pct, limits.mape_pct) and is_below(perc95_pct, limits.perc95_pct)


def verdict_for(limits: AccuracyLimits, *, mape_pct: float, perc95_pct: float) -> Verdict:
    passed = meets_limits(limits, mape_pct=mape_pct, perc95_pct=perc95_pct)
    return Verdict("compliant" if passed else "non_compliant", mape_pct, perc95_pct)
