"""The inputs of studies, screened."""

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
FLOW_SIGNS = np.array([[1], [-1], [1], [-1]])
"""Of each flow, into the area."""


def screened_periods(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, kind: str, grid: IntervalGrid, slots: range
) -> dict[str, ScreenedSeries]:
    """Every field of that kind."""
    reader = SeriesScreener(ctx, catalogue, area, kind, grid, slots, slots_after=DAY_US // grid.step_us)
    if kind == "energy_balances":
        return _by_balance(reader)
    return {field: reader.screened_series(field) for field in READING_KINDS[kind].fields}


def _by_balance(reader: SeriesScreener) -> dict[str, ScreenedSeries]:
    """A true trip cancels out of the balance, so that is a better judge than each flow's history."""
    judged = [reader.without_known_faults(field) for field in FLOW_FIELDS]
    # One code in both flows would balance.
    judged[0] = reader.screen_loaded_slots(
        "injection_mwh", gross_only=bool(fill_missing(reader.read_as_sent("withdrawal_mwh").values, 0).any())
    )
    flows_mwh = np.array([flow.values for flow in judged])
    losses_mwh = (FLOW_SIGNS * np.vstack([flows_mwh[:2], fill_missing(flows_mwh[2:], 0)])).sum(axis=0)
    for flow in judged:
        losses_mwh[[finding.position for finding in flow.findings]] = np.nan
    # A period without injection has no percentage, and a study counts it apart.
    losses_pct = 100 * losses_mwh / np.where(flows_mwh[0] != 0, flows_mwh[0], np.nan)
    wrong, rulings = losses.out_of_balance(losses_pct), [reader.decisions_for(field) for field in FLOW_FIELDS]
    sound = ~wrong & ~np.isnan(losses_pct)
    if sound.sum() >= losses.MIN_PERIODS:
        wrong |= (flows_mwh[0] == 0) & (np.abs(losses_mwh) > np.median(flows_mwh[0, sound]) / 2)
    for period in np.flatnonzero(wrong).tolist():
        row, expected = losses.find_faulty_flow(flows_mwh, period, sound)
        if (ruled := rulings[row]) is None or ruled[period] != OperatorDecision.ACCEPTED:
            _contradict(judged[row], period, expected)
    return {field: reader.trim_to_requested_slots(field, flow) for field, flow in zip(FLOW_FIELDS, judged, strict=True)}


def _contradict(flow: ScreeningResult, period: int, expected: float) -> None:
    value = float(flow.values[period])
    fault = classify_fault(value, expected)
    is_plain = fault != "spike" or abs(value) > 2 * abs(expected)
    flow.findings.append(Finding(period, fault if is_plain else "imbalance", True, value, expected))
    flow.values[period] = np.nan
