"""The factor table's nine day types by 24 hours (Load Forecasting Methodology, Appendix F)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import HOUR_US, MarketClock, iso_weekday

DAY_TYPES = range(1, 10)
"""1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
HOURS = range(1, 25)
"""Hour 14 is 14:00 to 15:00. There is no hour 0: 00:00 to 01:00 is hour 24 of the previous day."""


class Cell(NamedTuple):
    """One day type and hour of a factor table."""

    day_type: int
    hour: int


@dataclass(frozen=True)
class FactorCalendar:
    """An area's clock and special days, which together decide the cell that an instant falls in."""

    clock: MarketClock
    special_days: Mapping[int, int]
    """The day type, by day number, of each day that does not take its day of the week."""

    def day_types(self, days: Ints) -> Ints:
        """Return the type of each day number: its day of the week, unless the operator has given it another."""
        day_types = iso_weekday(days)
        distinct_days = set(np.unique(days).tolist())
        for day in self.special_days.keys() & distinct_days:
            day_types[days == day] = self.special_days[day]
        return day_types

    def table_days_and_hours(self, instants_us: Ints) -> tuple[Ints, Ints]:
        """Return each instant's day number and hour as the table counts them, with days from 01:00 to 01:00.

        So 14:30 is in hour 14, and 00:30 is in hour 24 of the previous day.
        """
        wall_hours = self.clock.wall_times_us(instants_us) // HOUR_US
        days, hours_since_one = np.divmod(wall_hours - 1, 24)
        return days, hours_since_one + 1

    def cells(self, instants_us: Ints) -> list[Cell]:
        """Return the day type and hour that each instant falls in (step 1 of Appendix F)."""
        days, hours = self.table_days_and_hours(instants_us)
        return list(map(Cell, self.day_types(days).tolist(), hours.tolist()))

    def next_hour_cells(self, instants_us: Ints) -> list[Cell]:
        """Return the cell 60 minutes after each instant, which step 4 of Appendix F also writes."""
        return self.cells(instants_us + HOUR_US)
