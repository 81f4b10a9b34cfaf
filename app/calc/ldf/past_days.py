"""What the adaptive demand and factor methods share: five-minute marks, their past days, and the calendar of refits.

A *mark* is a five-minute boundary of the clock, and a *row* is a mark's index in a `MarkRange`. A day's *type* is one
of the factor table's nine. Its *kind* is coarser: a working day (types 1 to 5), or any other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, INTERVAL_US
from app.calc.ldf.day_types import FactorCalendar

MARKS_PER_DAY = 288
REFIT_DAYS = 14
FIRST_EPOCH_MONDAY = 4
"""The day number of Monday 5 January 1970, from which the refits are counted."""
LAST_WORKING_DAY_TYPE = 5
_SUNDAY_DAY_TYPE = 7
DayOrDays = TypeVar("DayOrDays", int, Ints)
DayWeighting = Literal["any_day", "recent", "yesterday", "same_kind", "same_type"]
"""The ways to weight past days. See `MarkRange.past_day_weights`. Fitted models depend on this order."""


def fit_day_of(day: DayOrDays) -> DayOrDays:
    """Return the last refit day on or before each day number.

    Models are fitted every other Monday, so a run never depends on when its model was first asked for.
    """
    return day - (day - FIRST_EPOCH_MONDAY) % REFIT_DAYS


@dataclass(frozen=True)
class MarkRange:
    """A run of `count` consecutive five-minute marks from the instant `first_us`, on an area's calendar."""

    calendar: FactorCalendar
    first_us: int
    count: int

    @cached_property
    def instants_us(self) -> Ints:
        """The instant of every mark, in order."""
        return self.first_us + np.arange(self.count) * INTERVAL_US

    @cached_property
    def _utc_offsets_marks(self) -> Ints:
        return self.calendar.clock.offsets_us(self.instants_us) // INTERVAL_US

    @cached_property
    def day_types(self) -> Ints:
        """The day type of every mark. A mark takes the day of the interval that it ends, so 00:00 is the day before."""
        days = self.calendar.clock.day_numbers(self.instants_us - INTERVAL_US)
        return self.calendar.day_types(days)

    def index(self, instants_us: Ints) -> Ints:
        """Return the row of the mark at or before each instant. The row may lie outside the range."""
        return (instants_us - self.first_us) // INTERVAL_US

    def day_angle(self, rows: Ints) -> Floats:
        """Return each row's local time of day in radians, from 0 at midnight up to 2π."""
        time_of_day_us = self.calendar.clock.wall_times_us(self.instants_us[rows]) % DAY_US
        return np.asarray(time_of_day_us * (2 * np.pi / DAY_US))

    def same_time_on_past_days(self, rows: Ints, days: int) -> Ints:
        """Return the rows that have the same wall time 1 to `days` days earlier, past day by row.

        The result is -1 where that time is before the first mark.
        """
        past_rows = rows - MARKS_PER_DAY * np.arange(1, days + 1)[:, None]
        offsets_marks = self._utc_offsets_marks
        clock_changes_in_range = offsets_marks.min() < offsets_marks.max()
        if clock_changes_in_range:
            past_rows += offsets_marks[rows] - offsets_marks[np.maximum(past_rows, 0)]
        return np.asarray(np.maximum(past_rows, -1))

    def past_day_weights(self, rows: Ints, past_rows: Ints, weighting: DayWeighting) -> Floats:
        """Return how much each past day counts, past day by row. `past_rows` is from `same_time_on_past_days`.

        - `any_day` and `recent` count every day, and fade slowly or quickly with its age.
        - `yesterday` counts only the day before.
        - `same_kind` and `same_type` count only days of the row's own kind or type, and fade with age.
        """
        age_days = np.arange(1.0, len(past_rows) + 1)[:, None]
        # In the products below, a mask counts as 1 or 0.
        if weighting == "same_kind":
            past_is_working = self.day_types[past_rows] <= LAST_WORKING_DAY_TYPE
            is_working = self.day_types[rows] <= LAST_WORKING_DAY_TYPE
            return np.asarray(np.exp(-age_days / 10) * (past_is_working == is_working))
        if weighting == "same_type":
            # A special day seldom has an earlier one in reach, so it counts as a Sunday, which it is most like.
            past_types = np.minimum(self.day_types[past_rows], _SUNDAY_DAY_TYPE)
            own_types = np.minimum(self.day_types[rows], _SUNDAY_DAY_TYPE)
            return np.asarray(np.exp(-age_days / 30) * (past_types == own_types))
        by_age = {
            "any_day": np.exp(-age_days / 14),
            "recent": np.exp(-age_days / 2.5),
            "yesterday": np.where(age_days == 1, 1.0, 0.0),
        }
        return np.broadcast_to(by_age[weighting], past_rows.shape)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean over the first axis, without the missing values. It is NaN where no weight is left."""
    weights = np.where(np.isnan(values), 0, weights)
    total_weights = weights.sum(axis=0)
    sums = (np.where(weights > 0, values, 0) * weights).sum(axis=0)
    return np.asarray(sums / np.where(total_weights > 0, total_weights, np.nan))
