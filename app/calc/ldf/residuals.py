"""How a node's share and the area's load depart from like days, and which nodes depart together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.ldf.share_features import SimilarDays
from app.calc.ldf.shares import ShareHistory

MARKS_PER_HOUR = 12
NEIGHBOUR_COUNT = 5
MAX_SCALED_RESIDUAL = 3
"""A departure counts for at most this many times its usual size, so that a wild value has little leverage."""
SCALE_CLIP_QUANTILE = 0.98


class ShareSignals(NamedTuple):
    """Each has a last axis of nodes, or of one for the area. A surprise is a change less the usual change."""

    step_change: Floats
    hour_change: Floats
    level: Floats
    area_hour_change: Floats
    area_level: Floats


def signals_at(shares: ShareHistory, marks: Ints) -> ShareSignals:
    step_marks = shares.cadence.step_marks
    hour_marks = max(MARKS_PER_HOUR, 2 * step_marks)
    level = shares.at(marks)
    # Logarithms, so that the area's departures are fractions of its load.
    area_level, area_before = (
        np.log(shares.total_mw_at(marks - back), dtype=level.dtype) for back in (0, MARKS_PER_HOUR)
    )
    step_change, hour_change = (level - shares.at(marks - back) for back in (step_marks, hour_marks))
    return ShareSignals(step_change, hour_change, level, area_level - area_before, area_level)


def signal_residuals(shares: ShareHistory, days: SimilarDays) -> ShareSignals:
    """Row by node, from the usual on like days."""
    pairs = zip(signals_at(shares, days.rows), signals_at(shares, days.past_rows), strict=True)
    return ShareSignals(*(now - days.same_kind_mean(by_day) for now, by_day in pairs))


def scale_and_clip(values: Floats, sizes: Floats) -> Floats:
    """Bounded multiples of the usual size. A missing value gives 0, and so does an idle node, which has no size."""
    return fill_missing(
        np.clip(values / np.where(sizes > 0, sizes, np.nan), -MAX_SCALED_RESIDUAL, MAX_SCALED_RESIDUAL), 0
    )


@dataclass(frozen=True)
class ResidualStats:
    """What the training rows show of the departures."""

    node_sizes: Floats
    """The usual sizes of the nodes' signals, by node."""
    area_sizes: Floats
    neighbours: Ints
    """Rank by node: the nodes whose surprises are the most correlated with its own."""
    correlations: Floats

    @property
    def scales(self) -> ShareSignals:
        return ShareSignals(*self.node_sizes, *self.area_sizes)

    def normalise(self, signals: ShareSignals) -> ShareSignals:
        return ShareSignals(*map(scale_and_clip, signals, self.scales))

    def padded_to_width(self, width: int) -> "ResidualStats":
        """A node added since the fit has no size and no neighbours."""
        added = ((0, 0), (0, width - self.neighbours.shape[1]))
        return ResidualStats(
            np.pad(self.node_sizes, added),
            self.area_sizes,
            np.pad(self.neighbours, added),
            np.pad(self.correlations, added),
        )


def fit_residual_stats(shares: ShareHistory, pieces: list[SimilarDays]) -> ResidualStats:
    found = ShareSignals(*map(np.concatenate, zip(*(signal_residuals(shares, days) for days in pieces), strict=True)))
    sizes = ShareSignals(*map(_usual_size, found))
    surprises = scale_and_clip(found.step_change, sizes.step_change)
    return ResidualStats(
        np.array([sizes.step_change, sizes.hour_change, sizes.level]),
        np.array([sizes.area_hour_change, sizes.area_level]),
        *_most_correlated(surprises),
    )


def _usual_size(values: Floats) -> Floats:
    """The mean magnitude over the rows, with the wildest few cut down."""
    magnitudes = fill_missing(np.abs(values), 0)
    trimmed = np.minimum(magnitudes, np.quantile(magnitudes, SCALE_CLIP_QUANTILE, axis=0, method="lower"))
    return np.asarray(trimmed.sum(axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1), np.float32)


def _most_correlated(surprises: Floats) -> tuple[Ints, Floats]:
    """Either sign counts, since load that is switched away from one node arrives at another."""
    units = surprises / np.maximum(np.linalg.norm(surprises, axis=0), 1e-9)
    correlations = units.T @ units
    np.fill_diagonal(correlations, 0)
    neighbours = np.argsort(-np.abs(correlations), axis=0, kind="stable")[:NEIGHBOUR_COUNT]
    return neighbours, np.take_along_axis(correlations, neighbours, axis=0)
