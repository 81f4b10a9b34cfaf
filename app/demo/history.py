"""The demo's meters, generation and published forecasts, and the studies and proposals made from them."""

from datetime import timedelta
from typing import Any, get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_US
from app.calc.predispatch.half_hourly import HALF_HOUR_US
from app.demo.loads import DEMAND_DAYS, DemoArea, true_loads
from app.demo.synthetic import CLOCK, correlated_noise, import_table, local_timestamps
from app.schemas.ldf.backtests import FactorBacktestIn
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandMethod
from app.schemas.studies.accuracy import AccuracyStudyIn, MethodologyStudyIn
from app.schemas.studies.losses import LossStudyIn
from app.schemas.upkeep.proposals import FactorProposalIn, LossProposalIn, SpecialDayProposalIn, TelemetryProposalIn
from app.services.base.context import Context
from app.services.ldf import backtests as ldf_backtests
from app.services.predispatch import backtests
from app.services.studies import accuracy, losses
from app.services.upkeep import proposals

STEPS_PER_HALF_HOUR = 6
STEPS_PER_DAY = 288
STUDY_DAYS = 28


def load_older_demand(ctx: Context, area: DemoArea) -> None:
    last_mark_us = ctx.current_interval_start_us()
    marks_us = np.arange(last_mark_us - DEMAND_DAYS * DAY_US, last_mark_us - 15 * DAY_US, INTERVAL_US)
    nodes_mw, demand_mw = true_loads(area, marks_us)
    import_table(ctx, "demand", {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": demand_mw})
    hourly = marks_us % HOUR_US == 0
    flows_mw = {"generation_mw": demand_mw[hourly], "loss_mw": (demand_mw - nodes_mw.sum(axis=1))[hourly]}
    import_table(ctx, "balances", {"area": area.code, "timestamp": local_timestamps(marks_us[hourly])} | flows_mw)


def load_history(ctx: Context, demo_area: DemoArea) -> None:
    last_mark_us = ctx.current_interval_start_us()
    marks_us = np.arange(last_mark_us - DEMAND_DAYS * DAY_US, last_mark_us + 1, INTERVAL_US)
    area, nodes, rng = demo_area.code, demo_area.node_codes, np.random.default_rng(0)
    loads_mw, demand_mw = true_loads(demo_area, marks_us)
    ends = np.flatnonzero(marks_us % HALF_HOUR_US == 0)[1:]
    inside, count = ends[:, None] - np.arange(STEPS_PER_HALF_HOUR), len(ends)
    keys = {"area": area, "interval_end": local_timestamps(marks_us[ends])}
    energy_mwh, injection_mw = loads_mw[inside].mean(axis=1) / 2, demand_mw[inside].mean(axis=1)
    import_table(
        ctx, "node-meters", *(keys | {"node": node, "metered_mwh": energy_mwh[:, k]} for k, node in enumerate(nodes))
    )

    withdrawal_mwh = energy_mwh.sum(axis=1) * (1 + 0.003 * rng.normal(size=count))
    withdrawal_mwh[rng.choice(count, 6)] *= 1.025  # Metering faults, which show as negative losses.
    import_table(ctx, "energy-balances", keys | {"injection_mwh": injection_mw / 2, "withdrawal_mwh": withdrawal_mwh})

    auxiliary_mw, gross_mw = 0.03 * injection_mw, 1.03 * injection_mw
    forecast_mw = gross_mw * (1 + 0.007 * correlated_noise("forecast", np.arange(count) + 100, 3))
    generation = {
        "forecast_mw": forecast_mw,
        "direct_forecast_mw": injection_mw
        * (1 + 0.008 * correlated_noise("direct forecast", np.arange(count) + 100, 3)),
        "scheduled_mw": (forecast_mw + np.append(forecast_mw[1:], np.nan)) / 2,
        "actual_mw": gross_mw,
        "auxiliary_mw": auxiliary_mw,
    }
    import_table(ctx, "generation", keys | generation)
    _load_forecasts(ctx, area, marks_us, demand_mw, ends, rng)


def _load_forecasts(
    ctx: Context, area: str, marks_us: Ints, demand_mw: Floats, ends: Ints, rng: np.random.Generator
) -> None:
    """Each is last week's demand, moved to the level at its issue."""
    week = 7 * STEPS_PER_DAY
    every_mark = np.arange(len(marks_us) - week, len(marks_us))
    for issues, leads in (
        (ends[ends >= every_mark[0]], np.arange(0, 31, STEPS_PER_HALF_HOUR)),
        (every_mark, np.arange(1, 13)),
    ):
        issue, lead = np.repeat(issues, len(leads)), np.tile(leads, len(issues))
        forecast_mw = demand_mw[issue + lead - week] * demand_mw[issue] / demand_mw[issue - week]
        times = {
            "issued_at": local_timestamps(marks_us[issue]),
            "interval_end": local_timestamps(marks_us[issue] + lead * INTERVAL_US),
        }
        forecast_mw *= 1 + 0.001 * rng.normal(size=len(issue))
        import_table(ctx, "demand-forecasts", {"area": area, **times, "forecast_mw": forecast_mw})


def load_studies(ctx: Context, area: str) -> None:
    today = CLOCK.to_local(ctx.now()).date()
    month: dict[str, Any] = {"start": today - timedelta(days=STUDY_DAYS + 1), "end": today - timedelta(days=1)}
    accuracy.create(ctx, area, AccuracyStudyIn(**month, comparison="schedule_vs_actual"))
    accuracy.compare_methodologies(ctx, area, MethodologyStudyIn(**month))
    losses.create(ctx, area, LossStudyIn(**month))
    holidays = SpecialDayProposalIn(country="PH", year=(today + timedelta(days=60)).year)
    for request in (FactorProposalIn(**month), LossProposalIn(**month), TelemetryProposalIn(), holidays):
        proposals.create(ctx, area, request)


def load_backtests(ctx: Context, area: str) -> None:
    now = CLOCK.to_local(ctx.current_interval_start_us())
    day: dict[str, Any] = {"start": now - timedelta(hours=26), "end": now - timedelta(hours=2)}
    backtests.create(ctx, area, DemandBacktestIn(**day, methods=list(get_args(DemandMethod))))
    ldf_backtests.create(
        ctx, area, FactorBacktestIn(start=now - timedelta(hours=14), end=day["end"], smoothing_factors=[0.5, 1])
    )
