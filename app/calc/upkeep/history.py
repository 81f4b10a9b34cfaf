"""Summarise past loads, for the inputs that the factor manual has the operator update from history without saying how.

A *table day* runs from 01:00 to 01:00, because the factor table counts 00:00 to 01:00 as the previous day's hour 24.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, nan_array
from app.calc.ldf.day_types import DAY_TYPES, Cell, FactorCalendar

LEVEL_HALF_WINDOW_DAYS = 7
"""A day's loads are taken relative to the mean load within this many days on each side."""
ORDINARY_WINDOW_DAYS = 28
"""A day is compared with the days of each weekday's type within this many days of it."""
SPECIAL_WINDOW_DAYS = 400
"""The same for special days. They are rare, so last year's are wanted too."""
MIN_PROFILE_HOURS = 22
"""The fewest hours with a load that give a day a profile."""
_LAST_WEEKDAY_TYPE = 7
_CELL_KEY_BASE = 100


@dataclass
class CellTotals:
    """Rows of values summed by day type and hour, with the days that each sum rests on."""

    sums: dict[Cell, Floats] = field(default_factory=dict)
    days: dict[Cell, set[int]] = field(default_factory=dict)

    def add(self, calendar: FactorCalendar, instants_us: Ints, rows: Floats) -> None:
        """Add each row to the cell of its instant. NaN counts as 0."""
        days, hours = calendar.table_days_and_hours(instants_us)
        # One integer holds both the day type and the hour, so that NumPy can group by it.
        cell_keys = calendar.day_types(days) * _CELL_KEY_BASE + hours
        for key in np.unique(cell_keys).tolist():
            day_type, hour = divmod(key, _CELL_KEY_BASE)
            cell = Cell(day_type, hour)
            in_cell = cell_keys == key
            self.sums[cell] = self.sums.get(cell, 0) + np.nansum(rows[in_cell], axis=0)
            self.days.setdefault(cell, set()).update(days[in_cell].tolist())

    def day_count(self, cell: Cell) -> int:
        """Return how many different days have added a row to this cell."""
        return len(self.days.get(cell, ()))


def hourly_profiles(calendar: FactorCalendar, instants_us: Ints, loads_mw: Floats, days: range) -> Floats:
    """Return the mean load in MW, by table day in `days` and by hour 1 to 24. A day with too few hours is all NaN."""
    load_days, hours = calendar.table_days_and_hours(instants_us)
    usable = ~np.isnan(loads_mw) & (load_days >= days.start) & (load_days < days.stop)
    hour_indexes = ((load_days - days.start) * 24 + hours - 1)[usable]
    hour_count = len(days) * 24
    counts = np.bincount(hour_indexes, minlength=hour_count)
    sums_mw = np.bincount(hour_indexes, weights=loads_mw[usable], minlength=hour_count)
    means_mw = np.divide(sums_mw, counts, out=nan_array(hour_count), where=counts > 0)
    profiles = means_mw.reshape(-1, 24)
    profiles[np.isfinite(profiles).sum(axis=1) < MIN_PROFILE_HOURS] = np.nan
    return profiles


class DayTypeDistance(NamedTuple):
    """How far one day's load profile is from the mean profile of a day type."""

    day_type: int
    days: int
    """How many other days of this type were compared."""
    difference_pct: float | None
    """The mean absolute difference by hour, in percent of the mean load. None if no hour could be compared."""


def rank_day_types(profiles: Floats, day_types: Ints, candidate: int) -> list[DayTypeDistance]:
    """Return how far the profile in row `candidate` is from each day type's mean profile, nearest first.

    `profiles` is consecutive days by hour, and `day_types` has the type of each day.
    """
    relative = _relative_to_local_mean(profiles)
    has_profile = np.isfinite(relative).any(axis=1)
    days_away = np.abs(np.arange(len(profiles)) - candidate)
    distances = []
    for day_type in DAY_TYPES:
        window_days = ORDINARY_WINDOW_DAYS if day_type <= _LAST_WEEKDAY_TYPE else SPECIAL_WINDOW_DAYS
        is_near = (days_away > 0) & (days_away <= window_days)
        others = relative[(day_types == day_type) & is_near & has_profile]
        shared_hours = np.isfinite(others).any(axis=0) & np.isfinite(relative[candidate])
        difference_pct = None
        if shared_hours.any():
            type_profile = np.nanmean(others[:, shared_hours], axis=0)
            differences = np.abs(type_profile - relative[candidate, shared_hours])
            difference_pct = float(100 * differences.mean())
        distances.append(DayTypeDistance(day_type, len(others), difference_pct))
    return sorted(distances, key=lambda match: np.inf if match.difference_pct is None else match.difference_pct)


def _relative_to_local_mean(profiles: Floats) -> Floats:
    """Divide each day by the mean load of the fortnight around it.

    That takes out growth and the seasons, and leaves in how much lower a holiday is.
    """
    window = np.ones(2 * LEVEL_HALF_WINDOW_DAYS + 1)
    totals_mw = np.convolve(np.nansum(np.abs(profiles), axis=1), window, "same")
    hour_counts = np.convolve(np.isfinite(profiles).sum(axis=1), window, "same")
    means_mw: Floats = np.divide(totals_mw, hour_counts, out=nan_array(len(totals_mw)), where=totals_mw > 0)
    return profiles / means_mw[:, None]
