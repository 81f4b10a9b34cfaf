"""Adaptive factors: forecast how each measured node's share moves from its latest value."""

from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, filled
from app.calc.ldf.past_days import PER_DAY, Likeness, Marks
from app.calc.ldf.settings import TOLERANCE

VERSION = 1
"""Raise it with any change to the features or the fit, so that no stored model is reused."""
PROFILE_DAYS = 21
TRAINING_DAYS = 21
FULL_TRUST_DAYS = 7
LEAST_DAYS = 1
FITTED_STEPS = (1, 2, 3, 6, 12, 18, 24, 36)
"""Coefficients for the horizons between these are interpolated."""
RECENT_STEPS = (1, 2, 3, 6, 12, 24)
SMOOTHING_STEPS = 2
MOST_TRAINING_VALUES = 400_000
VALUES_PER_PIECE = 30_000
POOLING_ROWS = 60
"""Each node's coefficients are drawn towards the whole area's with the weight of this many rows."""


def marks_needed(marks: Marks, row: int, steps: int) -> Ints:
    """All that a forecast from one row reads, which is a small part of the past weeks."""
    around = np.arange(-max(RECENT_STEPS) - SMOOTHING_STEPS, steps + SMOOTHING_STEPS + 1)
    past = marks.days_before(np.array([row]), PROFILE_DAYS) + around
    return np.unique(np.append(past[past >= 0], row - np.arange(max(RECENT_STEPS) + 1)))


def reference_shares(loads_mw: Floats) -> Floats:
    """Each node's mean share. It is missing for a node that was seldom measured."""
    counts = np.isfinite(loads_mw).sum(axis=0)
    means_mw = np.nansum(loads_mw, axis=0, dtype=np.float64) / np.where(
        counts > counts.max(initial=0) / 4, counts, np.nan
    )
    return np.asarray(means_mw / (np.nansum(means_mw) if np.nansum(means_mw) > TOLERANCE else np.nan))


@dataclass(frozen=True)
class Shares:
    """Nodes' shares at some of the marks."""

    marks: Marks
    held_marks: Ints
    loads_mw: Floats
    """A row for each of `held_marks`."""
    reference: Floats

    @cached_property
    def _row_of_mark(self) -> Ints:
        rows = np.full(self.marks.count + max(FITTED_STEPS) + SMOOTHING_STEPS + 1, -1)
        rows[self.held_marks] = np.arange(len(self.held_marks))
        return rows

    @cached_property
    def _raw(self) -> Floats:
        """A missing node's usual share stands in for it in the total, so that the others' shares do not jump."""
        shares = np.full((len(self.loads_mw) + 1, len(self.reference)), np.nan, np.float32)
        for first in range(0, len(self.loads_mw), PER_DAY):
            loads_mw = np.where(np.isnan(self.reference), np.nan, self.loads_mw[first : first + PER_DAY])
            measured = np.where(np.isnan(loads_mw), 0, self.reference).sum(axis=1)
            total_mw = np.nansum(loads_mw, axis=1) / np.where(measured > 0.5, measured, np.nan)
            shares[first : first + len(loads_mw)] = loads_mw / np.where(total_mw > TOLERANCE, total_mw, np.nan)[:, None]
        return shares  # type: ignore[return-value]

    @cached_property
    def _smooth(self) -> Floats:
        smooth = np.full_like(self._raw, np.nan)
        for first in range(0, len(self.held_marks), PER_DAY):
            marks = self.held_marks[first : first + PER_DAY]
            around = self.at(marks + np.arange(-SMOOTHING_STEPS, SMOOTHING_STEPS + 1)[:, None])
            counts = np.isfinite(around).sum(axis=0)
            smooth[first : first + len(marks)] = np.nansum(around, axis=0) / np.where(counts > 0, counts, np.nan)
        return smooth

    def at(self, marks: Ints, *, smooth: bool = False) -> Floats:
        return (self._smooth if smooth else self._raw)[np.where(marks >= 0, self._row_of_mark[marks], -1)]


