"""Adaptive factors: forecast how each measured node's share moves from its latest value."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing, pad_to_width
from app.calc.ldf.cadence import Cadence
from app.calc.ldf.residuals import ResidualStats, fit_residual_stats
from app.calc.ldf.settings import TOLERANCE
from app.calc.ldf.share_features import BaseFeatures, SimilarDays
from app.calc.ldf.shares import ShareHistory
from app.calc.ldf.slow_cadence_features import SlowCadenceFeatures

VERSION = 2
"""Raise it with any change to the features or the fit, so that no stored model is reused."""
TRAINING_DAYS = 21
FULL_TRUST_DAYS = 7
MIN_TRAINING_DAYS = 1
FITTED_HORIZONS_MARKS = (1, 2, 3, 6, 12, 18, 24, 36)
"""Horizons, each rounded up to a whole step of the cadence. Coefficients for those between are interpolated."""
MAX_HORIZON_MARKS = max(FITTED_HORIZONS_MARKS)
MAX_TRAINING_VALUES = 400_000
VALUES_PER_CHUNK = 30_000
POOLING_ROWS = 60
"""Each node's coefficients are drawn towards the whole area's with the weight of this many rows."""


@dataclass(frozen=True)
class ShareModel:
    cadence: Cadence
    training_days: float
    reference_shares: Floats
    coefficients: Floats
    """Fitted horizon by node by feature."""
    residual_stats: ResidualStats | None
    """Only at a slow cadence."""

    def coefficients_for_horizon(self, ahead_marks: int) -> Floats:
        fitted = self.cadence.round_up_to_steps(FITTED_HORIZONS_MARKS)
        weights = [np.interp(ahead_marks, fitted, np.arange(len(fitted)) == k) for k in range(len(fitted))]
        return np.asarray(np.tensordot(weights, self.coefficients, 1))

    def padded_to_width(self, width: int) -> "ShareModel":
        """With room for the nodes that were added since the fit."""
        return replace(
            self,
            reference_shares=pad_to_width(self.reference_shares, width),
            coefficients=pad_to_width(self.coefficients.transpose(0, 2, 1), width).transpose(0, 2, 1),
            residual_stats=self.residual_stats and self.residual_stats.padded_to_width(width),
        )

    def to_arrays(self) -> dict[str, Any]:
        own = {
            "training_days": self.training_days,
            "reference": self.reference_shares,
            "coefficients": self.coefficients,
        }
        return own | (asdict(self.residual_stats) if self.residual_stats else {})

    @classmethod
    def from_arrays(cls, cadence: Cadence, arrays: Mapping[str, Any]) -> "ShareModel":
        habits = ResidualStats(*(arrays[field.name] for field in fields(ResidualStats))) if cadence.is_slow else None
        return cls(cadence, float(arrays["training_days"]), arrays["reference"], arrays["coefficients"], habits)


class _Inputs:
    def __init__(
        self, shares: ShareHistory, days: SimilarDays, habits: ResidualStats | None, horizons_marks: Sequence[int]
    ) -> None:
        self.groups: list[BaseFeatures | SlowCadenceFeatures] = [BaseFeatures(shares, days)]
        if habits:
            self.groups.append(SlowCadenceFeatures(shares, days, habits, horizons_marks))

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Row by node by feature."""
        return np.concatenate([group.for_horizon(ahead_marks) for group in self.groups]).transpose(1, 2, 0)


