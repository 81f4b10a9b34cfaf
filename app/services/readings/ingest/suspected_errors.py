"""Warn of values that look like a sender's mistake: the wrong unit, the wrong sign, or a meter's cumulative register.

Nothing here refuses or changes a value.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.screening.faults import outside_generator_range
from app.db.models import Unit
from app.errors import join_names
from app.formats.findings import Findings
from app.services.readings.ingest.cells import CellGroup

MIN_VALUES_TO_JUDGE = 4
TOO_SMALL_SHARE_OF_CAPACITY = 0.002
"""A thousandth of any true output is below this share of capacity."""
MIN_REVERSED_SHARE_OF_CAPACITY = 10 * TOO_SMALL_SHARE_OF_CAPACITY
"""A negative value within this share of capacity may be the unit's own consumption."""
MIN_KWH_TO_CAPACITY_RATIO = 75
"""An energy this many times what capacity allows suggests kWh. MW in place of MWh is at most 60 times too large."""
SOLAR_FIRST_HOUR = 8
SOLAR_END_HOUR = 16
MIN_RISES_PER_FALL = 20
"""A register may be reset now and then, as at a change of meter or at each midnight, but no more often than this."""
MIN_REGISTER_TO_INCREMENT_RATIO = 500
"""No interval's energy is this many times what it gains on the one before, time after time."""


class Trend(NamedTuple):
    """How often one series of energies falls and rises from one value to the next."""

    falls: int
    rises: int
    value_count: int
    duration_us: int

    def looks_cumulative(self, load_lowest_and_increments: Callable[[], tuple[float, Floats]]) -> bool:
        """Tell whether the values look like a register's running total, and not like each interval's energy.

        The callback returns the lowest value and the size of each rise. It is called only if the counts do not decide.
        """
        if self.rises < max(MIN_VALUES_TO_JUDGE - 1, MIN_RISES_PER_FALL * self.falls):
            return False
        # True energies do not go on rising for a whole day.
        covers_a_day = self.duration_us >= DAY_US - HOUR_US and self.value_count >= 24
        rises_often = 4 * self.rises >= self.value_count
        if covers_a_day and rises_often:
            return True
        # For a few hours they can, so a shorter series must never fall, and must rise by very little for its size.
        is_too_short = self.value_count < 12 and self.duration_us < 3 * HOUR_US
        if self.falls or is_too_short:
            return False
        lowest, increments = load_lowest_and_increments()
        return bool(lowest > MIN_REGISTER_TO_INCREMENT_RATIO * np.median(increments))


def warn_of_unit_or_sign_errors(cells: CellGroup, findings: Findings) -> None:
    """Warn of energies that look cumulative, and of a unit's values that do not fit its capacity.

    Node meters have many series in one group, so `NodeMeterChecker` checks those instead.
    """
    for field, values in cells.values.items():
        if cells.kind.is_energy and _looks_cumulative(values, cells.times_us):
            warn_of_cumulative_readings(field, [cells.owner.code], findings)
        elif isinstance(cells.owner, Unit):
            _compare_with_capacity(cells, cells.owner, field, values, findings)


def warn_of_cumulative_readings(field: str, codes: Sequence[str], findings: Findings) -> None:
    """Add one warning that these owners' or nodes' values look like a register's. With no codes, add none."""
    if codes:
        findings.warn(
            f"The {field} of {join_names(codes)} hardly ever fall, like a cumulative register's readings. If so, "
            "withdraw this import, and send each reading less the one before."
        )


def _looks_cumulative(values: Floats, times_us: Ints) -> bool:
    def lowest_and_increments() -> tuple[float, Floats]:
        known = values[~np.isnan(values)]
        steps = np.diff(known)
        return known.min(), steps[steps > 0]

    trend = Trend(
        falls=int(np.count_nonzero(values[1:] < values[:-1])),
        rises=int(np.count_nonzero(values[1:] > values[:-1])),
        value_count=int(np.count_nonzero(~np.isnan(values))),
        duration_us=int(times_us[-1] - times_us[0]),
    )
    return trend.looks_cumulative(lowest_and_increments)


def _compare_with_capacity(cells: CellGroup, unit: Unit, field: str, values: Floats, findings: Findings) -> None:
    """Warn if the values are too large or too small for the unit's highest capacity, or are mainly negative."""
    if not cells.is_counted.any() or np.isnan(values).all():
        return
    is_energy = cells.kind.is_energy
    capacity_mw = max([unit.installed_capacity_mw, *unit.capacity_changes.values()])
    at_capacity = capacity_mw * (cells.interval_minutes / 60) if is_energy else capacity_mw  # MWh or MW
    highest = float(np.nanmax(values))
    lowest = float(np.nanmin(values))
    largest = max(highest, -lowest)
    is_reversed = -lowest > highest

    is_out_of_range = outside_generator_range(values, at_capacity=at_capacity)
    if is_out_of_range.any():
        if is_reversed:
            likely_cause = "their sign may be reversed"
        elif not is_energy:
            likely_cause = "they may be kW"
        elif largest > MIN_KWH_TO_CAPACITY_RATIO * at_capacity:
            likely_cause = "they may be kWh"
        else:
            likely_cause = "they may be MW and not MWh"
        findings.warn(
            f"{is_out_of_range.sum():,} values of {field} are beyond the capacity of {unit.code}, which allows "
            f"{at_capacity:g}; the largest is {largest:g}. Check the unit: {likely_cause}."
        )
    elif (
        largest < TOO_SMALL_SHARE_OF_CAPACITY * at_capacity
        and np.count_nonzero(_could_be_producing(cells, unit) & (values > 0)) >= MIN_VALUES_TO_JUDGE
    ):
        findings.warn(
            f"No value of {field} for {unit.code} is above {largest:g}, though its capacity allows {at_capacity:g}. "
            "Check the unit: they may be a thousand times too small."
        )
    elif is_reversed and largest > MIN_REVERSED_SHARE_OF_CAPACITY * at_capacity:
        findings.warn(f"The values of {field} for {unit.code} go down to {lowest:g}, so their sign may be reversed.")


def _could_be_producing(cells: CellGroup, unit: Unit) -> Mask:
    """Mark the rows in which the unit could have real output: a solar unit's daytime rows, and all of any other's."""
    hours = unit.clock.wall_times_us(cells.times_us) % DAY_US // HOUR_US
    is_daytime = (hours >= SOLAR_FIRST_HOUR) & (hours < SOLAR_END_HOUR)
    return np.asarray((unit.technology != "solar") | is_daytime)
