"""The losses of dispatch, screened, for the proposals that learn from them."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, INTERVAL_US
from app.calc.screening import faults, losses
from app.calc.screening.faults import Fault, Finding, OperatorDecision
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


class ScreenedLosses(NamedTuple):
    instants_us: Ints
    loss_mw: Floats
    demand_mw: Floats
    """Either is missing where it was set aside."""
    flags: list[Flag]


def screened_losses(ctx: Context, area: Area, range_us: tuple[int, int]) -> ScreenedLosses:
    """The area balances that have both a loss and a generation figure."""
    catalogue = SeriesCatalogue(ctx.session, [area], ["area_balances"])
    series = catalogue.find(area, "area_balances", "loss_mw")
    stored = reading.read_between(
        ctx.session, series.id if series else 0, range_us[0] - LOOKBACK_US, range_us[1], width=1
    )
    demand_mw, revisions = read_balance_demand(catalogue, area, stored.anchors_us)
    whole = ~np.isnan(demand_mw + stored.values[:, 0])
    instants_us, loss_mw, demand_mw = stored.anchors_us[whole], stored.values[whole, 0], demand_mw[whole]
    if not len(instants_us):
        return ScreenedLosses(instants_us, loss_mw, demand_mw, [])

    known = OperatorDecisions.load(ctx, area, "area_balances", int(instants_us[0]), int(instants_us[-1]))
    step_us = (
        int(np.clip(np.median(np.diff(instants_us)), INTERVAL_US, DAY_US)) if len(instants_us) > 1 else INTERVAL_US
    )
    demand = screen_series(
        demand_mw,
        first_us=0,
        step_us=step_us,
        rulings=known.for_readings("actual_demand_mw", instants_us, revisions[whole]),
    )
    rulings = known.for_readings("loss_mw", instants_us, stored.revisions[whole, 0])
    wrong = losses.out_of_balance(100 * loss_mw / np.where(demand.values != 0, demand.values, np.nan))
    wrong &= True if rulings is None else rulings != OperatorDecision.ACCEPTED
    named: dict[int, Fault] = dict.fromkeys(np.flatnonzero(wrong).tolist(), "imbalance")
    named |= faults.known_faults(loss_mw, rulings)
    findings = [
        ("loss_mw", Finding(place, fault, True, float(loss_mw[place]), np.nan)) for place, fault in named.items()
    ]
    findings += [("actual_demand_mw", finding) for finding in demand.findings if finding.contradicted]
    if area.substitutes_bad_readings:
        loss_mw[list(named)], demand_mw = np.nan, demand.values
    wanted = instants_us >= range_us[0]
    flags = [
        flag_from_finding(area, "area_balances", field, finding, int(instants_us[finding.position]))
        for field, finding in findings
        if wanted[finding.position]
    ]
    return ScreenedLosses(instants_us[wanted], loss_mw[wanted], demand_mw[wanted], flags)
