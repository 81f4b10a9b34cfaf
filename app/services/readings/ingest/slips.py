"""Warn of values that look like a sender's slip: kW, a register, the other direction, or an older file."""

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints, runs_of
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.screening.faults import beyond_a_generator
from app.db.models import Unit
from app.db.series import Catalogue
from app.errors import listed
from app.formats.findings import Findings
from app.formats.publishers import wesm_meters, wesm_projections
from app.services.readings.ingest.cells import Cells

UNDATED = (wesm_meters.FORMAT, wesm_projections.TARGETS_FORMAT)
FEWEST_VALUES = 4
TOO_SMALL_SHARE = 0.002
"""Of capacity. A thousandth of any true output is below it."""
REGISTER_TO_STEP = 500
"""No interval's energy is this many times what it gains on the one before, time after time."""


def warn_of_slips(cells: Cells, findings: Findings) -> None:
    for field, values in cells.values.items():
        is_register = cells.kind.is_energy and _warn_of_registers(cells, field, values, findings)
        if isinstance(cells.owner, Unit) and not is_register:
            _warn_against_capacity(cells, cells.owner, field, values, findings)
        elif cells.kind.name == "node_meters" and np.nansum(values) < 0:
            findings.warn(
                f"The {field} of {cells.owner.code} add up to less than zero, so their sign may be reversed. "
                "A node's withdrawal is positive."
            )


def _warn_of_registers(cells: Cells, field: str, values: Floats, findings: Findings) -> bool:
    if len(values) < FEWEST_VALUES:
        return False
    if cells.kind.by_node:
        order = np.argsort(cells.positions, kind="stable")
        series = [order[first:end] for first, end in zip(*runs_of(cells.positions[order]), strict=True)]
        names = [cells.node_at(int(rows[0])) for rows in series if _is_register(values[rows], cells.times_us[rows])]
    else:
        names = [cells.owner.code] * _is_register(values, cells.times_us)
    if names:
        findings.warn(
            f"The {field} of {listed(names)} hardly ever fall, like a cumulative register's readings. If so, withdraw "
            "this import, and send each reading less the one before."
        )
    return bool(names)


def _is_register(values: Floats, times_us: Ints) -> bool:
    """It may be reset now and then, as at a change of meter or at each midnight."""
    falls, rises = int((values[1:] < values[:-1]).sum()), int((values[1:] > values[:-1]).sum())
    if rises < max(FEWEST_VALUES - 1, 20 * falls):
        return False
    steps = np.diff(known := values[~np.isnan(values)])
    is_long = times_us[-1] - times_us[0] >= DAY_US - HOUR_US and len(known) >= 24 and 4 * rises >= len(known)
    return bool(
        is_long
        or (
            known.min() > REGISTER_TO_STEP * np.median(steps[steps > 0])
            and (falls == 0 and (len(known) >= 12 or times_us[-1] - times_us[0] >= 3 * HOUR_US))
        )
    )


def _warn_against_capacity(cells: Cells, unit: Unit, field: str, values: Floats, findings: Findings) -> None:
    if not cells.counted.any() or np.isnan(values).all():
        return
    is_energy = cells.kind.is_energy
    full = max([unit.installed_capacity_mw, *unit.capacity_changes.values()]) * (cells.minutes / 60 if is_energy else 1)
    highest, lowest = float(np.nanmax(values)), float(np.nanmin(values))
    largest, is_reversed = max(highest, -lowest), -lowest > highest
    if (too_large := beyond_a_generator(values, at_capacity=full)).any():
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
    elif largest < TOO_SMALL_SHARE * full and np.count_nonzero(_by_day(cells, unit) & (values > 0)) >= FEWEST_VALUES:
        findings.warn(
            f"No value of {field} for {unit.code} is above {largest:g}, though its capacity allows {full:g}. Check the "
            "unit: they may be a thousand times too small."
        )
    elif is_reversed and largest > 10 * TOO_SMALL_SHARE * full:
        findings.warn(f"The values of {field} for {unit.code} go down to {lowest:g}, so their sign may be reversed.")


def _by_day(cells: Cells, unit: Unit) -> Flags:
    """When the unit could have been producing."""
    hours = unit.clock.walls_us(cells.times_us) % DAY_US // HOUR_US
    return np.asarray((unit.technology != "solar") | ((hours >= 8) & (hours < 16)))


def warn_of_a_reissue(catalogue: Catalogue, cells: Cells, findings: Findings) -> None:
    """These files do not say when they were issued, so of two for one day the last to be imported wins."""
    if not isinstance(unit := cells.owner, Unit) or not any(
        part.batch.layout.format in UNDATED for part in cells.parts
    ):
        return
    for field, values in cells.values.items():
        stored = catalogue.read_intervals(unit, cells.kind.name, field, unit.clock.grid(cells.minutes), cells.times_us)
        if (differs := np.abs(stored - values) > 0).any():
            findings.warn(
                f"{differs.sum():,} values of {field} for {unit.code}, from "
                f"{unit.clock.local(cells.times_us[differs][0]).isoformat()}, replace different ones. If this file is "
                "the older of the two, withdraw this import."
            )
