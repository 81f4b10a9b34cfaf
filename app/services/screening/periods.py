"""Screen the inputs of studies: `generation` by each field's own history, and `energy_balances` by their losses."""

import numpy as np

from app.calc.base.arrays import fill_missing
from app.calc.base.clock import DAY_US, IntervalGrid
from app.calc.screening import losses
from app.calc.screening.faults import Finding, OperatorDecision, classify_fault
from app.calc.screening.series import ScreeningResult
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import Context
from app.services.screening.series import ScreenedSeries, SeriesScreener

FLOW_FIELDS = READING_KINDS["energy_balances"].fields
"""Injection, withdrawal, import and export, in the order of the rows of an array of flows."""
FLOW_SIGNS = np.array([[1], [-1], [1], [-1]])
"""A column with 1 for each flow that enters the area, and -1 for each that leaves it."""
_INJECTION_ROW = 0


def screened_periods(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, kind: str, grid: IntervalGrid, slots: range
) -> dict[str, ScreenedSeries]:
    """Read and screen every field of a kind of reading, with a day's hindsight. Return the series by field."""
    screener = SeriesScreener(ctx, catalogue, area, kind, grid, slots, slots_after=DAY_US // grid.step_us)
    if kind == "energy_balances":
        return _screen_energy_balances(screener)
    return {field: screener.screened_series(field) for field in READING_KINDS[kind].fields}


def _screen_energy_balances(screener: SeriesScreener) -> dict[str, ScreenedSeries]:
    """Find the periods whose losses cannot be true, and contradict the most unusual flow of each.

    A real sudden change, such as a generator tripping offline, moves several flows together and still balances. So the
    balance is a better test than each flow's history.
    """
    flows = [screener.without_known_faults(field) for field in FLOW_FIELDS]
    # The same error code in injection and withdrawal would balance, so injection is checked against its history too.
    # That check is lenient if there are withdrawals, since the balance then catches the lesser spikes.
    has_withdrawals = bool(fill_missing(screener.read_as_sent("withdrawal_mwh").values, 0).any())
    flows[_INJECTION_ROW] = screener.screen_loaded_slots("injection_mwh", lenient=has_withdrawals)

    flows_mwh = np.array([flow.values for flow in flows])
    injection_mwh = flows_mwh[_INJECTION_ROW]
    # A period needs its injection and withdrawal, but a missing import or export counts as zero.
    losses_mwh = (FLOW_SIGNS * np.vstack([flows_mwh[:2], fill_missing(flows_mwh[2:], 0)])).sum(axis=0)
    for flow in flows:
        losses_mwh[[finding.position for finding in flow.findings]] = np.nan
    # A period without injection has no percentage, and a study counts it apart.
    losses_pct = 100 * losses_mwh / np.where(injection_mwh != 0, injection_mwh, np.nan)

    is_unbalanced = losses.out_of_balance(losses_pct)
    decisions_by_flow = [screener.decisions_for(field) for field in FLOW_FIELDS]
    is_sound = ~is_unbalanced & ~np.isnan(losses_pct)
    if is_sound.sum() >= losses.MIN_PERIODS:
        usual_injection_mwh = np.median(injection_mwh[is_sound])
        is_unbalanced |= (injection_mwh == 0) & (np.abs(losses_mwh) > usual_injection_mwh / 2)
    for period in np.flatnonzero(is_unbalanced).tolist():
        row, expected_mwh = losses.find_faulty_flow(flows_mwh, period, is_sound)
        decisions = decisions_by_flow[row]
        if decisions is None or decisions[period] != OperatorDecision.ACCEPTED:
            _contradict(flows[row], period, expected_mwh)
    return {
        field: screener.trim_to_requested_slots(field, flow) for field, flow in zip(FLOW_FIELDS, flows, strict=True)
    }


def _contradict(flow: ScreeningResult, period: int, expected_mwh: float) -> None:
    """Add a contradicted finding for one period of a flow, and remove its value."""
    value_mwh = float(flow.values[period])
    fault = classify_fault(value_mwh, expected_mwh)
    is_over_double = abs(value_mwh) > 2 * abs(expected_mwh)
    if fault == "spike" and not is_over_double:
        fault = "imbalance"
    flow.findings.append(Finding(period, fault, contradicted=True, value=value_mwh, expected=expected_mwh))
    flow.values[period] = np.nan
