"""What the adaptive factors look at, at every cadence: recent changes, the level, and the drift on like days."""

from typing import get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, filled
from app.calc.ldf.past_days import Likeness, Marks
from app.calc.ldf.shares import SMOOTHING_MARKS, Shares

PROFILE_DAYS = 21
RECENT_MARKS = (1, 2, 3, 6, 12, 24)
USUAL_CHANGE_MARKS = (3, 12)
ANY_DAY, YESTERDAY, SAME_KIND = map(get_args(Likeness).index, ("any_day", "yesterday", "same_kind"))


def marks_needed(marks: Marks, row: int, ahead_marks: int) -> Ints:
    """All that a five-minute forecast from one row reads, which is a small part of the past weeks."""
    around = np.arange(-max(RECENT_MARKS) - SMOOTHING_MARKS, ahead_marks + SMOOTHING_MARKS + 1)
    past = marks.days_before(np.array([row]), PROFILE_DAYS) + around
    return np.unique(np.append(past[past >= 0], row - np.arange(max(RECENT_MARKS) + 1)))


class LikeDays:
    """Some rows, and the same time of day on each of the days before them."""

    def __init__(self, marks: Marks, rows: Ints) -> None:
        self.rows, self.past = rows, marks.days_before(rows, PROFILE_DAYS)
        self.weights = np.array(
            [marks.weights(rows, self.past, likeness) for likeness in get_args(Likeness)], np.float32
        )

    def means(self, by_day: Floats) -> Floats:
        """Likeness by row by node."""
        held, weights = np.isfinite(by_day), self.weights.transpose(2, 0, 1)
        totals = weights @ held.astype(np.float32).transpose(1, 0, 2)
        sums = weights @ np.where(held, by_day, 0).transpose(1, 0, 2)
        return np.asarray(sums / np.where(totals > 0, totals, np.nan)).transpose(1, 0, 2)

    def usual(self, by_day: Floats) -> Floats:
        """Row by node: the mean over days of the same kind, or over all if there is none."""
        means = self.means(by_day)
        return filled(means[SAME_KIND], means[ANY_DAY])


class OwnFeatures:
    """Only past days are smoothed, since smoothing looks ahead."""

    def __init__(self, shares: Shares, days: LikeDays) -> None:
        self.shares, self.days = shares, days
        rows, past, whole_steps = days.rows, days.past, shares.cadence.whole_steps
        now, self.then, self.then_raw = shares.at(rows), shares.at(past, smooth=True), shares.at(past)
        recent = [now - shares.at(rows - back) for back in whole_steps(RECENT_MARKS)]
        levels = now - days.means(self.then)[[ANY_DAY, YESTERDAY, SAME_KIND]]
        usual_changes = [
            days.means(self.then - shares.at(past - back, smooth=True))[[ANY_DAY, SAME_KIND]]
            for back in whole_steps(USUAL_CHANGE_MARKS)
        ]
        self.shared = np.concatenate([recent, levels, *usual_changes])

    def for_horizon(self, ahead_marks: int) -> Floats:
        """Feature by row by node."""
        later = self.days.past + ahead_marks
        drift = self.days.means(self.shares.at(later, smooth=True) - self.then)
        raw_drift = self.days.means(self.shares.at(later) - self.then_raw)[[ANY_DAY]]
        return filled(np.concatenate([self.shared, filled(drift, drift[ANY_DAY]), raw_drift]), 0)
