"""The studies of EMC's paper "Review of the Scope of the Study on Accuracy of the Very Short Term Load Forecast".

Arrays run over consecutive periods.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, filled
from app.errors import InvalidInputError

MOST_BINS = 2000
USUAL_BINS = 60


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
    return ((injection_mwh + filled(import_mwh, 0)) - (withdrawal_mwh + filled(export_mwh, 0))).round(9) + 0.0


def loss_gap_mw(*, assumed_pct: float, measured_pct: float, demand_mw: float) -> float:
    return (assumed_pct - measured_pct) / 100 * demand_mw


class Summary(NamedTuple):
    mean: float
    stdev: float | None
    """The sample deviation, which one value does not have."""
    median: float


def summarise(values: Floats) -> Summary:
    return Summary(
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


def accuracy(*, forecast_mw: Floats, actual_mw: Floats) -> Accuracy:
    """Section 2.1, steps 4 and 5, for periods that have both values."""
    errors_mw = forecast_mw - actual_mw
    mape_pct = load_mape_pct(errors_mw=errors_mw, actual_mw=actual_mw)
    return Accuracy(len(errors_mw), *summarise(errors_mw), float(np.abs(errors_mw).mean()), mape_pct)


def load_mape_pct(*, errors_mw: Floats, actual_mw: Floats) -> float | None:
    """Over the periods whose actual is not zero, if there are any."""
    errors_pct = np.abs(percentage_of(errors_mw, actual_mw))
    return None if np.isnan(errors_pct).all() else float(np.nanmean(errors_pct))


class Histogram(NamedTuple):
    width: float
    upper_edges: Floats
    counts: Ints


def histogram(values: Floats, width: float | None) -> Histogram:
    """Bins on multiples of the width. Each holds its upper edge, as the bins of the paper's Annex 1 do."""
    width = width or _round_width(float(np.ptp(values)) / USUAL_BINS)
    numbers = np.ceil((values / width).round(9))
    if np.ptp(numbers) >= MOST_BINS:
        raise InvalidInputError(f"A bin width of {width:g} gives more than {MOST_BINS:,} bins. Choose a wider one.")
    counts = np.bincount((numbers - numbers.min()).astype(np.int64))
    return Histogram(width, ((numbers.min() + np.arange(len(counts))) * width).round(9) + 0.0, counts)


def _round_width(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(least, 0.001)))
    return next(round(step * power, 9) for step in (1, 2, 5, 10) if step * power >= least)
