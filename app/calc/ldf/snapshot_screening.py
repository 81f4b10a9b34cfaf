"""A snapshot's way to the table: through screening first."""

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


class ScreenedSnapshot(NamedTuple):
    reading: SnapshotReading
    """As the table is to take it."""
    findings: list[Finding]
    previous_findings: list[Finding]
    """About the snapshot at `previous_us`."""
    previous_us: int
    sets_aside_contradicted: bool


def screen_snapshot(
    memory: NodeMemory,
    reading: SnapshotReading,
    settings: FactorSettings,
    transfers: Sequence[Transfer] = (),
    rulings: OperatorDecisionCodes | None = None,
) -> ScreenedSnapshot:
    now_us, previous_us = reading.instant_us, memory.instant_us
    for merge in transfers:
        # Replayed with today's nodes, an old snapshot would lose the load of one that was merged and retired.
        if now_us < merge.start_us and merge.is_merge_done(settings.has_factor):
            reading = reading._replace(loads_mw=merge.applied_to(reading.loads_mw, net_load_mw=1))
    findings, hindsight = screen_loads(
        memory,
        now_us,
        np.where(settings.in_balance_check, reading.loads_mw, np.nan),
        reading.demand_mw,
        all_measured=settings.all_measured,
        rulings=rulings,
        switching=[(t.from_node, t.to_node) for t in transfers if t.is_switching_at(now_us)],
    )
    # An excepted node's load can explain a change in demand, but it has no factor for a fault of its own to harm.
    findings = [
        finding for finding in findings if finding.position == DEMAND_POSITION or settings.real_time[finding.position]
    ]
    hindsight = [finding for finding in hindsight if settings.real_time[finding.position]]
    if settings.sets_aside_contradicted and (wrong := [finding for finding in findings if finding.contradicted]):
        loads_mw, carried_mw, demand_mw = reading.loads_mw.copy(), nan_array(len(reading.loads_mw)), reading.demand_mw
        for place, fault, _, _, expected_mw in wrong:
            if place == DEMAND_POSITION:
                demand_mw = np.nan
                continue
            loads_mw[place] = np.nan
            is_fresh = (
                now_us - memory.believed_us[place] <= MAX_CARRY_FORWARD_US
                or memory.doubts[place] < READINGS_TO_CONFIRM_LEVEL
            )
            if is_fresh and fault in CARRY_FORWARD_FAULTS:
                carried_mw[place] = expected_mw
        reading = reading._replace(loads_mw=loads_mw, demand_mw=demand_mw, carried_forward_mw=carried_mw)
    return ScreenedSnapshot(reading, findings, hindsight, previous_us, settings.sets_aside_contradicted)


def apply_screened_snapshot(table: RunningTable, snapshot: ScreenedSnapshot) -> FactorUpdate:
    """Apply a snapshot that is not late, after mending what it shows to have been wrong in the one before."""
    if (
        snapshot.previous_findings
        and snapshot.sets_aside_contradicted
        and table.last_applied_us == snapshot.previous_us
    ):
        table.correct_last_snapshot({finding.position: finding.expected for finding in snapshot.previous_findings})
    return table.apply_snapshot(snapshot.reading)
