"""Give early warning: the errors that a unit can still afford this year, and when its errors fall.

The manual has no such clause.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import HOUR_US
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import AccuracyLimits, is_below, reaches_limit

AT_RISK_SHARE_OF_LIMIT = 0.9
"""A unit is at risk once its MAPE or Perc95 reaches this share of the limit."""
MAX_DAYS_IN_YEAR = 366


@dataclass(frozen=True)
class Headroom:
    """What a unit can still afford in a running year, and whether it is failing or near to it."""

    affordable_mean_error_pct: float | None
    """The mean that the remaining errors must stay below for MAPE to pass. None if none remain or it cannot pass."""
    intervals_at_limit: int
    """How many errors so far reach the Perc95 limit."""
    affordable_intervals_at_limit: int | None
    """How many more may reach that limit, with Perc95 still sure to pass. None if too many already have."""
    failure_certain: bool
    """Whether the unit fails even if every remaining, missing and unsettled interval is perfect."""
    at_risk: bool


def compute_headroom(
    errors: ErrorAccumulator,
    limits: AccuracyLimits,
    *,
    intervals_at_limit: int,
    remaining: int,
    missing: int,
    settled: ErrorAccumulator | None = None,
) -> Headroom:
    """Work out how large a unit's errors may be in its `remaining` intervals, given its `errors` so far.

    `intervals_at_limit` is how many of those errors reach the Perc95 limit. The allowances suppose that every remaining
    interval is used, and that the `missing` ones stay missing. `settled` has the errors that are final, if not all are:
    the later ones can still fall, since their base may yet grow.
    """
    total = errors.count + remaining
    can_pass_mape = remaining > 0 and is_below(errors.sum_pct / total, limits.mape_pct)
    mean_pct = (limits.mape_pct * total - errors.sum_pct) / remaining if can_pass_mape else None

    # Perc95 lies between the errors ranked either side of 0.95 (N + 1), so it is sure to pass if the upper one does.
    upper_rank = min(total, -(-95 * (total + 1) // 100))  # The two negations make the division round up.
    spare_intervals = total - upper_rank - intervals_at_limit

    warning_limits = AccuracyLimits(
        limits.mape_pct * AT_RISK_SHARE_OF_LIMIT, limits.perc95_pct * AT_RISK_SHARE_OF_LIMIT
    )
    at_risk = errors.verdict(warning_limits).status == "non_compliant"
    if settled is None:
        settled = errors
    # Each further error of zero can only lower both figures, so this is the best that can still happen.
    best_case = settled.with_hypothetical_errors(total + missing - settled.count, 0)
    return Headroom(
        affordable_mean_error_pct=mean_pct,
        intervals_at_limit=intervals_at_limit,
        affordable_intervals_at_limit=min(spare_intervals, remaining) if spare_intervals >= 0 else None,
        failure_certain=at_risk and best_case.verdict(limits).status == "non_compliant",
        at_risk=at_risk,
    )


class ErrorGroup(NamedTuple):
    """The errors of one day of the year, or of one hour of the day, which `label` numbers from 0."""

    label: int
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int


class GroupedErrors(NamedTuple):
    """Running totals of errors, in arrays indexed by a label that counts from 0, such as the hour of the day."""

    sums_pct: Floats
    interval_counts: Ints
    at_limit_counts: Ints

    @classmethod
    def empty(cls, count: int) -> "GroupedErrors":
        """Return the totals of `count` labels before any error."""
        return cls(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64))

    def extended_with(self, labels: Ints, errors_pct: Floats, is_at_limit: Mask) -> "GroupedErrors":
        """Return the totals with these later errors added, each under its label."""
        count = len(self.interval_counts)
        # Each sum goes on from where it was, so that it is the same however the errors were divided.
        all_labels = np.concatenate([np.arange(count), labels])
        terms_pct = np.concatenate([self.sums_pct, errors_pct])
        return GroupedErrors(
            sums_pct=np.asarray(np.bincount(all_labels, weights=terms_pct), np.float64),
            interval_counts=self.interval_counts + np.bincount(labels, minlength=count),
            at_limit_counts=self.at_limit_counts + np.bincount(labels[is_at_limit], minlength=count),
        )

    def worst(self, count: int) -> list[ErrorGroup]:
        """Return up to `count` groups with the largest mean error, worst first, and the lower label first on a tie."""
        labels = self.interval_counts.nonzero()[0]
        means_pct = self.sums_pct[labels] / self.interval_counts[labels]
        worst_first = (-means_pct).argsort(kind="stable")[:count]
        return [
            ErrorGroup(label, mean_pct, int(self.interval_counts[label]), int(self.at_limit_counts[label]))
            for label, mean_pct in zip(labels[worst_first].tolist(), means_pct[worst_first].tolist(), strict=True)
        ]


@dataclass(frozen=True)
class ErrorPattern:
    """A unit's errors totalled by day of the compliance year and by hour of the day."""

    by_day: GroupedErrors
    by_hour: GroupedErrors
    intervals_at_limit: int
    """How many errors reach the Perc95 limit, including those that the groups leave out."""

    @classmethod
    def empty(cls) -> "ErrorPattern":
        """Return the pattern of a year with no errors yet."""
        return cls(GroupedErrors.empty(MAX_DAYS_IN_YEAR), GroupedErrors.empty(24), 0)

    def extended_with(self, errors_pct: Floats, *, walls_us: Ints, shown: Mask, limit_pct: float) -> "ErrorPattern":
        """Return the pattern with these later errors added. `limit_pct` is the Perc95 limit.

        `walls_us` has each error's wall time, counted from the year's first midnight. Only the errors that `shown`
        marks go into the days and hours, but all count towards `intervals_at_limit`.
        """
        is_at_limit = reaches_limit(errors_pct, limit_pct)
        at_limit_count = int(np.count_nonzero(is_at_limit))
        hours = walls_us // HOUR_US
        if not shown.all():
            errors_pct = errors_pct[shown]
            hours = hours[shown]
            is_at_limit = is_at_limit[shown]
        days = hours // 24
        return ErrorPattern(
            self.by_day.extended_with(days, errors_pct, is_at_limit),
            self.by_hour.extended_with(hours - 24 * days, errors_pct, is_at_limit),
            self.intervals_at_limit + at_limit_count,
        )
