"""The adaptive factor model's inputs at every cadence: recent changes, the level, and the drift on similar days.

Raise `adaptive.VERSION` with any change to a feature.
"""

from typing import get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.ldf.past_days import DayWeighting, MarkRange
from app.calc.ldf.shares import SMOOTHING_MARKS, ShareHistory

PROFILE_DAYS = 21
"""How many past days each row is compared with."""
RECENT_MARKS = (1, 2, 3, 6, 12, 24)
"""The spans over which the share's change up to a row is a feature."""
USUAL_CHANGE_MARKS = (3, 12)
"""The spans over which the share's mean change on past days is a feature."""

_WEIGHTINGS = get_args(DayWeighting)
# Indexes on the first axis of `SimilarDays.weighted_means`.
ANY_DAY = _WEIGHTINGS.index("any_day")
YESTERDAY = _WEIGHTINGS.index("yesterday")
SAME_KIND = _WEIGHTINGS.index("same_kind")


def required_marks(marks: MarkRange, row: int, ahead_marks: int) -> Ints:
    """Return the marks that a forecast from one row reads at the five-minute cadence, in order.

    They are a small part of the past weeks, so the caller need not load the rest.
    """
    look_back_marks = max(RECENT_MARKS)
    window = np.arange(-look_back_marks - SMOOTHING_MARKS, ahead_marks + SMOOTHING_MARKS + 1)
    on_past_days = marks.same_time_on_past_days(np.array([row]), PROFILE_DAYS) + window
    recent = row - np.arange(look_back_marks + 1)
    return np.unique(np.append(on_past_days[on_past_days >= 0], recent))


class SimilarDays:
    """Some rows, the same time of day on each of the `PROFILE_DAYS` days before them, and those days' weights."""

    def __init__(self, marks: MarkRange, rows: Ints) -> None:
        self.rows = rows
        self.past_rows = marks.same_time_on_past_days(rows, PROFILE_DAYS)
        """Shape: past day by row."""
        weights = [marks.past_day_weights(rows, self.past_rows, weighting) for weighting in _WEIGHTINGS]
        self.weights = np.array(weights, np.float32)
        """Shape: weighting by past day by row."""

    def weighted_means(self, by_day: Floats) -> Floats:
        """Average values over the past days in each `DayWeighting`, and return them weighting by row by node.

        `by_day` is past day by row by node. Missing values are left out, and a mean of none is NaN.
        """
        known = np.isfinite(by_day)
        # With the rows first, each row is one matrix product: (weighting by day) @ (day by node).
        weights = self.weights.transpose(2, 0, 1)
        total_weights = weights @ known.astype(np.float32).transpose(1, 0, 2)
        sums = weights @ np.where(known, by_day, 0).transpose(1, 0, 2)
        means = sums / np.where(total_weights > 0, total_weights, np.nan)
        return np.asarray(means).transpose(1, 0, 2)

    def same_kind_mean(self, by_day: Floats) -> Floats:
        """Return the mean, row by node, over past days of the row's kind, or over all days if those have no value."""
        means = self.weighted_means(by_day)
        return fill_missing(means[SAME_KIND], means[ANY_DAY])


class BaseFeatures:
    """The features that every cadence uses, for one chunk of rows.

    Only the shares of past days are smoothed, since smoothing looks ahead.
    """

    def __init__(self, shares: ShareHistory, days: SimilarDays) -> None:
        self.shares = shares
        self.days = days
        current_shares = shares.at(days.rows)
        self.past_smoothed_shares = shares.at(days.past_rows, smooth=True)
        self.past_raw_shares = shares.at(days.past_rows)

        recent_changes = [
            current_shares - shares.at(days.rows - back_marks)
            for back_marks in shares.cadence.round_up_to_steps(RECENT_MARKS)
        ]
        usual_shares = days.weighted_means(self.past_smoothed_shares)[[ANY_DAY, YESTERDAY, SAME_KIND]]
        levels_above_usual = current_shares - usual_shares
        usual_changes = [
            self._usual_change(back_marks) for back_marks in shares.cadence.round_up_to_steps(USUAL_CHANGE_MARKS)
        ]
        self.common_features = np.concatenate([recent_changes, levels_above_usual, *usual_changes])
        """The features that are the same for every horizon, feature by row by node."""

    def _usual_change(self, back_marks: int) -> Floats:
        """Return the mean change over the span up to this time of day, on all past days and on the same kind."""
        changes = self.past_smoothed_shares - self.shares.at(self.days.past_rows - back_marks, smooth=True)
        return self.days.weighted_means(changes)[[ANY_DAY, SAME_KIND]]

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Return the common features and the horizon's drifts, feature by row by node, with 0 for a missing one.

        A *drift* is how far the share moved over the same horizon, from this time of day, on past days.
        """
        later_rows = self.days.past_rows + ahead_marks
        drifts = self.days.weighted_means(self.shares.at(later_rows, smooth=True) - self.past_smoothed_shares)
        drifts = fill_missing(drifts, drifts[ANY_DAY])
        raw_drift = self.days.weighted_means(self.shares.at(later_rows) - self.past_raw_shares)[[ANY_DAY]]
        return fill_missing(np.concatenate([self.common_features, drifts, raw_drift]), 0)
