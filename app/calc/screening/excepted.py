"""Screen the loads of excepted nodes. They have no factor, so the screening behind the factor table flags none."""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum
from app.calc.screening.faults import Finding, OperatorDecision, OperatorDecisionCodes, classify_fault
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND_POSITION, screen_loads

MAX_LOAD_TO_AREA_RATIO = 1.5
"""No one node draws or injects more than this many times the whole area's size."""


def screen_excepted_loads(
    memory: NodeMemory,
    instant_us: int,
    loads_mw: Floats,
    *,
    excepted: Mask,
    snapshot_demand_mw: float,
    forecast_demand_mw: float,
    all_measured: bool,
    decisions: OperatorDecisionCodes | None,
) -> dict[int, Finding]:
    """Judge one snapshot's loads as if the excepted nodes were real-time ones, and give the findings by node position.

    `memory` covers only the last few hours, and a register can be stuck for longer. So a load far beyond the whole
    area's is contradicted however long it has lasted, unless an operator has accepted it.
    """
    area_mw = max(abs(forecast_demand_mw), fast_nansum(np.abs(loads_mw[~excepted])))
    is_impossible = excepted & (np.abs(loads_mw) > MAX_LOAD_TO_AREA_RATIO * area_mw)
    if decisions is not None:
        is_impossible &= decisions[:DEMAND_POSITION] == OperatorDecision.NONE

    findings = {}
    for position in np.flatnonzero(is_impossible).tolist():
        load_mw = float(loads_mw[position])
        expected_mw = float(memory.level_mw[position])
        fault = classify_fault(load_mw, expected_mw)
        findings[position] = Finding(position, fault, contradicted=True, value=load_mw, expected=expected_mw)

    possible_mw = np.where(is_impossible, np.nan, loads_mw)
    screened = screen_loads(
        memory, instant_us, possible_mw, snapshot_demand_mw, all_measured=all_measured, decisions=decisions
    )
    return findings | {finding.position: finding for finding in screened.findings}
