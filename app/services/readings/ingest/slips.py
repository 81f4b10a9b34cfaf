"""Warn of values that look like a sender's slip: kW, a register, or the other direction."""

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints, blanks, runs_of
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.screening.faults import beyond_a_generator
from app.db import segments
from app.db.models import Area, Unit
from app.db.series import Catalogue
from app.errors import listed
from app.formats.findings import Findings
from app.services.readings.ingest.cells import Cells

FEWEST_VALUES = 4
TOO_SMALL_SHARE = 0.002
"""Of capacity. A thousandth of any true output is below it."""
UNIT_SLIP = 200
"""No season changes a load by this factor."""
REGISTER_TO_STEP = 500
"""No interval's energy is this many times what it gains on the one before, time after time."""


def warn_of_slips(catalogue: Catalogue, cells: Cells, findings: Findings) -> None:
    for field, values in cells.values.items():
        is_register = cells.kind.is_energy and _warn_of_registers(cells, field, values, findings)
        if isinstance(cells.owner, Unit) and not is_register:
            _warn_against_capacity(cells, cells.owner, field, values, findings)
        elif cells.kind.name == "node_meters" and isinstance(cells.owner, Area):
            _warn_against_history(catalogue, cells, cells.owner, field, findings)


def _warn_against_history(catalogue: Catalogue, cells: Cells, area: Area, field: str, findings: Findings) -> None:
    """Each node's mean is held against that of its stored meters nearby."""
    given = np.flatnonzero(~np.isnan(values := cells.values[field]))
    if not len(given):
        return
    positions, first_rows = np.unique(cells.positions[given], return_index=True)
    counts = np.bincount(cells.positions[given])[positions]
    means, sizes = (
        np.bincount(cells.positions[given], v)[positions] / counts for v in (values[given], np.abs(values[given]))
    )
    stored = _stored_nearby(catalogue, cells, area, field, int(positions[-1]) + 1)[:, positions]
    known = np.maximum((~np.isnan(stored)).sum(axis=0), 1)
    usual_means, usual_sizes = np.nansum(stored, axis=0) / known, np.nansum(np.abs(stored), axis=0) / known
    is_comparable = (counts >= FEWEST_VALUES) & (known >= FEWEST_VALUES) & (sizes > 0) & (usual_sizes > 0)
    is_reversed = (counts >= FEWEST_VALUES) & (means < -0.9 * sizes) & (usual_means >= 0.9 * usual_sizes)
    for found, words in (
        (is_comparable & (sizes * UNIT_SLIP < usual_sizes), "may be a thousand times too small, beside those stored"),
        (is_comparable & (sizes > UNIT_SLIP * usual_sizes), "may be a thousand times too large, beside those stored"),
        (is_reversed | ((means < 0) & (means.sum() < 0)), "are negative, so their sign may be reversed"),
    ):
        if found.any():
            names = listed(cells.node_at(int(row)) for row in given[first_rows[found]])
            findings.warn(f"The {field} of {names} in {area.code} {words}. A node's withdrawal is in positive MWh.")


def _stored_nearby(catalogue: Catalogue, cells: Cells, area: Area, field: str, width: int) -> Floats:
    series, first_us = catalogue.find(area, cells.kind.name, field, cells.minutes), int(cells.times_us[0])
    if series is None or cells.times_us[-1] == first_us:
        return blanks(0, width)
    for days in (1, 45):
        span_us = (first_us - days * DAY_US, int(cells.times_us[-1]) + days * DAY_US)
        if found_us := segments.anchors(catalogue.session, [series.id], *span_us, limit=288):
            return segments.read_at(catalogue.session, series.id, np.array(found_us, np.int64), width=width).values
    return blanks(0, width)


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
