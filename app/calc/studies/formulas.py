"""The studies of EMC's paper "Review of the Scope of the Study on Accuracy of the Very Short Term Load Forecast".

Arrays run over consecutive periods.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, fill_missing


def schedule_mw(forecast_mw: Floats) -> Floats:
    """Section 2.1: the target for the end of period T is the mean of the forecasts for T and T + 1."""
    return np.append((forecast_mw[:-1] + forecast_mw[1:]) / 2, np.nan)


def period_average_mw(scheduled_mw: Floats) -> Floats:
    """Section 2.1, step 3: the mean of the targets for T - 1 and T."""
    return np.append(np.nan, (scheduled_mw[:-1] + scheduled_mw[1:]) / 2)


def percentage_of(amounts: Floats, bases: Floats) -> Floats:
    """Missing where the base is zero."""
    return 100 * amounts / np.where(np.abs(bases) > 1e-9, bases, np.nan)


def loss_mwh(*, injection_mwh: Floats, withdrawal_mwh: Floats, import_mwh: Floats, export_mwh: Floats) -> Floats:
    """Section 2.2. Rounding keeps a balance that is exact in decimals from counting as a negative loss."""
    return ((injection_mwh + fill_missing(import_mwh, 0)) - (withdrawal_mwh + fill_missing(export_mwh, 0))).round(
        9
    ) + 0.0


def loss_gap_mw(*, assumed_pct: float, measured_pct: float, demand_mw: float) -> float:
    return (assumed_pct - measured_pct) / 100 * demand_mw


class SummaryStatistics(NamedTuple):
    mean: float
    stdev: float | None
    """The sample deviation, which one value does not have."""
    median: float


def summarise(values: Floats) -> SummaryStatistics:
    return SummaryStatistics(
        float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else None, float(np.median(values))
    )


@dataclass(frozen=True)
class Accuracy:
    periods: int
    mean_error_mw: float
    stdev_mw: float | None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None
    """Relative to the actual, unlike the compliance MAPE, which is relative to capacity."""


def compute_accuracy(*, forecast_mw: Floats, actual_mw: Floats) -> Accuracy:
    """Section 2.1, steps 4 and 5, for periods that have both values."""
    errors_mw = forecast_mw - actual_mw
    mape_pct = load_mape_pct(errors_mw=errors_mw, actual_mw=actual_mw)
    return Accuracy(len(errors_mw), *summarise(errors_mw), float(np.abs(errors_mw).mean()), mape_pct)


def load_mape_pct(*, errors_mw: Floats, actual_mw: Floats) -> float | None:
    """Over the periods whose actual is not zero, if there are any."""
    errors_pct = np.abs(percentage_of(errors_mw, actual_mw))
    return None if np.isnan(errors_pct).all() else float(np.nanmean(errors_pct))
