"""Adaptive factors: forecast how each measured node's share moves from its latest value.

`fit` learns a linear model of the change in share for each node and horizon, `predict` applies it, and
`merge_predicted_factors` puts the result among the WESM method's factors.

Time is counted in five-minute *marks*. A *row* is a mark from which a forecast is made, given as its index in the
history's `MarkRange`. A *horizon* is a number of marks ahead of a row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, divide_rounding_up, fill_missing, pad_to_width
from app.calc.ldf.cadence import Cadence
from app.calc.ldf.residuals import ResidualStats, fit_residual_stats
from app.calc.ldf.settings import TOLERANCE
from app.calc.ldf.share_features import BaseFeatures, SimilarDays
from app.calc.ldf.shares import ShareHistory
from app.calc.ldf.slow_cadence_features import SlowCadenceFeatures

VERSION = 2
"""Part of a stored model's key. Raise it with any change to the features or the fit, so that no old model is reused."""
TRAINING_DAYS = 21
FULL_TRUST_DAYS = 7
"""A model that was trained on fewer days has its predicted changes scaled down in proportion."""
MIN_TRAINING_DAYS = 1
FITTED_HORIZONS_MARKS = (1, 2, 3, 6, 12, 18, 24, 36)
"""The horizons that are fitted, each rounded up to a whole step of the cadence. Those between are interpolated."""
MAX_HORIZON_MARKS = max(FITTED_HORIZONS_MARKS)
MAX_TRAINING_VALUES = 400_000
"""The most rows x nodes that a fit uses. Beyond this, the rows are thinned."""
VALUES_PER_CHUNK = 30_000
"""About how many rows x nodes have their features worked out at once, which bounds the temporary arrays."""
POOLING_ROWS = 60
"""Each node's coefficients are drawn towards the whole area's with the weight of this many rows."""

_REWEIGHTING_PASSES = 4
_MIN_WEIGHTING_ERROR = 0.3
"""A row's weight is 1 / its error, but at most 1 / this. Errors are in units of the node's mean absolute change."""


@dataclass(frozen=True)
class ShareModel:
    """A fitted linear model of how each node's share changes over each horizon."""

    cadence: Cadence
    training_days: float
    """How many days the training rows covered."""
    reference_shares: Floats
    """Each node's mean share in training. It is NaN for a node that the model does not forecast."""
    coefficients: Floats
    """Shape: fitted horizon by node by feature."""
    residual_stats: ResidualStats | None
    """What the slow-cadence features need. It is None at the five-minute cadence."""

    def coefficients_for_horizon(self, ahead_marks: int) -> Floats:
        """Return the coefficients, node by feature, interpolated linearly between the nearest fitted horizons."""
        fitted_marks = self.cadence.round_up_to_steps(FITTED_HORIZONS_MARKS)
        # Interpolating a row of the identity matrix gives the weight of that row's fitted horizon.
        weights = [np.interp(ahead_marks, fitted_marks, one_hot) for one_hot in np.eye(len(fitted_marks))]
        return np.asarray(np.tensordot(weights, self.coefficients, 1))

    def padded_to_width(self, width: int) -> "ShareModel":
        """Return the model for `width` nodes. It forecasts nothing for those that were added since the fit."""
        nodes_last = self.coefficients.transpose(0, 2, 1)
        return replace(
            self,
            reference_shares=pad_to_width(self.reference_shares, width),
            coefficients=pad_to_width(nodes_last, width).transpose(0, 2, 1),
            residual_stats=self.residual_stats.padded_to_width(width) if self.residual_stats else None,
        )

    def to_arrays(self) -> dict[str, Any]:
        """Return all of the model but its cadence as named arrays. The names are stored."""
        arrays: dict[str, Any] = {
            "training_days": self.training_days,
            "reference": self.reference_shares,
            "coefficients": self.coefficients,
        }
        if self.residual_stats:
            arrays |= asdict(self.residual_stats)
        return arrays

    @classmethod
    def from_arrays(cls, cadence: Cadence, arrays: Mapping[str, Any]) -> "ShareModel":
        """Rebuild a model of this cadence from what `to_arrays` gave."""
        residual_stats = None
        if cadence.is_slow:
            residual_stats = ResidualStats(*(arrays[field.name] for field in fields(ResidualStats)))
        return cls(cadence, float(arrays["training_days"]), arrays["reference"], arrays["coefficients"], residual_stats)