def _pieces(shares: ShareHistory, rows: Ints) -> list[SimilarDays]:
    count = min(len(rows), 1 + len(rows) * len(shares.reference_shares) // VALUES_PER_CHUNK)
    return [SimilarDays(shares.marks, piece) for piece in np.array_split(rows, count)]


def fit(shares: ShareHistory, rows: Ints) -> ShareModel:
    """A ridge regression for each node and horizon, weighted towards the least absolute error."""
    cadence, node_count = shares.cadence, int(np.isfinite(shares.reference_shares).sum())
    training_days, horizons_marks = cadence.days_covered(rows), cadence.round_up_to_steps(FITTED_HORIZONS_MARKS)
    stride = -(-len(rows) * node_count // MAX_TRAINING_VALUES)
    # A stride that shared a factor with the steps in a day would see only some times of day.
    rows = rows[:: next(step for step in range(max(stride, 1), stride + 6) if step % 2 and step % 3)]
    like_days = _pieces(shares, rows)
    # Five-minute results are fixed between releases, so they go without the features that came later.
    habits = fit_residual_stats(shares, like_days) if cadence.is_slow else None
    pieces = [_Inputs(shares, days, habits, horizons_marks) for days in like_days]
    now, fitted = shares.at(rows), []
    for ahead_marks in horizons_marks:
        inputs = np.concatenate([piece.for_horizon(ahead_marks) for piece in pieces]).transpose(1, 0, 2)
        fitted.append(_pooled_ridge(np.ascontiguousarray(inputs), (shares.at(rows + ahead_marks) - now).T))
    return ShareModel(cadence, training_days, shares.reference_shares, np.array(fitted), habits)


def _pooled_ridge(inputs: Floats, targets: Floats) -> Floats:
    """Node by row by feature, and node by row."""
    known = np.isfinite(targets)
    counts, targets = np.maximum(known.sum(axis=1, keepdims=True), 1), fill_missing(targets, 0)
    scales = np.abs(targets).sum(axis=1, keepdims=True) / counts + 1e-12
    inputs, targets = (inputs / scales[..., None]).astype(np.float32), targets / scales
    errors, identity = targets, np.eye(inputs.shape[-1])
    for _ in range(4):
        weighted = (inputs * (known / np.maximum(np.abs(errors), 0.3))[..., None].astype(np.float32)).transpose(0, 2, 1)
        grams, moments = (weighted @ inputs).astype(np.float64), weighted @ targets[..., None]
        # Each node counts the same in the pool, however far its level wanders.
        sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None] / counts[..., None] + 1e-9
        pooled_gram = (grams / sizes).sum(axis=0)
        pooled = np.linalg.solve(
            pooled_gram + (1e-3 * np.diag(pooled_gram) + 1e-9) * identity, (moments / sizes).sum(axis=0)
        )
        prior = POOLING_ROWS * (np.diagonal(grams, axis1=1, axis2=2) / counts + 1e-3)[..., None]
        solved = np.linalg.solve(grams + prior * identity, moments + prior * pooled)
        errors = targets - (inputs @ solved.astype(np.float32))[..., 0]
    return np.asarray(solved[..., 0])


def predict(model: ShareModel, shares: ShareHistory, rows: Ints, horizons_marks: list[int]) -> Floats:
    """Horizon by row by node. It is missing for a node without a value now, and beyond the fitted horizons.

    Between two steps of the cadence it lies on the line from one to the other.
    """
    step_marks = model.cadence.step_marks
    spans = {
        k: (ahead - ahead % step_marks, ahead + -ahead % step_marks, ahead % step_marks / step_marks)
        for k, ahead in enumerate(horizons_marks)
        if 1 <= ahead <= MAX_HORIZON_MARKS
    }
    steps_marks = sorted({ahead for before, after, _ in spans.values() for ahead in (before, after) if ahead})
    predicted, first = np.full((len(horizons_marks), len(rows), len(model.reference_shares)), np.nan), 0
    for days in _pieces(shares, rows):
        at_step = _at_steps(model, shares, days, steps_marks)
        for k, (before, after, fraction) in spans.items():
            predicted[k, first : first + len(days.rows)] = at_step[before] + fraction * (
                at_step[after] - at_step[before]
            )
        first += len(days.rows)
    return predicted


def _at_steps(
    model: ShareModel, shares: ShareHistory, days: SimilarDays, horizons_marks: list[int]
) -> dict[int, Floats]:
    """Row by node, now and at each horizon."""
    inputs, now = _Inputs(shares, days, model.residual_stats, horizons_marks), shares.at(days.rows)
    trust, predicted = min(1, model.training_days / FULL_TRUST_DAYS), {0: now}
    for ahead_marks in horizons_marks:
        later = now + trust * np.einsum(
            "rnf,nf->rn", inputs.for_horizon(ahead_marks), model.coefficients_for_horizon(ahead_marks)
        )
        # A node that has not injected must not be forecast to.
        predicted[ahead_marks] = np.where(now >= 0, np.maximum(later, 0), later)
    return predicted


def merge_predicted_factors(manual: Floats, predicted: Floats) -> Floats:
    """The predicted nodes share, in their predicted proportions, what the manual's factors give them together."""
    known = ~np.isnan(predicted) & ~np.isnan(manual)
    room, total = (np.where(known, factors, 0).sum(axis=-1, keepdims=True) for factors in (manual, predicted))
    usable = known & (total > TOLERANCE) & (room > TOLERANCE)
    return np.where(usable, predicted * room / np.where(total > TOLERANCE, total, 1), manual)
