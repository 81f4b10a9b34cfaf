"""How a node's share and the area's load depart from like days, and which nodes depart together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, filled
from app.calc.ldf.share_features import LikeDays
from app.calc.ldf.shares import Shares

HOUR_MARKS = 12
NEIGHBOURS = 5
MOST_SIZES = 3
"""A departure counts for at most this many times its usual size, so that a wild value has little leverage."""
SIZE_QUANTILE = 0.98


class Signals(NamedTuple):
    """Each has a last axis of nodes, or of one for the area. A surprise is a change less the usual change."""

    step_change: Floats
    hour_change: Floats
    level: Floats
    area_hour_change: Floats
    area_level: Floats


def signals_at(shares: Shares, marks: Ints) -> Signals:
    step_marks = shares.cadence.step_marks
    hour_marks = max(HOUR_MARKS, 2 * step_marks)
    level = shares.at(marks)
    # Logarithms, so that the area's departures are fractions of its load.
    area_level, area_before = (np.log(shares.total_mw_at(marks - back), dtype=level.dtype) for back in (0, HOUR_MARKS))
    step_change, hour_change = (level - shares.at(marks - back) for back in (step_marks, hour_marks))
    return Signals(step_change, hour_change, level, area_level - area_before, area_level)


def departures(shares: Shares, days: LikeDays) -> Signals:
    """Row by node, from the usual on like days."""
    pairs = zip(signals_at(shares, days.rows), signals_at(shares, days.past), strict=True)
    return Signals(*(now - days.usual(by_day) for now, by_day in pairs))


def in_sizes(values: Floats, sizes: Floats) -> Floats:
    """Bounded multiples of the usual size. A missing value gives 0, and so does an idle node, which has no size."""
    return filled(np.clip(values / np.where(sizes > 0, sizes, np.nan), -MOST_SIZES, MOST_SIZES), 0)


@dataclass(frozen=True)
class Habits:
    """What the training rows show of the departures."""

    node_sizes: Floats
    """The usual sizes of the nodes' signals, by node."""
    area_sizes: Floats
    neighbours: Ints
    """Rank by node: the nodes whose surprises are the most correlated with its own."""
    correlations: Floats

    @property
    def sizes(self) -> Signals:
        return Signals(*self.node_sizes, *self.area_sizes)

    def bounded(self, signals: Signals) -> Signals:
        return Signals(*map(in_sizes, signals, self.sizes))

    def widened(self, width: int) -> "Habits":
        """A node added since the fit has no size and no neighbours."""
        added = ((0, 0), (0, width - self.neighbours.shape[1]))
        return Habits(
            np.pad(self.node_sizes, added),
            self.area_sizes,
            np.pad(self.neighbours, added),
            np.pad(self.correlations, added),
        )


def learn_habits(shares: Shares, pieces: list[LikeDays]) -> Habits:
    found = Signals(*map(np.concatenate, zip(*(departures(shares, days) for days in pieces), strict=True)))
    sizes = Signals(*map(_usual_size, found))
    surprises = in_sizes(found.step_change, sizes.step_change)
    return Habits(
        np.array([sizes.step_change, sizes.hour_change, sizes.level]),
        np.array([sizes.area_hour_change, sizes.area_level]),
        *_most_correlated(surprises),
    )


def _usual_size(values: Floats) -> Floats:
    """The mean magnitude over the rows, with the wildest few cut down."""
    magnitudes = filled(np.abs(values), 0)
    trimmed = np.minimum(magnitudes, np.quantile(magnitudes, SIZE_QUANTILE, axis=0, method="lower"))
    return np.asarray(trimmed.sum(axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1), np.float32)


def _most_correlated(surprises: Floats) -> tuple[Ints, Floats]:
    """Either sign counts, since load that is switched away from one node arrives at another."""
    units = surprises / np.maximum(np.linalg.norm(surprises, axis=0), 1e-9)
    correlations = units.T @ units
    np.fill_diagonal(correlations, 0)
    neighbours = np.argsort(-np.abs(correlations), axis=0, kind="stable")[:NEIGHBOURS]
    return neighbours, np.take_along_axis(correlations, neighbours, axis=0)
