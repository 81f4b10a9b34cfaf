"""The adaptive demand forecast: a robust ridge regression per horizon, with a P10 to P90 band."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.ldf.past_days import MARKS_PER_DAY
from app.calc.predispatch.features import HORIZONS, DemandFeatures, DemandSignal, build_features, trailing_sum

VERSION = 2
"""Raise it with any change to the features or the fit, so that no stored model is reused."""
TRAINING_DAYS = 112
FULL_TRUST_DAYS = 14
MIN_TRAINING_DAYS = 2
MAX_PEERS = 4
RIDGE_PENALTY = 0.05
PRIOR_ROWS = 1500
"""Added ridge, which matters only when there is little to learn from."""
RECENCY_DECAY_DAYS = 100
BAND_DAYS = 42
BAND_WIDENING = 1.04
"""The band comes from errors that the fit has seen, and new ones are a little larger."""


@dataclass(frozen=True)
class DemandModel:
    training_days: float
    coefficients: Floats
    """Horizon by feature, the shared ones first."""
    spread_coefficients: Floats
    band: Floats
    """Horizon by P10 and P90, as multiples of the spread."""


class Prediction(NamedTuple):
    """Row by horizon, from the row's own demand."""

    change_mw: Floats
    p10_offset_mw: Floats
    p90_offset_mw: Floats


def training_rows(signal: DemandSignal, first: int, end: int) -> Ints:
    """Marks from `first` on with a usual change to correct, and all twelve outcomes before `end`."""
    whole = trailing_sum(np.isfinite(signal.residual_mw).astype(float), len(HORIZONS) + 1) > len(HORIZONS) + 0.5
    rows = np.arange(max(first, 0), end - len(HORIZONS))
    return rows[whole[rows + len(HORIZONS)]]


def choose_peers(signal: DemandSignal, candidates: list[DemandSignal], rows: Ints) -> list[int]:
    """The other areas whose hourly surprises go most with this one's."""
    own, likeness = trailing_sum(signal.residual_mw, 12)[rows], {}
    for k, candidate in enumerate(candidates):
        other = trailing_sum(candidate.residual_mw, 12)[rows]
        if np.isfinite(candidate.residual_mw[rows]).mean() > 0.5 and other.any() and own.any():
            likeness[k] = abs(own @ other) / np.sqrt((own @ own) * (other @ other))
    return sorted(sorted(likeness, key=lambda k: -likeness[k])[:MAX_PEERS])


def fit(signal: DemandSignal, peers: list[DemandSignal], rows: Ints) -> DemandModel:
    found = build_features(signal, peers, rows)
    targets_mw = signal.demand_mw[rows[:, None] + HORIZONS] - signal.demand_mw[rows, None] - found.usual_change_mw
    recency = np.exp((rows - rows[-1]) / MARKS_PER_DAY / RECENCY_DECAY_DAYS)
    recent = rows > rows[-1] - BAND_DAYS * MARKS_PER_DAY
    widening = BAND_WIDENING * (1 + 0.5 * MARKS_PER_DAY / len(rows))
    coefficients, spreads, bands = [], [], []
    for h, target_mw in enumerate(targets_mw.T):
        solved, errors_mw = _least_absolute_ridge(np.hstack([found.common, found.per_horizon[h]]), target_mw, recency)
        log_sizes = np.log(np.abs(errors_mw) + 0.2 * np.abs(errors_mw).mean() + 1e-9)
        spread = np.linalg.lstsq(found.spread[h], log_sizes, rcond=1e-3)[0]
        low, high = np.quantile((errors_mw / np.exp(found.spread[h] @ spread))[recent], [0.1, 0.9])
        coefficients.append(solved)
        spreads.append(spread)
        bands.append(widening * np.array([min(low, 0), max(high, 0)]))
    return DemandModel(len(rows) / MARKS_PER_DAY, np.array(coefficients), np.array(spreads), np.array(bands))


def predict(model: DemandModel, found: DemandFeatures) -> Prediction:
    split = found.common.shape[1]
    correction_mw = found.common @ model.coefficients[:, :split].T + np.einsum(
        "hrf,hf->rh", found.per_horizon, model.coefficients[:, split:]
    )
    spread_mw = np.exp(np.einsum("hrf,hf->rh", found.spread, model.spread_coefficients).clip(max=20))
    return Prediction(found.usual_change_mw + correction_mw, spread_mw * model.band[:, 0], spread_mw * model.band[:, 1])


def _least_absolute_ridge(inputs: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Reweighted least squares, which leans towards the least absolute error that forecasts are judged by."""
    scales = np.sqrt(np.einsum("rf,rf->f", inputs, inputs) / len(inputs)) + 1e-9
    scaled = (inputs / scales).astype(np.float32)  # Twice as fast, and the ridge keeps the system well conditioned.
    penalty = (
        RIDGE_PENALTY * len(target) + PRIOR_ROWS * min(1, FULL_TRUST_DAYS * MARKS_PER_DAY / len(target))
    ) * np.eye(len(scales))
    errors = target
    for _ in range(3):
        row_weights = weights / np.maximum(np.abs(errors), 0.5 * np.abs(errors).mean() + 1e-9)
        roots = np.sqrt(row_weights / row_weights.mean()).astype(np.float32)
        weighted = scaled * roots[:, None]
        solved = np.linalg.solve(weighted.T @ weighted + penalty, weighted.T @ (roots * target).astype(np.float32))
        errors = target - scaled @ solved.astype(np.float32)
    return solved / scales, errors
