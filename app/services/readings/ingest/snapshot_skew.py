"""Give the rows of one snapshot one time. A scan of the nodes takes a few seconds, so their timestamps can differ."""

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import INTERVAL_US, MINUTE_US, SECOND_US
from app.formats.findings import Findings

MAX_SCAN_GAP_US = 30 * SECOND_US
"""The longest time between neighbouring timestamps of one scan."""
MAX_SCAN_DURATION_US = MINUTE_US


def align_snapshot_times(times_us: Ints, positions: Ints, has_value: Mask, findings: Findings) -> Ints:
    """Return each row's time, with one time for all the rows that are seconds apart and name each node once.

    A scan takes its first timestamp. If it lies across a five-minute mark it takes that mark, which decides its hour.
    `positions` has each row's node.
    """
    if not (times_us % MINUTE_US).any():
        return times_us
    instants_us, instant_of_row = np.unique(times_us, return_inverse=True)
    if not (np.diff(instants_us) <= MAX_SCAN_GAP_US).any():
        return times_us

    # Sort the rows that have a value by instant, and cut the sorted nodes wherever a new instant begins.
    order = np.argsort(instant_of_row, kind="stable")
    order = order[has_value[order]]
    cuts = np.searchsorted(instant_of_row[order], np.arange(1, len(instants_us)))
    scan_starts = _find_scan_starts(instants_us, nodes_by_instant=np.split(positions[order], cuts))

    instant_counts = np.diff([*scan_starts, len(instants_us)])
    merged_count = int((instant_counts > 1).sum())
    if merged_count:
        message = "Rows whose times are seconds apart were read as one snapshot, {:,} times."
        findings.warn_with_count(message, merged_count)
    first_us = instants_us[scan_starts]
    last_us = instants_us[np.cumsum(instant_counts) - 1]
    scan_times_us = np.maximum(first_us, last_us // INTERVAL_US * INTERVAL_US)
    return np.repeat(scan_times_us, instant_counts)[instant_of_row]


def _find_scan_starts(instants_us: Ints, nodes_by_instant: list[Ints]) -> list[int]:
    """Return the index of each instant that begins a scan: after a pause, after a minute, or with a repeated node."""
    scan_starts = [0]
    scanned_nodes = set(nodes_by_instant[0].tolist())
    for index in range(1, len(instants_us)):
        nodes = nodes_by_instant[index].tolist()
        continues_scan = (
            instants_us[index] - instants_us[index - 1] <= MAX_SCAN_GAP_US
            and instants_us[index] - instants_us[scan_starts[-1]] < MAX_SCAN_DURATION_US
            and scanned_nodes.isdisjoint(nodes)
        )
        if not continues_scan:
            scan_starts.append(index)
            scanned_nodes.clear()
        scanned_nodes.update(nodes)
    return scan_starts
