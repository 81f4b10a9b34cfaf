"""How far forecasts of demand were from what happened."""

from typing import NamedTuple

import numpy as np

from app.calc.arrays import Floats
from app.calc.studies import percentage_of


class Score(NamedTuple):
    mae_mw: float
    bias_mw: float
    mape_pct: float | None


def score(*, forecast_mw: Floats, actual_mw: Floats) -> Score:
    errors_mw = (forecast_mw - actual_mw).ravel()
    errors_pct = np.abs(percentage_of(errors_mw, actual_mw.ravel()))
    mape_pct = None if np.isnan(errors_pct).all() else float(np.nanmean(errors_pct))
    return Score(float(np.abs(errors_mw).mean()), float(errors_mw.mean()), mape_pct)


def split_errors_mw(*, factors: Floats, loads_mw: Floats) -> Floats:
    """Each node's absolute error when the true total is split by these factors, over the nodes that were measured."""
    factors = np.where(np.isnan(loads_mw), np.nan, np.nan_to_num(factors))
    share = np.nansum(factors, axis=-1, keepdims=True)
    total_mw = np.nansum(loads_mw, axis=-1, keepdims=True)
    return np.asarray(np.abs(factors / np.where(np.abs(share) > 1e-9, share, 1) * total_mw - loads_mw))
