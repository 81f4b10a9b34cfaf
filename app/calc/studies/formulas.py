"""The studies of EMC's paper "Review of the Scope of the Study on Accuracy of the Very Short Term Load Forecast".

Arrays run over consecutive periods, and NaN is a missing value.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, fill_missing


def schedule_mw(forecast_mw: Floats) -> Floats:
    """Return each period T's end-of-period target: the mean of the forecasts for T and T + 1 (section 2.1).

    The last period's target is NaN.
    """
    return np.append((forecast_mw[:-1] + forecast_mw[1:]) / 2, np.nan)


def period_average_mw(scheduled_mw: Floats) -> Floats:
    """Return each period T's scheduled average: the mean of the targets for T - 1 and T (section 2.1, step 3).

    The first period's average is NaN.
    """
    return np.append(np.nan, (scheduled_mw[:-1] + scheduled_mw[1:]) / 2)


def percentage_of(amounts: Floats, bases: Floats) -> Floats:
    """Return each amount in percent of its base, or NaN where the base is zero."""
    return 100 * amounts / np.where(np.abs(bases) > 1e-9, bases, np.nan)


def loss_mwh(*, injection_mwh: Floats, withdrawal_mwh: Floats, import_mwh: Floats, export_mwh: Floats) -> Floats:
    """Return (injection + import) - (withdrawal + export), as in section 2.2. A missing import or export is 0."""
    inflow_mwh = injection_mwh + fill_missing(import_mwh, 0)
    outflow_mwh = withdrawal_mwh + fill_missing(export_mwh, 0)
    # Rounding keeps a balance that is exact in decimals from being a negative loss. Adding zero turns -0.0 into 0.0.
    return (inflow_mwh - outflow_mwh).round(9) + 0.0


def loss_gap_mw(*, assumed_pct: float, measured_pct: float, demand_mw: float) -> float:
    """Return by how much the assumed loss percentage overstates the measured losses, at this demand (section 2.2)."""
    return (assumed_pct - measured_pct) / 100 * demand_mw


class SummaryStatistics(NamedTuple):
    """The centre and spread of some values, in their own unit."""

    mean: float
    stdev: float | None
    """The sample standard deviation, or None for a single value."""
    median: float


def summarise(values: Floats) -> SummaryStatistics:
    """Return the mean, sample standard deviation and median of one or more values, none of them NaN."""
    stdev = float(values.std(ddof=1)) if len(values) > 1 else None
    return SummaryStatistics(float(values.mean()), stdev, float(np.median(values)))


@dataclass(frozen=True)
class Accuracy:
    """The statistics of a forecast's errors, where an error is the forecast less the actual."""

    periods: int
    mean_error_mw: float
    stdev_mw: float | None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None
    """Relative to the actual, unlike the compliance MAPE, which is relative to capacity."""


def compute_accuracy(*, forecast_mw: Floats, actual_mw: Floats) -> Accuracy:
    """Score a forecast (section 2.1, steps 4 and 5). Pass only the periods that have both values."""
    errors_mw = forecast_mw - actual_mw
    mape_pct = load_mape_pct(errors_mw=errors_mw, actual_mw=actual_mw)
    summary = summarise(errors_mw)
    return Accuracy(
        periods=len(errors_mw),
        mean_error_mw=summary.mean,
        stdev_mw=summary.stdev,
        median_error_mw=summary.median,
        mean_absolute_error_mw=float(np.abs(errors_mw).mean()),
        mape_pct=mape_pct,
    )


def load_mape_pct(*, errors_mw: Floats, actual_mw: Floats) -> float | None:
    """Return the mean absolute error in percent of the actual, skipping zero actuals. None if no period is left."""
    errors_pct = np.abs(percentage_of(errors_mw, actual_mw))
    return None if np.isnan(errors_pct).all() else float(np.nanmean(errors_pct))
