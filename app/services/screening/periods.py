"""The inputs of studies, screened."""

import numpy as np

from app.calc.base.arrays import filled
from app.calc.base.clock import DAY_US, Grid
from app.calc.screening import losses
from app.calc.screening.faults import Finding, Ruling, fault_of
from app.calc.screening.series import Screened
from app.db.models import Area
from app.db.readings.series import Catalogue
from app.schemas.base.kinds import KINDS
from app.services.base.context import Context
from app.services.screening.series import Reader, ScreenedSeries

FLOWS = KINDS["energy_balances"].fields
DIRECTIONS = np.array([[1], [-1], [1], [-1]])
"""Of each flow, into the area."""


def screened_periods(
    ctx: Context, catalogue: Catalogue, area: Area, kind: str, grid: Grid, slots: range
) -> dict[str, ScreenedSeries]:
    """Every field of that kind."""
    reader = Reader(ctx, catalogue, area, kind, grid, slots, slots_after=DAY_US // grid.step_us)
    if kind == "energy_balances":
        return _by_balance(reader)
    return {field: reader.screened(field) for field in KINDS[kind].fields}


def _by_balance(reader: Reader) -> dict[str, ScreenedSeries]:
    """A true trip cancels out of the balance, so that is a better judge than each flow's history."""
    judged = [reader.without_known_faults(field) for field in FLOWS]
    # One code in both flows would balance.
    judged[0] = reader.judged("injection_mwh", gross_only=bool(filled(reader.sent("withdrawal_mwh").values, 0).any()))
    flows_mwh = np.array([flow.values for flow in judged])
    losses_mwh = (DIRECTIONS * np.vstack([flows_mwh[:2], filled(flows_mwh[2:], 0)])).sum(axis=0)
    for flow in judged:
        losses_mwh[[finding.place for finding in flow.findings]] = np.nan
    # A period without injection has no percentage, and a study counts it apart.
    losses_pct = 100 * losses_mwh / np.where(flows_mwh[0] != 0, flows_mwh[0], np.nan)
    wrong, rulings = losses.out_of_balance(losses_pct), [reader.rulings(field) for field in FLOWS]
    sound = ~wrong & ~np.isnan(losses_pct)
    if sound.sum() >= losses.LEAST_PERIODS:
        wrong |= (flows_mwh[0] == 0) & (np.abs(losses_mwh) > np.median(flows_mwh[0, sound]) / 2)
    for period in np.flatnonzero(wrong).tolist():
        row, expected = losses.culprit(flows_mwh, period, sound)
        if (ruled := rulings[row]) is None or ruled[period] != Ruling.ACCEPTED:
            _contradict(judged[row], period, expected)
    return {field: reader.cut(field, flow) for field, flow in zip(FLOWS, judged, strict=True)}


def _contradict(flow: Screened, period: int, expected: float) -> None:
    value = float(flow.values[period])
    fault = fault_of(value, expected)
    is_plain = fault != "spike" or abs(value) > 2 * abs(expected)
    flow.findings.append(Finding(period, fault if is_plain else "imbalance", True, value, expected))
    flow.values[period] = np.nan
