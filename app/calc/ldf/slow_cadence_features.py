"""The adaptive factor model's further inputs, for snapshots that come less often than every five minutes.

`residuals` defines the terms signal, residual and scale. Raise `adaptive.VERSION` with any change to a feature.
"""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing
from app.calc.ldf.past_days import LAST_WORKING_DAY_TYPE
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
"""A slope is estimated from the marks of past days that are within this many of the row's time of day."""
SLOPE_SPACING_MARKS = 3
"""The gap between the marks that are sampled in that window, before it is rounded up to whole steps."""
SLOPE_SHRINKAGE = 0.45
"""What is added to each sample's squared, scaled residual, so that a quiet time of day has little slope."""
MEAN_LEVEL_HOURS = (range(6), range(0, 24, 3))
"""The hours back at which the 6-hour and 24-hour means are sampled."""


class SlowCadenceFeatures:
    """The features that only a slow cadence uses, for one chunk of rows.

    All are in units of the node's own share, so that coefficients can be pooled over the nodes.
    """

    def __init__(
        self, shares: ShareHistory, days: SimilarDays, residual_stats: ResidualStats, horizons_marks: Sequence[int]
    ) -> None:
        self.shares = shares
        self.days = days
        residuals = signal_residuals(shares, days)
        scales = residual_stats.scales
        normalised = residual_stats.normalise(residuals)

        # Row by rank by node: each neighbour's latest residual, at its correlation and in this node's scale.
        neighbour_features = (
            normalised.step_change[:, residual_stats.neighbours] * residual_stats.correlations * scales.step_change
        )
        area_features = [normalised.area_hour_change * scales.hour_change, normalised.area_level * scales.hour_change]
        level_features = [residuals.level - _mean_level_residual(shares, days, hours) for hours in MEAN_LEVEL_HOURS]
        self.common_features = np.concatenate([neighbour_features.transpose(1, 0, 2), area_features, level_features])
        """The features that are the same for every horizon, feature by row by node."""
        self.slope_features = _slope_features(shares, days, residual_stats, normalised, horizons_marks)

        share_sizes = np.abs(shares.at(days.rows))
        self.relative_level = np.clip(residuals.level / np.where(share_sizes > 0, share_sizes, np.inf), -1, 1)
        """The level's residual as a fraction of the share itself, from -1 to 1, row by node."""

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Return the features, feature by row by node, with 0 for a missing one.

        The horizon must be one of those that were given to the constructor.
        """
        past_rows = self.days.past_rows
        drifts = self.shares.at(past_rows + ahead_marks) - self.shares.at(past_rows)
        usual_drift = self.days.same_kind_mean(drifts)
        # The median ignores a past day's switching, and a node above its usual level drifts further in proportion.
        drift_features = [usual_drift, _median_over_days(drifts), self.relative_level * usual_drift]
        features = np.concatenate([self.common_features, self.slope_features[ahead_marks], drift_features])
        return fill_missing(features, 0)


def _mean_level_residual(shares: ShareHistory, days: SimilarDays, hours_back: range) -> Floats:
    """Return the mean of the share's residuals at these hours before each row, row by node."""
    residuals = np.array([_level_residual(shares, days, hours * MARKS_PER_HOUR) for hours in hours_back])
    counts = np.isfinite(residuals).sum(axis=0, dtype=np.float32)
    return np.asarray(np.nansum(residuals, axis=0) / np.where(counts > 0, counts, np.nan))


def _level_residual(shares: ShareHistory, days: SimilarDays, back_marks: int) -> Floats:
    usual_shares = days.same_kind_mean(shares.at(days.past_rows - back_marks))
    return shares.at(days.rows - back_marks) - usual_shares


def _slope_features(
    shares: ShareHistory,
    days: SimilarDays,
    residual_stats: ResidualStats,
    normalised: ShareSignals,
    horizons_marks: Sequence[int],
) -> dict[int, Floats]:
    """Return, for each horizon, the change in share that each current residual implies, signal by row by node.

    The change is the normalised residual times a slope. The slope regresses y, the residual of the share's later
    change, on x, that signal's residual, near this time of day on past days: sum(xy) / (sum(xx) + shrinkage).
    """
    (spacing_marks,) = shares.cadence.round_up_to_steps([SLOPE_SPACING_MARKS])
    window = range(-SLOPE_HALF_WINDOW_MARKS, SLOPE_HALF_WINDOW_MARKS + 1)
    offsets_marks = [offset for offset in window if offset % spacing_marks == 0]
    shape = (len(normalised), *normalised.level.shape)
    sums_xx = np.full(shape, SLOPE_SHRINKAGE * PROFILE_DAYS * len(offsets_marks), np.float32)
    sums_xy_by_horizon = {ahead_marks: np.zeros(shape, np.float32) for ahead_marks in horizons_marks}
    is_working_day = shares.marks.day_types[days.past_rows] <= LAST_WORKING_DAY_TYPE

    for offset_marks in offsets_marks:
        sample_rows = days.past_rows + offset_marks
        # A past day that is before the history (row -1) must stay missing, whatever the offset.
        signals = signals_at(shares, np.where(days.past_rows >= 0, sample_rows, -1))
        centred = (_subtract_mean_of_kind(signal, is_working_day) for signal in signals)
        x_by_signal = residual_stats.normalise(ShareSignals(*centred))
        for signal_index, x in enumerate(x_by_signal):
            sums_xx[signal_index] += (x * x).sum(axis=0)
        for ahead_marks, sums_xy in sums_xy_by_horizon.items():
            # Residuals add up as a random walk does, so their scale grows with the square root of the horizon.
            scale = residual_stats.scales.hour_change * (ahead_marks / MARKS_PER_HOUR) ** 0.5
            y = _subtract_mean_of_kind(shares.at(sample_rows + ahead_marks) - signals.level, is_working_day)
            y = scale * scale_and_clip(y, scale)  # Clipped, but still in units of share.
            for signal_index, x in enumerate(x_by_signal):
                sums_xy[signal_index] += (x * y).sum(axis=0)

    # Broadcasting repeats the area's signals for every node.
    weights = np.array(np.broadcast_arrays(*normalised)) / sums_xx
    return {ahead_marks: weights * sums_xy for ahead_marks, sums_xy in sums_xy_by_horizon.items()}


def _subtract_mean_of_kind(by_day: Floats, is_working_day: Mask) -> Floats:
    """Return values, day by row by node, less the mean over the working days or over the others, as each day is."""
    # Row by kind by day: 1 where the day is of that kind. Multiplying by it sums each kind's days.
    membership = np.array([is_working_day, ~is_working_day], np.float32).transpose(2, 0, 1)
    known = np.isfinite(by_day)
    counts = membership @ known.astype(np.float32).transpose(1, 0, 2)
    sums = membership @ np.where(known, by_day, 0).transpose(1, 0, 2)
    means = sums / np.maximum(counts, 1)
    # Multiplying by its transpose gives each day the mean of its own kind.
    means_by_day = (membership.transpose(0, 2, 1) @ means).transpose(1, 0, 2)
    return np.asarray(by_day - means_by_day)


def _median_over_days(by_day: Floats) -> Floats:
    """Return the median of the known values on the first axis.

    np.nanmedian is many times slower, and warns where all are missing.
    """
    ordered = np.sort(by_day, axis=0)  # NaN sorts last.
    counts = np.isfinite(by_day).sum(axis=0)
    middle_indexes = np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middle_indexes, axis=0).mean(axis=0))
