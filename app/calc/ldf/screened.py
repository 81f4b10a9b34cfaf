"""A snapshot's way to the table: through screening first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import blanks
from app.calc.ldf.running import Reading, RunningTable
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import Update
from app.calc.ldf.transfers import Transfer
from app.calc.screening.faults import LASTING_READINGS, MOST_CARRIED_US, Finding, Rulings
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND, judge

CARRIED_FAULTS = ("error_code", "spike", "dropout", "flipped_sign", "rejected")


class Screened(NamedTuple):
    reading: Reading
    """As the table is to take it."""
    findings: list[Finding]
    hindsight: list[Finding]
    """About the snapshot at `previous_us`."""
    previous_us: int
    substitutes: bool


def screened(
    memory: NodeMemory,
    reading: Reading,
    settings: FactorSettings,
    transfers: Sequence[Transfer] = (),
    rulings: Rulings | None = None,
) -> Screened:
    now_us, previous_us = reading.instant_us, memory.instant_us
    for merge in transfers:
        # Replayed with today's nodes, an old snapshot would lose the load of one that was merged and retired.
        if now_us < merge.start_us and merge.is_merge_done(settings.has_factor):
            reading = reading._replace(loads_mw=merge.applied_to(reading.loads_mw, net_load_mw=1))
    findings, hindsight = judge(
        memory,
        now_us,
        np.where(settings.in_balance, reading.loads_mw, np.nan),
        reading.demand_mw,
        all_measured=settings.all_measured,
        rulings=rulings,
        switching=[(t.from_node, t.to_node) for t in transfers if t.is_switching_at(now_us)],
    )
    # An excepted node's load can explain a change in demand, but it has no factor for a fault of its own to harm.
    findings = [finding for finding in findings if finding.place == DEMAND or settings.real_time[finding.place]]
    hindsight = [finding for finding in hindsight if settings.real_time[finding.place]]
    if settings.substitutes and (wrong := [finding for finding in findings if finding.contradicted]):
        loads_mw, carried_mw, demand_mw = reading.loads_mw.copy(), blanks(len(reading.loads_mw)), reading.demand_mw
        for place, fault, _, _, expected_mw in wrong:
            if place == DEMAND:
                demand_mw = np.nan
                continue
            loads_mw[place] = np.nan
            is_fresh = now_us - memory.believed_us[place] <= MOST_CARRIED_US or memory.doubts[place] < LASTING_READINGS
            if is_fresh and fault in CARRIED_FAULTS:
                carried_mw[place] = expected_mw
        reading = reading._replace(loads_mw=loads_mw, demand_mw=demand_mw, carried_mw=carried_mw)
    return Screened(reading, findings, hindsight, previous_us, settings.substitutes)


def take(table: RunningTable, snapshot: Screened) -> Update:
    """Apply a snapshot that is not late, after mending what it shows to have been wrong in the one before."""
    if snapshot.hindsight and snapshot.substitutes and table.last_applied_us == snapshot.previous_us:
        table.unlearn({finding.place: finding.expected for finding in snapshot.hindsight})
    return table.take(snapshot.reading)
