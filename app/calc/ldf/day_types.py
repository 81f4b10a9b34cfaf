"""The factor table's nine day types by 24 hours (Load Forecasting Methodology, Appendix F)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import HOUR_US, MarketClock, iso_weekday

DAY_TYPES = range(1, 10)
HOURS = range(1, 25)


class Cell(NamedTuple):
    day_type: int
    hour: int


@dataclass(frozen=True)
class FactorCalendar:
    clock: MarketClock
    special_days: Mapping[int, int]
    """The day type of each day that does not take its day of the week."""

    def day_types(self, days: Ints) -> Ints:
        types = iso_weekday(days)
        for day in self.special_days.keys() & set(np.unique(days).tolist()):
            types[days == day] = self.special_days[day]
        return types

    def table_days_and_hours(self, instants_us: Ints) -> tuple[Ints, Ints]:
        """Hour 14 is 14:00 to 15:00, and 00:00 to 01:00 is hour 24 of the previous day."""
        days, hours_since_one = np.divmod(self.clock.wall_times_us(instants_us) // HOUR_US - 1, 24)
        return days, hours_since_one + 1

    def cells(self, instants_us: Ints) -> list[Cell]:
        days, hours = self.table_days_and_hours(instants_us)
        return list(map(Cell, self.day_types(days).tolist(), hours.tolist()))

    def next_hour_cells(self, instants_us: Ints) -> list[Cell]:
        return self.cells(instants_us + HOUR_US)
