"""Fit and apply the adaptive demand model: a robust ridge regression per horizon, with a P10 to P90 band.

The regression predicts a correction to the usual change in demand. A second one predicts the *spread*, the likely size
of the error, which scales the band. `features` explains the other terms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.ldf.past_days import MARKS_PER_DAY
from app.calc.predispatch.features import (
    HORIZONS,
    STEPS_PER_HOUR,
    DemandFeatures,
    DemandSignal,
    build_features,
    trailing_sum,
)

VERSION = 2
"""Raise this with any change to the features or the fit, so that no stored model is reused."""
TRAINING_DAYS = 112
FULL_TRUST_DAYS = 14
"""A model with fewer days of training is blended with the profile method."""
MIN_TRAINING_DAYS = 2
"""With fewer days than this, the profile method is used alone."""
MAX_PEERS = 4
"""The most other areas whose residuals a model uses."""
RIDGE_PENALTY = 0.05
"""The ridge penalty for each training row, on features scaled to a root mean square of 1."""
PRIOR_ROWS = 1500
"""Added ridge penalty, which matters only when there is little to learn from."""
RECENCY_DECAY_DAYS = 100
"""The age at which a training row's weight has fallen to 1/e."""
BAND_DAYS = 42
"""The band comes from the errors of this many last days of training."""
BAND_WIDENING = 1.04
"""The band comes from errors that the fit has seen, and new ones are a little larger."""
REWEIGHTING_PASSES = 3
MAX_LOG_SPREAD = 20
"""Keeps the exponential from overflowing on wild inputs."""


@dataclass(frozen=True)
class DemandModel:
    """One area's fitted regressions, for the change in demand and for the size of its error."""

    training_days: float
    """The number of training rows, in days' worth."""
    coefficients: Floats
    """Horizon by feature, with the common features before the per-horizon ones."""
    spread_coefficients: Floats
    """Horizon by spread feature. They give the logarithm of the spread in MW."""
    band: Floats
    """Horizon by P10 and P90, as multiples of the spread."""


class Prediction(NamedTuple):
    """The forecast change from each row's own demand, and the band around it. Each array is row by horizon."""

    change_mw: Floats
    p10_offset_mw: Floats
    """The band's lower edge less the forecast, which is never positive."""
    p90_offset_mw: Floats
    """The band's upper edge less the forecast, which is never negative."""


def training_rows(signal: DemandSignal, first: int, end: int) -> Ints:
    """Return the rows from `first` on that have a residual, as do the next twelve marks, all before `end`."""
    span = len(HORIZONS) + 1
    known_counts = trailing_sum(np.isfinite(signal.residual_mw).astype(float), span)
    ends_complete_span = known_counts > span - 0.5
    rows = np.arange(max(first, 0), end - len(HORIZONS))
    return rows[ends_complete_span[rows + len(HORIZONS)]]


def choose_peers(signal: DemandSignal, candidates: list[DemandSignal], rows: Ints) -> list[int]:
    """Return the indexes, in order, of the candidate areas whose hourly residuals correlate most with this area's.

    A candidate needs residuals at over half of the rows. A negative correlation is as good as a positive one.
    """
    own_mw = trailing_sum(signal.residual_mw, STEPS_PER_HOUR)[rows]
    correlations = {}
    for index, candidate in enumerate(candidates):
        other_mw = trailing_sum(candidate.residual_mw, STEPS_PER_HOUR)[rows]
        known_share = np.isfinite(candidate.residual_mw[rows]).mean()
        if known_share > 0.5 and other_mw.any() and own_mw.any():
            correlations[index] = abs(own_mw @ other_mw) / np.sqrt((own_mw @ own_mw) * (other_mw @ other_mw))
    strongest_first = sorted(correlations, key=lambda index: -correlations[index])
    return sorted(strongest_first[:MAX_PEERS])


