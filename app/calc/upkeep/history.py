"""What the factor manual has the operator update regularly from history, without saying how."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, nan_array
from app.calc.ldf.day_types import DAY_TYPES, Cell, FactorCalendar

LEVEL_HALF_WINDOW_DAYS = 7
ORDINARY_WINDOW_DAYS = 28
SPECIAL_WINDOW_DAYS = 400
"""Special days are rare, so last year's are wanted too."""
MIN_PROFILE_HOURS = 22


@dataclass
class CellTotals:
    """Rows summed by day type and hour, with how many days each sum rests on."""

    sums: dict[Cell, Floats] = field(default_factory=dict)
    days: dict[Cell, set[int]] = field(default_factory=dict)

    def add(self, calendar: FactorCalendar, instants_us: Ints, rows: Floats) -> None:
        days, hours = calendar.table_days_and_hours(instants_us)
        numbers = calendar.day_types(days) * 100 + hours
        for number in np.unique(numbers).tolist():
            cell, inside = Cell(*divmod(number, 100)), numbers == number
            self.sums[cell] = self.sums.get(cell, 0) + np.nansum(rows[inside], axis=0)
            self.days.setdefault(cell, set()).update(days[inside].tolist())

    def day_count(self, cell: Cell) -> int:
        return len(self.days.get(cell, ()))


def hourly_profiles(calendar: FactorCalendar, instants_us: Ints, loads_mw: Floats, days: range) -> Floats:
    """Each table day's mean load by hour. A day with too few hours has none."""
    own_days, hours = calendar.table_days_and_hours(instants_us)
    kept = ~np.isnan(loads_mw) & (own_days >= days.start) & (own_days < days.stop)
    places, size = ((own_days - days.start) * 24 + hours - 1)[kept], len(days) * 24
    counts = np.bincount(places, minlength=size)
    profiles = np.divide(
        np.bincount(places, loads_mw[kept], size), counts, out=nan_array(size), where=counts > 0
    ).reshape(-1, 24)
    profiles[np.isfinite(profiles).sum(axis=1) < MIN_PROFILE_HOURS] = np.nan
    return profiles


class DayTypeDistance(NamedTuple):
    day_type: int
    days: int
    difference_pct: float | None


def rank_day_types(profiles: Floats, day_types: Ints, candidate: int) -> list[DayTypeDistance]:
    """How far one day's profile is from each type's mean, nearest first.

    Every day is first divided by the mean load of the fortnight around it. That takes out growth and the seasons, and
    leaves in how much lower a holiday is.
    """
    held, window = np.isfinite(profiles), np.ones(2 * LEVEL_HALF_WINDOW_DAYS + 1)
    totals, counts = (
        np.convolve(values, window, "same") for values in (np.nansum(np.abs(profiles), axis=1), held.sum(axis=1))
    )
    relative = profiles / np.divide(totals, counts, out=nan_array(len(totals)), where=totals > 0)[:, None]
    distance_days = np.abs(np.arange(len(profiles)) - candidate)
    matches = []
    for day_type in DAY_TYPES:
        near = distance_days <= (ORDINARY_WINDOW_DAYS if day_type <= 7 else SPECIAL_WINDOW_DAYS)
        others = relative[(day_types == day_type) & near & (distance_days > 0) & np.isfinite(relative).any(axis=1)]
        shared = np.isfinite(others).any(axis=0) & np.isfinite(relative[candidate])
        gaps = np.abs(np.nanmean(others[:, shared], axis=0) - relative[candidate, shared]) if shared.any() else None
        matches.append(DayTypeDistance(day_type, len(others), None if gaps is None else float(100 * gaps.mean())))
    return sorted(matches, key=lambda match: np.inf if match.difference_pct is None else match.difference_pct)
