"""The further features for snapshots that come less often than every five minutes."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing
from app.calc.ldf.residuals import (
    MARKS_PER_HOUR,
    ResidualStats,
    ShareSignals,
    scale_and_clip,
    signal_residuals,
    signals_at,
)
from app.calc.ldf.share_features import PROFILE_DAYS, SimilarDays
from app.calc.ldf.shares import ShareHistory

SLOPE_HALF_WINDOW_MARKS = 9
SLOPE_SPACING_MARKS = 3
SLOPE_SHRINKAGE = 0.45
"""Added to each past row's squared signal, in usual sizes, so that a quiet time of day has little slope."""
MEAN_LEVEL_HOURS = (range(6), range(0, 24, 3))
"""The hours back at which the 6-hour and 24-hour means are sampled."""


class SlowCadenceFeatures:
    """All are in units of the node's own share, so that coefficients can be pooled over the nodes."""

    def __init__(
        self, shares: ShareHistory, days: SimilarDays, habits: ResidualStats, horizons_marks: Sequence[int]
    ) -> None:
        self.shares, self.days = shares, days
        found, sizes = signal_residuals(shares, days), habits.scales
        bounded = habits.normalise(found)
        neighbours = bounded.step_change[:, habits.neighbours] * habits.correlations * sizes.step_change
        area = [signal * sizes.hour_change for signal in (bounded.area_hour_change, bounded.area_level)]
        mean_levels = [found.level - _mean_level(shares, days, hours) for hours in MEAN_LEVEL_HOURS]
        self.common_features = np.concatenate([neighbours.transpose(1, 0, 2), area, mean_levels])
        self.slope_features = _times_slopes(shares, days, habits, bounded, horizons_marks)
        magnitude = np.abs(shares.at(days.rows))
        self.relative_level = np.clip(found.level / np.where(magnitude > 0, magnitude, np.inf), -1, 1)

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Feature by row by node."""
        drifts = self.shares.at(self.days.past_rows + ahead_marks) - self.shares.at(self.days.past_rows)
        usual = self.days.same_kind_mean(drifts)
        # The median ignores a past day's switching, and a node above its usual level drifts further in proportion.
        of_drift = [usual, _median(drifts), self.relative_level * usual]
        return fill_missing(np.concatenate([self.common_features, self.slope_features[ahead_marks], of_drift]), 0)


def _mean_level(shares: ShareHistory, days: SimilarDays, hours: range) -> Floats:
    """The share's mean departure from like days, over these hours back."""
    backs = [hour * MARKS_PER_HOUR for hour in hours]
    levels = np.array(
        [shares.at(days.rows - back) - days.same_kind_mean(shares.at(days.past_rows - back)) for back in backs]
    )
    counts = np.isfinite(levels).sum(axis=0, dtype=np.float32)
    return np.asarray(np.nansum(levels, axis=0) / np.where(counts > 0, counts, np.nan))


def _times_slopes(
    shares: ShareHistory, days: SimilarDays, habits: ResidualStats, bounded: ShareSignals, horizons_marks: Sequence[int]
) -> dict[int, Floats]:
    """By horizon, each departure times the slope of the later surprise on it, near this time of day on past days."""
    (spacing,) = shares.cadence.round_up_to_steps([SLOPE_SPACING_MARKS])
    offsets = [
        offset for offset in range(-SLOPE_HALF_WINDOW_MARKS, SLOPE_HALF_WINDOW_MARKS + 1) if offset % spacing == 0
    ]
    shape = (len(bounded), *bounded.level.shape)
    squares = np.full(shape, SLOPE_SHRINKAGE * PROFILE_DAYS * len(offsets), np.float32)
    products = {ahead: np.zeros(shape, np.float32) for ahead in horizons_marks}
    working = shares.marks.day_types[days.past_rows] <= 5
    for offset in offsets:
        past = days.past_rows + offset
        signals = signals_at(shares, np.where(days.past_rows >= 0, past, -1))
        causes = habits.normalise(ShareSignals(*(_less_mean_of_kind(signal, working) for signal in signals)))
        for k, cause in enumerate(causes):
            squares[k] += (cause * cause).sum(axis=0)
        for ahead, sums in products.items():
            # Surprises add up as a random walk does.
            size = habits.scales.hour_change * (ahead / MARKS_PER_HOUR) ** 0.5
            effect = size * scale_and_clip(_less_mean_of_kind(shares.at(past + ahead) - signals.level, working), size)
            for k, cause in enumerate(causes):
                sums[k] += (cause * effect).sum(axis=0)
    weights = np.array(np.broadcast_arrays(*bounded)) / squares
    return {ahead: weights * sums for ahead, sums in products.items()}


def _less_mean_of_kind(by_day: Floats, working: Mask) -> Floats:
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
