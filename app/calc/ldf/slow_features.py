"""The further features for snapshots that come less often than every five minutes."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Flags, Floats, filled
from app.calc.ldf.share_features import PROFILE_DAYS, LikeDays
from app.calc.ldf.shares import Shares
from app.calc.ldf.surprises import HOUR_MARKS, Habits, Signals, departures, in_sizes, signals_at

SLOPE_WITHIN_MARKS = 9
SLOPE_SPACING_MARKS = 3
SLOPE_SHRINKAGE = 0.45
"""Added to each past row's squared signal, in usual sizes, so that a quiet time of day has little slope."""
MEAN_LEVEL_HOURS = (range(6), range(0, 24, 3))
"""The hours back at which the 6-hour and 24-hour means are sampled."""


class SlowFeatures:
    """All are in units of the node's own share, so that coefficients can be pooled over the nodes."""

    def __init__(self, shares: Shares, days: LikeDays, habits: Habits, horizons_marks: Sequence[int]) -> None:
        self.shares, self.days = shares, days
        found, sizes = departures(shares, days), habits.sizes
        bounded = habits.bounded(found)
        neighbours = bounded.step_change[:, habits.neighbours] * habits.correlations * sizes.step_change
        area = [signal * sizes.hour_change for signal in (bounded.area_hour_change, bounded.area_level)]
        mean_levels = [found.level - _mean_level(shares, days, hours) for hours in MEAN_LEVEL_HOURS]
        self.shared = np.concatenate([neighbours.transpose(1, 0, 2), area, mean_levels])
        self.by_slope = _times_slopes(shares, days, habits, bounded, horizons_marks)
        magnitude = np.abs(shares.at(days.rows))
        self.relative_level = np.clip(found.level / np.where(magnitude > 0, magnitude, np.inf), -1, 1)

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Feature by row by node."""
        drifts = self.shares.at(self.days.past + ahead_marks) - self.shares.at(self.days.past)
        usual = self.days.usual(drifts)
        # The median ignores a past day's switching, and a node above its usual level drifts further in proportion.
        of_drift = [usual, _median(drifts), self.relative_level * usual]
        return filled(np.concatenate([self.shared, self.by_slope[ahead_marks], of_drift]), 0)


def _mean_level(shares: Shares, days: LikeDays, hours: range) -> Floats:
    """The share's mean departure from like days, over these hours back."""
    backs = [hour * HOUR_MARKS for hour in hours]
    levels = np.array([shares.at(days.rows - back) - days.usual(shares.at(days.past - back)) for back in backs])
    counts = np.isfinite(levels).sum(axis=0, dtype=np.float32)
    return np.asarray(np.nansum(levels, axis=0) / np.where(counts > 0, counts, np.nan))


def _times_slopes(
    shares: Shares, days: LikeDays, habits: Habits, bounded: Signals, horizons_marks: Sequence[int]
) -> dict[int, Floats]:
    """By horizon, each departure times the slope of the later surprise on it, near this time of day on past days."""
    (spacing,) = shares.cadence.whole_steps([SLOPE_SPACING_MARKS])
    offsets = [offset for offset in range(-SLOPE_WITHIN_MARKS, SLOPE_WITHIN_MARKS + 1) if offset % spacing == 0]
    shape = (len(bounded), *bounded.level.shape)
    squares = np.full(shape, SLOPE_SHRINKAGE * PROFILE_DAYS * len(offsets), np.float32)
    products = {ahead: np.zeros(shape, np.float32) for ahead in horizons_marks}
    working = shares.marks.day_types[days.past] <= 5
    for offset in offsets:
        past = days.past + offset
        signals = signals_at(shares, np.where(days.past >= 0, past, -1))
        causes = habits.bounded(Signals(*(_less_mean_of_kind(signal, working) for signal in signals)))
        for k, cause in enumerate(causes):
            squares[k] += (cause * cause).sum(axis=0)
        for ahead, sums in products.items():
            # Surprises add up as a random walk does.
            size = habits.sizes.hour_change * (ahead / HOUR_MARKS) ** 0.5
            effect = size * in_sizes(_less_mean_of_kind(shares.at(past + ahead) - signals.level, working), size)
            for k, cause in enumerate(causes):
                sums[k] += (cause * effect).sum(axis=0)
    weights = np.array(np.broadcast_arrays(*bounded)) / squares
    return {ahead: weights * sums for ahead, sums in products.items()}


def _less_mean_of_kind(by_day: Floats, working: Flags) -> Floats:
    """Day by row by node, less the mean over the working days or over the others, whichever each day is."""
    kinds, held = np.array([working, ~working], np.float32).transpose(2, 0, 1), np.isfinite(by_day)
    counts = kinds @ held.astype(np.float32).transpose(1, 0, 2)
    means = kinds @ np.where(held, by_day, 0).transpose(1, 0, 2) / np.maximum(counts, 1)
    return np.asarray(by_day - (kinds.transpose(0, 2, 1) @ means).transpose(1, 0, 2))


def _median(by_day: Floats) -> Floats:
    """np.nanmedian over the days, which is many times slower and warns where all are missing."""
    ordered, counts = np.sort(by_day, axis=0), np.isfinite(by_day).sum(axis=0)
    middles = np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middles, axis=0).mean(axis=0))
