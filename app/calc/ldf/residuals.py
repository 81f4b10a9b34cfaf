"""How a node's share and the area's load depart from similar days, and which nodes depart together.

A *signal* is a level or a recent change (see `ShareSignals`). Its *residual*, which the docs call a departure, is the
signal less its mean at the same time on past days of the same kind. Its *scale* is the usual size of that residual.
Only the slow-cadence features use these.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.ldf.share_features import SimilarDays
from app.calc.ldf.shares import ShareHistory

MARKS_PER_HOUR = 12
NEIGHBOUR_COUNT = 5
"""How many of the most correlated other nodes inform each node's forecast."""
MAX_SCALED_RESIDUAL = 3
"""A residual counts for at most this many times its scale, so that a wild value has little leverage."""
SCALE_CLIP_QUANTILE = 0.98
"""When a scale is estimated, residuals are first capped at this quantile of their sizes."""


class ShareSignals(NamedTuple):
    """The five signals at some marks, or their residuals, or their scales.

    The last axis of each array is the nodes, or has length 1 for the area.
    """

    step_change: Floats
    """The change in a node's share over one step of the cadence."""
    hour_change: Floats
    """The change in a node's share over an hour, or over two steps if that is longer."""
    level: Floats
    """A node's share."""
    area_hour_change: Floats
    """The change in `area_level` over an hour."""
    area_level: Floats
    """The logarithm of the area's load, so that its residuals are fractions of that load."""


def signals_at(shares: ShareHistory, marks: Ints) -> ShareSignals:
    """Return the levels and recent changes at these marks. Each array has the shape of `marks`, and one more axis."""
    step_marks = shares.cadence.step_marks
    hour_marks = max(MARKS_PER_HOUR, 2 * step_marks)
    level = shares.at(marks)
    area_level = np.log(shares.total_mw_at(marks), dtype=level.dtype)
    area_level_hour_ago = np.log(shares.total_mw_at(marks - MARKS_PER_HOUR), dtype=level.dtype)
    return ShareSignals(
        step_change=level - shares.at(marks - step_marks),
        hour_change=level - shares.at(marks - hour_marks),
        level=level,
        area_hour_change=area_level - area_level_hour_ago,
        area_level=area_level,
    )


def signal_residuals(shares: ShareHistory, days: SimilarDays) -> ShareSignals:
    """Return each signal less its mean on past days of the same kind, row by node."""
    current_signals = signals_at(shares, days.rows)
    past_signals = signals_at(shares, days.past_rows)
    pairs = zip(current_signals, past_signals, strict=True)
    return ShareSignals(*(current - days.same_kind_mean(by_day) for current, by_day in pairs))


def scale_and_clip(values: Floats, scales: Floats) -> Floats:
    """Return the values as multiples of their scales, limited to ±`MAX_SCALED_RESIDUAL`.

    A missing value gives 0. So does an idle node, whose scale is 0.
    """
    multiples = values / np.where(scales > 0, scales, np.nan)
    multiples = np.clip(multiples, -MAX_SCALED_RESIDUAL, MAX_SCALED_RESIDUAL)
    return fill_missing(multiples, 0)


@dataclass(frozen=True)
class ResidualStats:
    """The residuals' scales and correlations over the training rows. The fields are stored by name with the model."""

    node_sizes: Floats
    """The scales of the three signals of the nodes, signal by node."""
    area_sizes: Floats
    """The scales of the two signals of the area, signal by 1."""
    neighbours: Ints
    """Rank by node: the nodes whose `step_change` residuals are the most correlated with that node's own."""
    correlations: Floats
    """Rank by node: the correlation with each of `neighbours`, with its sign."""

    @property
    def scales(self) -> ShareSignals:
        """The usual size of each signal's residual, by the signal's name."""
        return ShareSignals(*self.node_sizes, *self.area_sizes)

    def normalise(self, residuals: ShareSignals) -> ShareSignals:
        """Return the residuals as clipped multiples of their scales, with 0 for a missing one."""
        return ShareSignals(*map(scale_and_clip, residuals, self.scales))

    def padded_to_width(self, width: int) -> "ResidualStats":
        """Return the statistics for `width` nodes. A node added since the fit has zero scales and correlations."""
        added_nodes = width - self.neighbours.shape[1]
        padding = ((0, 0), (0, added_nodes))
        return ResidualStats(
            np.pad(self.node_sizes, padding),
            self.area_sizes,
            np.pad(self.neighbours, padding),
            np.pad(self.correlations, padding),
        )


def fit_residual_stats(shares: ShareHistory, chunks: list[SimilarDays]) -> ResidualStats:
    """Estimate each signal's scale and each node's neighbours from the training rows, which come in chunks."""
    by_chunk = (signal_residuals(shares, days) for days in chunks)
    # Regroup by signal, and join each signal's chunks.
    residuals = ShareSignals(*map(np.concatenate, zip(*by_chunk, strict=True)))
    scales = ShareSignals(*map(_usual_size, residuals))
    neighbours, correlations = _most_correlated(scale_and_clip(residuals.step_change, scales.step_change))
    return ResidualStats(
        node_sizes=np.array([scales.step_change, scales.hour_change, scales.level]),
        area_sizes=np.array([scales.area_hour_change, scales.area_level]),
        neighbours=neighbours,
        correlations=correlations,
    )


def _usual_size(residuals: Floats) -> Floats:
    """Return the mean magnitude over the rows, with the largest few capped."""
    magnitudes = fill_missing(np.abs(residuals), 0)
    caps = np.quantile(magnitudes, SCALE_CLIP_QUANTILE, axis=0, method="lower")
    sums = np.minimum(magnitudes, caps).sum(axis=0)
    counts = np.maximum(np.isfinite(residuals).sum(axis=0), 1)
    return np.asarray(sums / counts, np.float32)


def _most_correlated(residuals: Floats) -> tuple[Ints, Floats]:
    """Return each node's most correlated other nodes, and those correlations, both rank by node.

    Either sign counts, since load that is switched away from one node arrives at another.
    """
    unit_vectors = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-9)
    correlations = unit_vectors.T @ unit_vectors
    np.fill_diagonal(correlations, 0)
    neighbours = np.argsort(-np.abs(correlations), axis=0, kind="stable")[:NEIGHBOUR_COUNT]
    return neighbours, np.take_along_axis(correlations, neighbours, axis=0)