class _Features:
    """Row by node by feature. Only past days are smoothed, since smoothing looks ahead."""

    def __init__(self, shares: Shares, rows: Ints) -> None:
        self.shares, self.past = shares, shares.marks.days_before(rows, PROFILE_DAYS)
        self.weights = np.array(
            [shares.marks.weights(rows, self.past, likeness) for likeness in get_args(Likeness)], np.float32
        )
        self.now, self.then, self.then_raw = shares.at(rows), shares.at(self.past, smooth=True), shares.at(self.past)
        recent = [self.now - shares.at(rows - steps) for steps in RECENT_STEPS]
        usual_past = [self._means(self.then - shares.at(self.past - steps, smooth=True))[[0, 3]] for steps in (3, 12)]
        self.shared = np.concatenate([recent, self.now - self._means(self.then)[[0, 2, 3]], *usual_past])

    def _means(self, by_day: Floats) -> Floats:
        """Likeness by row by node."""
        held, weights = np.isfinite(by_day), self.weights.transpose(2, 0, 1)
        totals = weights @ held.astype(np.float32).transpose(1, 0, 2)
        sums = weights @ np.where(held, by_day, 0).transpose(1, 0, 2)
        return np.asarray(sums / np.where(totals > 0, totals, np.nan)).transpose(1, 0, 2)

    def for_horizon(self, steps: int) -> Floats:
        drift = self._means(self.shares.at(self.past + steps, smooth=True) - self.then)
        raw_drift = self._means(self.shares.at(self.past + steps) - self.then_raw)[:1]
        return filled(np.concatenate([self.shared, filled(drift, drift[0]), raw_drift]), 0).transpose(1, 2, 0)


@dataclass(frozen=True)
class ShareModel:
    training_days: float
    reference: Floats
    coefficients: Floats
    """Fitted horizon by node by feature."""

    def for_horizon(self, steps: int) -> Floats:
        weights = [np.interp(steps, FITTED_STEPS, np.arange(len(FITTED_STEPS)) == k) for k in range(len(FITTED_STEPS))]
        return np.asarray(np.tensordot(weights, self.coefficients, 1))


def _pieces(rows: Ints, node_count: int) -> list[Ints]:
    return np.array_split(rows, min(len(rows), 1 + len(rows) * node_count // VALUES_PER_PIECE))


def fit(shares: Shares, rows: Ints) -> ShareModel:
    """A ridge regression for each node and horizon, weighted towards the least absolute error."""
    days, node_count = len(rows) / PER_DAY, int(np.isfinite(shares.reference).sum())
    stride = -(-len(rows) * node_count // MOST_TRAINING_VALUES)
    # A stride that shared a factor with 288 would see only some times of day.
    rows = rows[:: next(step for step in range(max(stride, 1), stride + 6) if step % 2 and step % 3)]
    pieces = [_Features(shares, piece) for piece in _pieces(rows, len(shares.reference))]
    now, fitted = shares.at(rows), []
    for steps in FITTED_STEPS:
        inputs = np.concatenate([piece.for_horizon(steps) for piece in pieces]).transpose(1, 0, 2)
        fitted.append(_pooled_ridge(np.ascontiguousarray(inputs), (shares.at(rows + steps) - now).T))
    return ShareModel(days, shares.reference, np.array(fitted))


def _pooled_ridge(inputs: Floats, targets: Floats) -> Floats:
    """Node by row by feature, and node by row."""
    known = np.isfinite(targets)
    counts, targets = np.maximum(known.sum(axis=1, keepdims=True), 1), filled(targets, 0)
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


def predict(model: ShareModel, shares: Shares, rows: Ints, horizons_steps: list[int]) -> Floats:
    """Horizon by row by node. It is missing for a node without a value now, and beyond the fitted horizons."""
    predicted = np.full((len(horizons_steps), len(rows), len(model.reference)), np.nan)
    trust, first = min(1, model.training_days / FULL_TRUST_DAYS), 0
    for piece in _pieces(rows, len(model.reference)):
        found = _Features(shares, piece)
        for k, steps in enumerate(horizons_steps):
            if 1 <= steps <= max(FITTED_STEPS):
                moved = np.einsum("rnf,nf->rn", found.for_horizon(steps), model.for_horizon(steps))
                predicted[k, first : first + len(piece)] = found.now + trust * moved
        first += len(piece)
    # A node that has not injected must not be forecast to.
    return np.where(shares.at(rows) >= 0, np.maximum(predicted, 0), predicted)


def merged(manual: Floats, predicted: Floats) -> Floats:
    """The predicted nodes share, in their predicted proportions, what the manual's factors give them together."""
    known = ~np.isnan(predicted) & ~np.isnan(manual)
    room, total = (np.where(known, factors, 0).sum(axis=-1, keepdims=True) for factors in (manual, predicted))
    usable = known & (total > TOLERANCE) & (room > TOLERANCE)
    return np.where(usable, predicted * room / np.where(total > TOLERANCE, total, 1), manual)
