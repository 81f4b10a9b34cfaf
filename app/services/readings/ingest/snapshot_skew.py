"""A scan of the nodes takes a few seconds, so the stamps of one snapshot can differ."""

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import INTERVAL_US, MINUTE_US, SECOND_US
from app.formats.findings import Findings

MAX_SCAN_GAP_US = 30 * SECOND_US
MAX_SCAN_DURATION_US = MINUTE_US


def align_snapshot_times(times_us: Ints, positions: Ints, has_value: Mask, findings: Findings) -> Ints:
    """Give one time to rows that are seconds apart and name each node once.

    It is their first, unless they lie across a five-minute mark, which then decides their hour.
    """
    if not (times_us % MINUTE_US).any():
        return times_us
    instants_us, instant_of_row = np.unique(times_us, return_inverse=True)
    if not (np.diff(instants_us) <= MAX_SCAN_GAP_US).any():
        return times_us
    order = np.argsort(instant_of_row, kind="stable")
    order = order[has_value[order]]
    nodes_at = np.split(positions[order], np.searchsorted(instant_of_row[order], np.arange(1, len(instants_us))))
    firsts, named = [0], set(nodes_at[0].tolist())
    for k in range(1, len(instants_us)):
        nodes = nodes_at[k].tolist()
        is_close = instants_us[k] - instants_us[k - 1] <= MAX_SCAN_GAP_US
        if not (
            is_close and instants_us[k] - instants_us[firsts[-1]] < MAX_SCAN_DURATION_US and named.isdisjoint(nodes)
        ):
            firsts.append(k)
            named.clear()
        named.update(nodes)
    sizes = np.diff([*firsts, len(instants_us)])
    first_us, last_us = instants_us[firsts], instants_us[np.cumsum(sizes) - 1]
    if count := int((sizes > 1).sum()):
        findings.warn_with_count("Rows whose times are seconds apart were read as one snapshot, {:,} times.", count)
    return np.repeat(np.maximum(first_us, last_us // INTERVAL_US * INTERVAL_US), sizes)[instant_of_row]
