"""Screen the loads of excepted nodes. They have no factor, so the screening behind the factor table flags none."""

import numpy as np

from app.calc.base.arrays import Flags, Floats, known_sum
from app.calc.screening.faults import Finding, Ruling, Rulings, fault_of
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND, judge

MOST_LOAD_TO_AREA = 1.5
"""No one node draws or injects more than this many times the whole area's size."""


def judge_excepted(
    memory: NodeMemory,
    instant_us: int,
    loads_mw: Floats,
    *,
    excepted: Flags,
    snapshot_demand_mw: float,
    forecast_demand_mw: float,
    all_measured: bool,
    rulings: Rulings | None,
) -> dict[int, Finding]:
    """Judge one snapshot's loads as if the excepted nodes were real-time ones, and give the findings by node position.

    `memory` covers only the last few hours, and a register can be stuck for longer. So a load far beyond the whole
    area's is contradicted however long it has lasted, unless an operator has accepted it.
    """
    area_mw = max(abs(forecast_demand_mw), known_sum(np.abs(loads_mw[~excepted])))
    is_impossible = excepted & (np.abs(loads_mw) > MOST_LOAD_TO_AREA * area_mw)
    if rulings is not None:
        is_impossible &= rulings[:DEMAND] == Ruling.NONE

    findings = {}
    for position in np.flatnonzero(is_impossible).tolist():
        load_mw = float(loads_mw[position])
        expected_mw = float(memory.level_mw[position])
        findings[position] = Finding(position, fault_of(load_mw, expected_mw), True, load_mw, expected_mw)

    possible_mw = np.where(is_impossible, np.nan, loads_mw)
    verdict = judge(memory, instant_us, possible_mw, snapshot_demand_mw, all_measured=all_measured, rulings=rulings)
    return findings | {finding.place: finding for finding in verdict.findings}
