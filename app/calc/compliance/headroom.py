"""Early warning: what a unit can still afford in a running year. The manual has no such clause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import HOUR_US
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import AccuracyLimits, is_below, reaches_limit

AT_RISK_SHARE_OF_LIMIT = 0.9
MAX_DAYS_IN_YEAR = 366


@dataclass(frozen=True)
class Headroom:
    affordable_mean_error_pct: float | None
    intervals_at_limit: int
    affordable_intervals_at_limit: int | None
    failure_certain: bool
    at_risk: bool


def compute_headroom(
    errors: ErrorAccumulator,
    limits: AccuracyLimits,
    *,
    already: int,
    remaining: int,
    missing: int,
    settled: ErrorAccumulator | None = None,
) -> Headroom:
    """The allowances suppose that every remaining interval is used, and that the missing ones stay missing.

    `already` are at Perc95's limit. The errors after the `settled` ones can still fall, since their base may yet grow.
    """
    total = errors.count + remaining
    can_pass_mape = remaining > 0 and is_below(errors.sum_pct / total, limits.mape_pct)
    mean_pct = (limits.mape_pct * total - errors.sum_pct) / remaining if can_pass_mape else None

    # Perc95 lies between the errors ranked either side of 0.95 (N + 1), so it is sure to pass if the upper one does.
    upper_rank = min(total, -(-95 * (total + 1) // 100))
    spare = total - upper_rank - already

    near = AccuracyLimits(limits.mape_pct * AT_RISK_SHARE_OF_LIMIT, limits.perc95_pct * AT_RISK_SHARE_OF_LIMIT)
    at_risk, settled = errors.verdict(near).status == "non_compliant", settled or errors
    # Each further error of zero can only lower both figures, so this is the best that can still happen.
    best = settled.with_hypothetical_errors(total + missing - settled.count, 0)
    return Headroom(
        affordable_mean_error_pct=mean_pct,
        intervals_at_limit=already,
        affordable_intervals_at_limit=min(spare, remaining) if spare >= 0 else None,
        failure_certain=at_risk and best.verdict(limits).status == "non_compliant",
        at_risk=at_risk,
    )


class ErrorGroup(NamedTuple):
    label: int
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int


class GroupedErrors(NamedTuple):
    """Errors by a label that counts from 0, such as the hour of the day."""

    sums_pct: Floats
    interval_counts: Ints
    at_limit_counts: Ints

    @classmethod
    def empty(cls, count: int) -> "GroupedErrors":
        return cls(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64))

    def extended_with(self, labels: Ints, errors_pct: Floats, is_at_limit: Mask) -> "GroupedErrors":
        count = len(self.interval_counts)
        # Each sum goes on from where it was, so that it is the same however the errors were divided.
        sums_pct = np.bincount(np.concatenate([np.arange(count), labels]), np.concatenate([self.sums_pct, errors_pct]))
        sizes, bad = (np.bincount(chosen, minlength=count) for chosen in (labels, labels[is_at_limit]))
        return GroupedErrors(np.asarray(sums_pct, np.float64), self.interval_counts + sizes, self.at_limit_counts + bad)

    def worst(self, count: int) -> list[ErrorGroup]:
        """Those with the largest mean error, the lower label first on a tie."""
        labels = self.interval_counts.nonzero()[0]
        means_pct = self.sums_pct[labels] / self.interval_counts[labels]
        labels = labels[worst := (-means_pct).argsort(kind="stable")[:count]]
        columns = labels, means_pct[worst], self.interval_counts[labels], self.at_limit_counts[labels]
        return list(map(ErrorGroup, *(column.tolist() for column in columns)))


@dataclass(frozen=True)
class ErrorPattern:
    """When a unit's errors fall."""

    by_day: GroupedErrors
    by_hour: GroupedErrors
    intervals_at_limit: int
    """Of all the intervals, even those that the groups do not show."""

    @classmethod
    def empty(cls) -> "ErrorPattern":
        return cls(GroupedErrors.empty(MAX_DAYS_IN_YEAR), GroupedErrors.empty(24), 0)

    def extended_with(self, errors_pct: Floats, *, walls_us: Ints, shown: Mask, limit_pct: float) -> "ErrorPattern":
        """The wall times count from the year's first midnight."""
        is_at_limit = reaches_limit(errors_pct, limit_pct)
        count, hours = int(np.count_nonzero(is_at_limit)), walls_us // HOUR_US
        if not shown.all():
            errors_pct, hours, is_at_limit = errors_pct[shown], hours[shown], is_at_limit[shown]
        days = hours // 24
        return ErrorPattern(
            self.by_day.extended_with(days, errors_pct, is_at_limit),
            self.by_hour.extended_with(hours - 24 * days, errors_pct, is_at_limit),
            self.intervals_at_limit + count,
        )
