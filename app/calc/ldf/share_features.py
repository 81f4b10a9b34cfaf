"""What the adaptive factors look at, at every cadence: recent changes, the level, and the drift on like days."""

from typing import get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.ldf.past_days import DayWeighting, MarkRange
from app.calc.ldf.shares import SMOOTHING_MARKS, ShareHistory

PROFILE_DAYS = 21
RECENT_MARKS = (1, 2, 3, 6, 12, 24)
USUAL_CHANGE_MARKS = (3, 12)
ANY_DAY, YESTERDAY, SAME_KIND = map(get_args(DayWeighting).index, ("any_day", "yesterday", "same_kind"))


def required_marks(marks: MarkRange, row: int, ahead_marks: int) -> Ints:
    """All that a five-minute forecast from one row reads, which is a small part of the past weeks."""
    around = np.arange(-max(RECENT_MARKS) - SMOOTHING_MARKS, ahead_marks + SMOOTHING_MARKS + 1)
    past = marks.same_time_on_past_days(np.array([row]), PROFILE_DAYS) + around
    return np.unique(np.append(past[past >= 0], row - np.arange(max(RECENT_MARKS) + 1)))


class SimilarDays:
    """Some rows, and the same time of day on each of the days before them."""

    def __init__(self, marks: MarkRange, rows: Ints) -> None:
        self.rows, self.past_rows = rows, marks.same_time_on_past_days(rows, PROFILE_DAYS)
        self.weights = np.array(
            [marks.past_day_weights(rows, self.past_rows, likeness) for likeness in get_args(DayWeighting)], np.float32
        )

    def weighted_means(self, by_day: Floats) -> Floats:
        """Likeness by row by node."""
        held, weights = np.isfinite(by_day), self.weights.transpose(2, 0, 1)
        totals = weights @ held.astype(np.float32).transpose(1, 0, 2)
        sums = weights @ np.where(held, by_day, 0).transpose(1, 0, 2)
        return np.asarray(sums / np.where(totals > 0, totals, np.nan)).transpose(1, 0, 2)

    def same_kind_mean(self, by_day: Floats) -> Floats:
        """Row by node: the mean over days of the same kind, or over all if there is none."""
        means = self.weighted_means(by_day)
        return fill_missing(means[SAME_KIND], means[ANY_DAY])


class BaseFeatures:
    """Only past days are smoothed, since smoothing looks ahead."""

    def __init__(self, shares: ShareHistory, days: SimilarDays) -> None:
        self.shares, self.days = shares, days
        rows, past, whole_steps = days.rows, days.past_rows, shares.cadence.round_up_to_steps
        now, self.past_smoothed_shares, self.past_raw_shares = (
            shares.at(rows),
            shares.at(past, smooth=True),
            shares.at(past),
        )
        recent = [now - shares.at(rows - back) for back in whole_steps(RECENT_MARKS)]
        levels = now - days.weighted_means(self.past_smoothed_shares)[[ANY_DAY, YESTERDAY, SAME_KIND]]
        usual_changes = [
            days.weighted_means(self.past_smoothed_shares - shares.at(past - back, smooth=True))[[ANY_DAY, SAME_KIND]]
            for back in whole_steps(USUAL_CHANGE_MARKS)
        ]
        self.common_features = np.concatenate([recent, levels, *usual_changes])

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Feature by row by node."""
        later = self.days.past_rows + ahead_marks
        drift = self.days.weighted_means(self.shares.at(later, smooth=True) - self.past_smoothed_shares)
        raw_drift = self.days.weighted_means(self.shares.at(later) - self.past_raw_shares)[[ANY_DAY]]
        return fill_missing(np.concatenate([self.common_features, fill_missing(drift, drift[ANY_DAY]), raw_drift]), 0)