def fit(signal: DemandSignal, peers: list[DemandSignal], rows: Ints) -> DemandModel:
    """Train a model on the `rows` that `training_rows` gave. Predictions must use the same `peers`, in order."""
    features = build_features(signal, peers, rows)
    # The target is what demand did over each horizon, beyond its usual change.
    targets_mw = signal.demand_mw[rows[:, None] + HORIZONS] - signal.demand_mw[rows, None] - features.usual_change_mw
    recency_weights = np.exp((rows - rows[-1]) / MARKS_PER_DAY / RECENCY_DECAY_DAYS)
    in_band_days = rows > rows[-1] - BAND_DAYS * MARKS_PER_DAY
    # The shorter the training, the more the fit's own errors understate new ones.
    widening = BAND_WIDENING * (1 + 0.5 * MARKS_PER_DAY / len(rows))

    coefficients = []
    spread_coefficients = []
    bands = []
    for horizon_index, target_mw in enumerate(targets_mw.T):
        # The stacked inputs are large, so they are given no name that would keep them into the next pass.
        solution, errors_mw = _least_absolute_ridge(
            np.hstack([features.common, features.per_horizon[horizon_index]]), target_mw, recency_weights
        )
        spread_solution, band = _fit_band(features.spread[horizon_index], errors_mw, in_band_days)
        coefficients.append(solution)
        spread_coefficients.append(spread_solution)
        bands.append(widening * band)
    training_days = len(rows) / MARKS_PER_DAY
    return DemandModel(training_days, np.array(coefficients), np.array(spread_coefficients), np.array(bands))


def _fit_band(spread_features: Floats, errors_mw: Floats, in_band_days: Mask) -> tuple[Floats, Floats]:
    """Return one horizon's spread coefficients, and the P10 and P90 of its recent errors as multiples of the spread."""
    # The added floor keeps errors near zero from dominating the logarithms.
    log_sizes = np.log(np.abs(errors_mw) + 0.2 * np.abs(errors_mw).mean() + 1e-9)
    coefficients = np.linalg.lstsq(spread_features, log_sizes, rcond=1e-3)[0]
    scaled_errors = errors_mw / np.exp(spread_features @ coefficients)
    p10, p90 = np.quantile(scaled_errors[in_band_days], [0.1, 0.9])
    return coefficients, np.array([min(p10, 0), max(p90, 0)])


def predict(model: DemandModel, features: DemandFeatures) -> Prediction:
    """Forecast the uncapped change in demand, and its band, from the features that `build_features` gave."""
    common_count = features.common.shape[1]
    common_mw = features.common @ model.coefficients[:, :common_count].T
    # In the subscripts, h is the horizon, r the row and f the feature.
    per_horizon_mw = np.einsum("hrf,hf->rh", features.per_horizon, model.coefficients[:, common_count:])
    correction_mw = common_mw + per_horizon_mw
    log_spread = np.einsum("hrf,hf->rh", features.spread, model.spread_coefficients)
    spread_mw = np.exp(log_spread.clip(max=MAX_LOG_SPREAD))
    return Prediction(
        change_mw=features.usual_change_mw + correction_mw,
        p10_offset_mw=spread_mw * model.band[:, 0],
        p90_offset_mw=spread_mw * model.band[:, 1],
    )


def _least_absolute_ridge(inputs: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of a weighted ridge regression on `inputs` (row by feature), and each row's error.

    Each pass divides a row's weight by the size of its last error. That leans the fit from least squares towards the
    least absolute error, by which forecasts are judged.
    """
    scales = np.sqrt(np.einsum("rf,rf->f", inputs, inputs) / len(inputs)) + 1e-9  # Each feature's root mean square.
    scaled = (inputs / scales).astype(np.float32)  # Twice as fast, and the ridge keeps the system well conditioned.
    prior_share = min(1, FULL_TRUST_DAYS * MARKS_PER_DAY / len(target))
    penalty = (RIDGE_PENALTY * len(target) + PRIOR_ROWS * prior_share) * np.eye(len(scales))
    errors = target
    for _ in range(REWEIGHTING_PASSES):
        error_floor = 0.5 * np.abs(errors).mean() + 1e-9
        row_weights = weights / np.maximum(np.abs(errors), error_floor)
        root_weights = np.sqrt(row_weights / row_weights.mean()).astype(np.float32)
        weighted = scaled * root_weights[:, None]
        weighted_target = (root_weights * target).astype(np.float32)
        solution = np.linalg.solve(weighted.T @ weighted + penalty, weighted.T @ weighted_target)
        errors = target - scaled @ solution.astype(np.float32)
    return solution / scales, errors
