"""Warn of values that look like a sender's slip: kW, a register, or the other direction."""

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
"""Of capacity. A thousandth of any true output is below it."""
MIN_REGISTER_TO_INCREMENT_RATIO = 500
"""No interval's energy is this many times what it gains on the one before, time after time."""


class Trend(NamedTuple):
    """Of one series of energies."""

    falls: int
    rises: int
    value_count: int
    duration_us: int

    def looks_cumulative(self, lowest_and_gains: Callable[[], tuple[float, Floats]]) -> bool:
        """It may be reset now and then, as at a change of meter or at each midnight."""
        if self.rises < max(MIN_VALUES_TO_JUDGE - 1, 20 * self.falls):
            return False
        if self.duration_us >= DAY_US - HOUR_US and self.value_count >= 24 and 4 * self.rises >= self.value_count:
            return True
        if self.falls or (self.value_count < 12 and self.duration_us < 3 * HOUR_US):
            return False
        lowest, gains = lowest_and_gains()
        return bool(lowest > MIN_REGISTER_TO_INCREMENT_RATIO * np.median(gains))


def warn_of_unit_or_sign_errors(cells: CellGroup, findings: Findings) -> None:
    """Not for node meters."""
    for field, values in cells.values.items():
        if cells.kind.is_energy and _is_register(values, cells.times_us):
            warn_of_cumulative_readings(field, [cells.owner.code], findings)
        elif isinstance(cells.owner, Unit):
            _warn_against_capacity(cells, cells.owner, field, values, findings)


def warn_of_cumulative_readings(field: str, names: Sequence[str], findings: Findings) -> None:
    if names:
        findings.warn(
            f"The {field} of {join_names(names)} hardly ever fall, like a cumulative register's readings. If so, withdraw "
            "this import, and send each reading less the one before."
        )


def _is_register(values: Floats, times_us: Ints) -> bool:
    def lowest_and_gains() -> tuple[float, Floats]:
        steps = np.diff(known := values[~np.isnan(values)])
        return known.min(), steps[steps > 0]

    falls, rises, known = (
        int(np.count_nonzero(flags))
        for flags in (values[1:] < values[:-1], values[1:] > values[:-1], ~np.isnan(values))
    )
    return Trend(falls, rises, known, int(times_us[-1] - times_us[0])).looks_cumulative(lowest_and_gains)


def _warn_against_capacity(cells: CellGroup, unit: Unit, field: str, values: Floats, findings: Findings) -> None:
    if not cells.is_counted.any() or np.isnan(values).all():
        return
    is_energy = cells.kind.is_energy
    full = max([unit.installed_capacity_mw, *unit.capacity_changes.values()]) * (
        cells.interval_minutes / 60 if is_energy else 1
    )
    highest, lowest = float(np.nanmax(values)), float(np.nanmin(values))
    largest, is_reversed = max(highest, -lowest), -lowest > highest
    if (too_large := outside_generator_range(values, at_capacity=full)).any():
        slip = (
            "they may be kW"
            if not is_energy
            else "they may be kWh"
            if largest > 75 * full
            else "they may be MW and not MWh"
        )
        findings.warn(
            f"{too_large.sum():,} values of {field} are beyond the capacity of {unit.code}, which allows {full:g}; "
            f"the largest is {largest:g}. Check the unit: {'their sign may be reversed' if is_reversed else slip}."
        )
    elif (
        largest < TOO_SMALL_SHARE_OF_CAPACITY * full
        and np.count_nonzero(_by_day(cells, unit) & (values > 0)) >= MIN_VALUES_TO_JUDGE
    ):
        findings.warn(
            f"No value of {field} for {unit.code} is above {largest:g}, though its capacity allows {full:g}. Check the "
            "unit: they may be a thousand times too small."
        )
    elif is_reversed and largest > 10 * TOO_SMALL_SHARE_OF_CAPACITY * full:
        findings.warn(f"The values of {field} for {unit.code} go down to {lowest:g}, so their sign may be reversed.")


def _by_day(cells: CellGroup, unit: Unit) -> Mask:
    """When the unit could have been producing."""
    hours = unit.clock.wall_times_us(cells.times_us) % DAY_US // HOUR_US
    return np.asarray((unit.technology != "solar") | ((hours >= 8) & (hours < 16)))
