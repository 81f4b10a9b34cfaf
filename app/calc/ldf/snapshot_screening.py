"""Screen a snapshot's loads for faults, and then apply what is left of them to the factor table.

The two steps are `screen_snapshot` and `apply_screened_snapshot`. The tests for faults are in `app.calc.screening`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import nan_array
from app.calc.ldf.running_table import RunningTable, SnapshotReading
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorUpdate
from app.calc.ldf.transfers import Transfer
from app.calc.screening.faults import MAX_CARRY_FORWARD_US, READINGS_TO_CONFIRM_LEVEL, Finding, OperatorDecisionCodes
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND_POSITION, screen_loads

CARRY_FORWARD_FAULTS = ("error_code", "spike", "dropout", "flipped_sign", "rejected")
"""The faults after which a node's last good level may stand in for its load. After any other, the node is estimated."""


class ScreenedSnapshot(NamedTuple):
    """A snapshot that is ready for the factor table, with what screening found."""

    reading: SnapshotReading
    """The snapshot as the table is to apply it, with NaN for any value that was set aside."""
    findings: list[Finding]
    previous_findings: list[Finding]
    """The faults that this snapshot reveals in the one before: jumps that were undone at once."""
    previous_us: int
    """The instant of the snapshot that was screened before this one."""
    sets_aside_contradicted: bool
    """The area's setting of that name. If it is off, findings are only flagged."""


def screen_snapshot(
    memory: NodeMemory,
    reading: SnapshotReading,
    settings: FactorSettings,
    transfers: Sequence[Transfer] = (),
    decisions: OperatorDecisionCodes | None = None,
) -> ScreenedSnapshot:
    """Find the faults in the next snapshot, and set its contradicted values aside if the settings say so.

    This advances `memory`, so snapshots must come in time order. `decisions` are the operator's, on these values.
    """
    now_us = reading.instant_us
    previous_us = memory.instant_us
    for transfer in transfers:
        # Replayed with today's nodes, an old snapshot would lose the load of one that was merged and retired.
        if now_us < transfer.start_us and transfer.is_merge_done(settings.has_factor):
            # With a net load of 1, the transfer's arithmetic on factors works on MW.
            reading = reading._replace(loads_mw=transfer.applied_to(reading.loads_mw, net_load_mw=1))
    switching = [(transfer.from_node, transfer.to_node) for transfer in transfers if transfer.is_switching_at(now_us)]
    findings, previous_findings = screen_loads(
        memory,
        now_us,
        np.where(settings.in_balance_check, reading.loads_mw, np.nan),
        reading.demand_mw,
        all_measured=settings.all_measured,
        decisions=decisions,
        switching=switching,
    )
    # An excepted node's load can explain a change in demand, but it has no factor for a fault of its own to harm.
    findings = [
        finding for finding in findings if finding.position == DEMAND_POSITION or settings.real_time[finding.position]
    ]
    previous_findings = [finding for finding in previous_findings if settings.real_time[finding.position]]
    if settings.sets_aside_contradicted:
        contradicted = [finding for finding in findings if finding.contradicted]
        if contradicted:
            reading = _set_aside(reading, contradicted, memory)
    return ScreenedSnapshot(reading, findings, previous_findings, previous_us, settings.sets_aside_contradicted)


def _set_aside(reading: SnapshotReading, contradicted: list[Finding], memory: NodeMemory) -> SnapshotReading:
    """Return the reading with NaN for these values, and with stand-ins for the loads that can be carried forward."""
    loads_mw = reading.loads_mw.copy()
    carried_forward_mw = nan_array(len(loads_mw))
    demand_mw = reading.demand_mw
    for finding in contradicted:
        if finding.position == DEMAND_POSITION:
            demand_mw = np.nan
            continue
        node = finding.position
        loads_mw[node] = np.nan
        # The last good level serves for a set time or for a few snapshots, whichever is longer.
        level_is_recent = (
            reading.instant_us - memory.believed_us[node] <= MAX_CARRY_FORWARD_US
            or memory.doubts[node] < READINGS_TO_CONFIRM_LEVEL
        )
        if level_is_recent and finding.fault in CARRY_FORWARD_FAULTS:
            carried_forward_mw[node] = finding.expected
    return reading._replace(loads_mw=loads_mw, demand_mw=demand_mw, carried_forward_mw=carried_forward_mw)


def apply_screened_snapshot(table: RunningTable, snapshot: ScreenedSnapshot) -> FactorUpdate:
    """Apply a snapshot that is not late, after correcting the table for faults that it reveals in the one before."""
    previous_was_last_applied = table.last_applied_us == snapshot.previous_us
    if snapshot.previous_findings and snapshot.sets_aside_contradicted and previous_was_last_applied:
        table.correct_last_snapshot({finding.position: finding.expected for finding in snapshot.previous_findings})
    return table.apply_snapshot(snapshot.reading)
