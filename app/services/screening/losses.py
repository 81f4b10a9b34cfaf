"""Screen the network losses that come with an area's balances, for the proposals of loss percentages."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, INTERVAL_US
from app.calc.screening import faults, losses
from app.calc.screening.faults import Fault, Finding, OperatorDecision, OperatorDecisionCodes
from app.calc.screening.series import screen_series
from app.db.models import Area
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.screening.balances import read_balance_demand
from app.services.screening.flag_messages import flag_from_finding
from app.services.screening.operator_decisions import OperatorDecisions

LOOKBACK_US = 2 * DAY_US
"""How much history before a range is read, to judge the range's first readings by."""


class ScreenedLosses(NamedTuple):
    """An area's loss and demand at each instant that has both. Either is NaN where it was set aside."""

    instants_us: Ints
    loss_mw: Floats
    demand_mw: Floats
    flags: list[Flag]


def screened_losses(ctx: Context, area: Area, range_us: tuple[int, int]) -> ScreenedLosses:
    """Read and screen the balances in the range [start, end) that have both a loss and a generation figure.

    The demand is judged by its own history, and the loss by its percentage of that demand.
    """
    start_us, end_us = range_us
    catalogue = SeriesCatalogue(ctx.session, [area], ["area_balances"])
    series = catalogue.find(area, "area_balances", "loss_mw")
    stored = reading.read_between(ctx.session, series.id if series else 0, start_us - LOOKBACK_US, end_us, width=1)
    demand_mw, demand_revisions = read_balance_demand(catalogue, area, stored.anchors_us)
    has_both = ~np.isnan(demand_mw + stored.values[:, 0])
    instants_us = stored.anchors_us[has_both]
    loss_mw = stored.values[has_both, 0]
    demand_mw = demand_mw[has_both]
    if not len(instants_us):
        return ScreenedLosses(instants_us, loss_mw, demand_mw, [])

    decisions = OperatorDecisions.load(ctx, area, "area_balances", int(instants_us[0]), int(instants_us[-1]))
    demand_decisions = decisions.for_readings("actual_demand_mw", instants_us, demand_revisions[has_both])
    demand = screen_series(demand_mw, first_us=0, step_us=_usual_step_us(instants_us), decisions=demand_decisions)
    loss_decisions = decisions.for_readings("loss_mw", instants_us, stored.revisions[has_both, 0])
    loss_faults = _loss_faults(loss_mw, demand.values, loss_decisions)

    findings = [
        ("loss_mw", Finding(position, fault, contradicted=True, value=float(loss_mw[position]), expected=np.nan))
        for position, fault in loss_faults.items()
    ]
    findings += [("actual_demand_mw", finding) for finding in demand.findings if finding.contradicted]
    if area.substitutes_bad_readings:
        loss_mw[list(loss_faults)] = np.nan
        demand_mw = demand.values
    in_range = instants_us >= start_us
    flags = [
        flag_from_finding(area, "area_balances", field, finding, int(instants_us[finding.position]))
        for field, finding in findings
        if in_range[finding.position]
    ]
    return ScreenedLosses(instants_us[in_range], loss_mw[in_range], demand_mw[in_range], flags)


def _usual_step_us(instants_us: Ints) -> int:
    """Return the median gap between the instants, limited to between five minutes and a day."""
    if len(instants_us) <= 1:
        return INTERVAL_US
    median_gap_us = np.median(np.diff(instants_us))
    return int(np.clip(median_gap_us, INTERVAL_US, DAY_US))


def _loss_faults(loss_mw: Floats, demand_mw: Floats, decisions: OperatorDecisionCodes | None) -> dict[int, Fault]:
    """Return the fault of each loss that cannot be true, by its position in the array."""
    loss_pct = 100 * loss_mw / np.where(demand_mw != 0, demand_mw, np.nan)
    is_unbalanced = losses.out_of_balance(loss_pct)
    if decisions is not None:
        is_unbalanced &= decisions != OperatorDecision.ACCEPTED
    imbalances: dict[int, Fault] = dict.fromkeys(np.flatnonzero(is_unbalanced).tolist(), "imbalance")
    return imbalances | faults.known_faults(loss_mw, decisions)
