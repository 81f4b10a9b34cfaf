"""What both adaptive methods share: five-minute marks with their past days, and the calendar of refits."""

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
DayOrDays = TypeVar("DayOrDays", int, Ints)
DayWeighting = Literal["any_day", "recent", "yesterday", "same_kind", "same_type"]


def fit_day_of(day: DayOrDays) -> DayOrDays:
    """Models are fitted every other Monday, so a run never depends on when its model was first asked for."""
    return day - (day - FIRST_EPOCH_MONDAY) % REFIT_DAYS


@dataclass(frozen=True)
class MarkRange:
    """Consecutive five-minute marks. A mark's day is that of the interval which it ends."""

    calendar: FactorCalendar
    first_us: int
    count: int

    @cached_property
    def instants_us(self) -> Ints:
        return self.first_us + np.arange(self.count) * INTERVAL_US

    @cached_property
    def _offset_steps(self) -> Ints:
        return self.calendar.clock.offsets_us(self.instants_us) // INTERVAL_US

    @cached_property
    def day_types(self) -> Ints:
        return self.calendar.day_types(self.calendar.clock.day_numbers(self.instants_us - INTERVAL_US))

    def index(self, instants_us: Ints) -> Ints:
        return (instants_us - self.first_us) // INTERVAL_US

    def day_angle(self, rows: Ints) -> Floats:
        return np.asarray(self.calendar.clock.wall_times_us(self.instants_us[rows]) % DAY_US * (2 * np.pi / DAY_US))

    def same_time_on_past_days(self, rows: Ints, days: int) -> Ints:
        """For 1 to `days` days back, the mark at each row's wall time. It is -1 where that is before the first."""
        past = rows - MARKS_PER_DAY * np.arange(1, days + 1)[:, None]
        if self._offset_steps.min() < self._offset_steps.max():
            past += self._offset_steps[rows] - self._offset_steps[np.maximum(past, 0)]
        return np.asarray(np.maximum(past, -1))

    def past_day_weights(self, rows: Ints, past: Ints, likeness: DayWeighting) -> Floats:
        """How much each past day counts. Kinds are working days and all others; types are the factor table's nine."""
        age_days = np.arange(1.0, len(past) + 1)[:, None]
        if likeness == "same_kind":
            return np.asarray(np.exp(-age_days / 10) * ((self.day_types[past] > 5) == (self.day_types[rows] > 5)))
        if likeness == "same_type":
            # A special day seldom has an earlier one in reach, and is most like a Sunday.
            return np.asarray(
                np.exp(-age_days / 30) * (np.minimum(self.day_types[past], 7) == np.minimum(self.day_types[rows], 7))
            )
        by_age = {
            "any_day": np.exp(-age_days / 14),
            "recent": np.exp(-age_days / 2.5),
            "yesterday": 1.0 * (age_days == 1),
        }
        return np.broadcast_to(by_age[likeness], past.shape)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over the first axis, leaving out what is missing."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis=0)
    return np.asarray((np.where(weights > 0, values, 0) * weights).sum(axis=0) / np.where(total > 0, total, np.nan))
