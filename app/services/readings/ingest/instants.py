"""Turn written times into instants, across clock changes."""

from collections import defaultdict

import numpy as np

from app.calc.base.arrays import Flags, Ints
from app.calc.base.clock import DAY_US, MarketClock, to_utc
from app.formats.findings import Findings
from app.formats.tables.batch import Batch


def written(batch: Batch, role: str, row: int, clock: MarketClock) -> str:
    """A row's time, for a message."""
    times = batch.times[role]
    if times.has_offset[row]:
        return clock.local(times.us[row]).isoformat(" ")
    return to_utc(times.us[row]).replace(tzinfo=None).isoformat(" ")


def instants_of(batch: Batch, role: str, area_clock: MarketClock, findings: Findings) -> tuple[Ints, Flags]:
    """One owner's instants, and which rows have one."""
    times = batch.times[role]
    clock = MarketClock(batch.layout.timezone) if batch.layout.timezone else area_clock
    if times.has_offset.all():
        return times.us, np.ones(len(batch), bool)
    first_us, last_us, exists = clock.occurrences_us(times.us)
    instants_us = np.where(times.has_offset, times.us, first_us)
    exists |= times.has_offset
    findings.faults_at(
        ~exists,
        lambda row: (
            f"{batch.place(row, role)}: {written(batch, role, row, clock)} does not exist in {clock.timezone}, whose "
            "clock skips it. If the times are on another clock, add their UTC offset or pass timezone."
        ),
    )
    repeated = (first_us != last_us) & ~times.has_offset
    if not repeated.any():
        return instants_us, exists
    # The rows of forecasts overlap in time, so their order says nothing.
    second, unsettled = (
        (repeated, repeated) if batch.layout.kind.issued else _settle_by_order(batch, times.us, repeated)
    )
    findings.faults_at(
        unsettled,
        lambda row: (
            f"{batch.place(row, role)}: {written(batch, role, row, clock)} occurs twice in {clock.timezone}, and the "
            "order of the rows does not tell which this is. Add its UTC offset, or pass timezone if the times are on "
            "a clock without daylight saving."
        ),
    )
    return np.where(second, last_us, instants_us), exists & ~unsettled


def _settle_by_order(batch: Batch, walls_us: Ints, repeated: Flags) -> tuple[Flags, Flags]:
    """Which rows of a repeated hour are its second pass, and which cannot be told."""
    steps = np.diff(walls_us)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    passes: dict[tuple[int, int], list[int]] = defaultdict(list)
    for row in np.flatnonzero(repeated).tolist():
        node = int(batch.nodes.index[row]) if batch.nodes else 0
        passes[node, (int(walls_us[row]) + DAY_US // 2) // DAY_US].append(row)

    second, unsettled = np.zeros(len(batch), bool), np.zeros(len(batch), bool)
    for found in passes.values():
        rows = np.array(found[::-1] if newest_first else found)
        walls = walls_us[rows]
        turns = np.flatnonzero(np.diff(walls) <= 0)
        _, firsts, counts = np.unique(walls, return_index=True, return_counts=True)
        # One row given twice in a single pass also looks like a turn, so the two passes must truly step back.
        if len(turns) == 1 and walls[turns[0] + 1] < walls[turns[0]]:
            second[rows[turns[0] + 1 :]] = True
        elif (counts == 2).all():
            second[np.delete(rows, firsts)] = True
        else:
            unsettled[rows] = True
    return second, unsettled
