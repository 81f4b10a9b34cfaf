"""Measure how far forecasts of demand were from what happened."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.studies.formulas import load_mape_pct


class ForecastScore(NamedTuple):
    """The mean size and direction of a forecast's errors."""

    mae_mw: float
    bias_mw: float
    """The mean of forecast less actual."""
    mape_pct: float | None
    """Relative to the actual. None if every actual is zero."""


def score_forecast(*, forecast_mw: Floats, actual_mw: Floats) -> ForecastScore:
    """Score forecasts against actuals of the same shape, over all their values. Neither may have NaN."""
    errors_mw = (forecast_mw - actual_mw).ravel()
    mape_pct = load_mape_pct(errors_mw=errors_mw, actual_mw=actual_mw.ravel())
    return ForecastScore(float(np.abs(errors_mw).mean()), float(errors_mw.mean()), mape_pct)