class _Features:
    """All of the regression's inputs for one chunk of rows: the base features, and any slow-cadence ones."""

    def __init__(
        self,
        shares: ShareHistory,
        days: SimilarDays,
        residual_stats: ResidualStats | None,
        horizons_marks: Sequence[int],
    ) -> None:
        self.groups: list[BaseFeatures | SlowCadenceFeatures] = [BaseFeatures(shares, days)]
        if residual_stats:
            self.groups.append(SlowCadenceFeatures(shares, days, residual_stats, horizons_marks))

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Return the inputs for one horizon, row by node by feature."""
        by_group = [group.for_horizon(ahead_marks) for group in self.groups]
        return np.concatenate(by_group).transpose(1, 2, 0)


def _split_into_chunks(shares: ShareHistory, rows: Ints) -> list[SimilarDays]:
    """Split the rows into chunks of about `VALUES_PER_CHUNK` values or fewer, each with its past days."""
    value_count = len(rows) * len(shares.reference_shares)
    chunk_count = min(len(rows), 1 + value_count // VALUES_PER_CHUNK)
    return [SimilarDays(shares.marks, chunk_rows) for chunk_rows in np.array_split(rows, chunk_count)]


def fit(shares: ShareHistory, rows: Ints) -> ShareModel:
    """Fit a ridge regression of the change in share after these rows, for each node and horizon.

    The regression is weighted towards the least absolute error.
    """
    cadence = shares.cadence
    training_days = cadence.days_covered(rows)
    horizons_marks = cadence.round_up_to_steps(FITTED_HORIZONS_MARKS)
    node_count = int(np.isfinite(shares.reference_shares).sum())
    rows = _thin_rows(rows, node_count)
    chunks = _split_into_chunks(shares, rows)
    # Five-minute results must stay the same between releases, so they go without the slow-cadence features.
    residual_stats = fit_residual_stats(shares, chunks) if cadence.is_slow else None
    features_by_chunk = [_Features(shares, days, residual_stats, horizons_marks) for days in chunks]
    current_shares = shares.at(rows)
    coefficients = []
    for ahead_marks in horizons_marks:
        inputs = np.concatenate([features.for_horizon(ahead_marks) for features in features_by_chunk])
        changes = shares.at(rows + ahead_marks) - current_shares
        # The regression takes its arrays with the node first.
        coefficients.append(_pooled_ridge(np.ascontiguousarray(inputs.transpose(1, 0, 2)), changes.T))
    return ShareModel(cadence, training_days, shares.reference_shares, np.array(coefficients), residual_stats)


def _thin_rows(rows: Ints, node_count: int) -> Ints:
    """Return every n-th row, so that rows x nodes is within about `MAX_TRAINING_VALUES`."""
    stride = max(divide_rounding_up(len(rows) * node_count, MAX_TRAINING_VALUES), 1)
    # A stride that shared a factor (2 or 3) with the number of steps in a day would see only some times of day.
    while stride % 2 == 0 or stride % 3 == 0:
        stride += 1
    return rows[::stride]


def _pooled_ridge(inputs: Floats, targets: Floats) -> Floats:
    """Return coefficients, node by feature, from a regression for each node that is shrunk towards the whole area's.

    `inputs` is node by row by feature. `targets` is node by row, and a row whose target is NaN is ignored. Each pass
    weights a row by 1 / its last error, which brings least squares near to the least absolute error.
    """
    known = np.isfinite(targets)
    row_counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    targets = fill_missing(targets, 0)
    # Work in units of each node's mean absolute change, so that large and small nodes are comparable.
    scales = np.abs(targets).sum(axis=1, keepdims=True) / row_counts + 1e-12
    inputs = (inputs / scales[..., None]).astype(np.float32)
    targets = targets / scales
    errors = targets
    for _ in range(_REWEIGHTING_PASSES):
        weights = known / np.maximum(np.abs(errors), _MIN_WEIGHTING_ERROR)  # The mask counts as 1 or 0.
        weighted_inputs = (inputs * weights[..., None].astype(np.float32)).transpose(0, 2, 1)
        grams = (weighted_inputs @ inputs).astype(np.float64)
        moments = weighted_inputs @ targets[..., None]
        coefficients = _solve_shrunk_to_area(grams, moments, row_counts)
        errors = targets - (inputs @ coefficients.astype(np.float32))[..., 0]
    return np.asarray(coefficients[..., 0])


def _solve_shrunk_to_area(grams: Floats, moments: Floats, row_counts: Ints) -> Floats:
    """Solve the normal equations for the area as a whole, and then for each node with the area's answer as its prior.

    `grams` (X'WX) is node by feature by feature. `moments` (X'Wy) and the result are node by feature by 1. The small
    constants keep the equations solvable where a feature is always zero.
    """
    identity = np.eye(grams.shape[-1])
    # Each node counts the same in the pool, however far its level wanders.
    node_sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None] / row_counts[..., None] + 1e-9
    area_gram = (grams / node_sizes).sum(axis=0)
    area_moments = (moments / node_sizes).sum(axis=0)
    area_ridge = (1e-3 * np.diag(area_gram) + 1e-9) * identity
    area_coefficients = np.linalg.solve(area_gram + area_ridge, area_moments)

    mean_squares = np.diagonal(grams, axis1=1, axis2=2) / row_counts
    prior_weights = POOLING_ROWS * (mean_squares + 1e-3)[..., None]
    return np.asarray(np.linalg.solve(grams + prior_weights * identity, moments + prior_weights * area_coefficients))


class _Bracket(NamedTuple):
    """The whole steps of the cadence on either side of a horizon, and how far it lies from the first to the second."""

    before_marks: int
    after_marks: int
    fraction: float


def _bracket(ahead_marks: int, step_marks: int) -> _Bracket:
    remainder = ahead_marks % step_marks
    after_marks = divide_rounding_up(ahead_marks, step_marks) * step_marks
    return _Bracket(ahead_marks - remainder, after_marks, remainder / step_marks)


def predict(model: ShareModel, shares: ShareHistory, rows: Ints, horizons_marks: list[int]) -> Floats:
    """Return the forecast shares, horizon by row by node.

    A horizon between two steps of the cadence is interpolated linearly. The result is NaN for a node that has no share
    at the row, and for a horizon outside 1 to `MAX_HORIZON_MARKS`.
    """
    brackets = {
        horizon_index: _bracket(ahead_marks, model.cadence.step_marks)
        for horizon_index, ahead_marks in enumerate(horizons_marks)
        if 1 <= ahead_marks <= MAX_HORIZON_MARKS
    }
    needed_marks: set[int] = set()
    for bracket in brackets.values():
        needed_marks.update((bracket.before_marks, bracket.after_marks))
    steps_marks = sorted(needed_marks - {0})

    predicted = np.full((len(horizons_marks), len(rows), len(model.reference_shares)), np.nan)
    first_row = 0
    for days in _split_into_chunks(shares, rows):
        by_step = _predict_whole_steps(model, shares, days, steps_marks)
        chunk = slice(first_row, first_row + len(days.rows))
        for horizon_index, bracket in brackets.items():
            before = by_step[bracket.before_marks]
            after = by_step[bracket.after_marks]
            predicted[horizon_index, chunk] = before + bracket.fraction * (after - before)
        first_row = chunk.stop
    return predicted


def _predict_whole_steps(
    model: ShareModel, shares: ShareHistory, days: SimilarDays, horizons_marks: list[int]
) -> dict[int, Floats]:
    """Return the shares, row by node, for each of these horizons. Horizon 0 has the shares at the rows themselves."""
    features = _Features(shares, days, model.residual_stats, horizons_marks)
    current_shares = shares.at(days.rows)
    model_weight = min(1, model.training_days / FULL_TRUST_DAYS)
    predicted = {0: current_shares}
    for ahead_marks in horizons_marks:
        coefficients = model.coefficients_for_horizon(ahead_marks)
        # For each row and node, sum feature x coefficient over the features.
        change = np.einsum("rnf,nf->rn", features.for_horizon(ahead_marks), coefficients)
        later_shares = current_shares + model_weight * change
        # A node that is not injecting power (a negative share) must not be forecast to start.
        predicted[ahead_marks] = np.where(current_shares >= 0, np.maximum(later_shares, 0), later_shares)
    return predicted


def merge_predicted_factors(manual: Floats, predicted: Floats) -> Floats:
    """Return the WESM manual's factors with the predicted shares in their place, for the nodes that have both.

    Those nodes divide, in their predicted proportions, the sum that `manual` gives them, so the total is unchanged. If
    either sum is not positive, `manual` stands. The last axis is the nodes.
    """
    has_both = ~np.isnan(predicted) & ~np.isnan(manual)
    manual_sum = np.where(has_both, manual, 0).sum(axis=-1, keepdims=True)
    predicted_sum = np.where(has_both, predicted, 0).sum(axis=-1, keepdims=True)
    usable = has_both & (predicted_sum > TOLERANCE) & (manual_sum > TOLERANCE)
    divisor = np.where(predicted_sum > TOLERANCE, predicted_sum, 1)
    return np.where(usable, predicted * manual_sum / divisor, manual)
