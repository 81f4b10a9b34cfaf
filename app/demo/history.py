"""The demo's meters, generation and published forecasts, and the studies and proposals made from them."""

from datetime import timedelta
from typing import Any, get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_US
from app.calc.predispatch.half_hourly import HALF_HOUR_US
from app.demo.grid import INITIAL_DEMAND_DAYS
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
AUXILIARY_SHARE = 0.03
"""The power stations' own use, as a share of what they inject into the grid."""


def load_older_demand(ctx: Context, area: DemoArea) -> None:
    """Extend an area's demand and hourly balances back to `DEMAND_DAYS` ago, overlapping the first load by a day."""
    last_mark_us = ctx.current_interval_start_us()
    end_us = last_mark_us - (INITIAL_DEMAND_DAYS - 1) * DAY_US
    marks_us = np.arange(last_mark_us - DEMAND_DAYS * DAY_US, end_us, INTERVAL_US)
    nodes_mw, demand_mw = true_loads(area, marks_us)
    import_table(ctx, "demand", {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": demand_mw})
    is_on_hour = marks_us % HOUR_US == 0
    loss_mw = demand_mw - nodes_mw.sum(axis=1)
    balances = {
        "area": area.code,
        "timestamp": local_timestamps(marks_us[is_on_hour]),
        "generation_mw": demand_mw[is_on_hour],
        "loss_mw": loss_mw[is_on_hour],
    }
    import_table(ctx, "balances", balances)


def load_study_inputs(ctx: Context, demo_area: DemoArea) -> None:
    """Import what studies and backtests need: half-hourly meters, energy balances and generation, and forecasts."""
    last_mark_us = ctx.current_interval_start_us()
    marks_us = np.arange(last_mark_us - DEMAND_DAYS * DAY_US, last_mark_us + 1, INTERVAL_US)
    rng = np.random.default_rng(0)
    loads_mw, demand_mw = true_loads(demo_area, marks_us)
    # Indexes into `marks_us`: the end of each whole half hour, and a row of the six marks up to each end.
    half_hour_ends = np.flatnonzero(marks_us % HALF_HOUR_US == 0)[1:]
    half_hour_marks = half_hour_ends[:, None] - np.arange(STEPS_PER_HALF_HOUR)
    half_hour_count = len(half_hour_ends)
    key_columns = {"area": demo_area.code, "interval_end": local_timestamps(marks_us[half_hour_ends])}

    energy_mwh = loads_mw[half_hour_marks].mean(axis=1) / 2
    node_meters = [
        key_columns | {"node": node, "metered_mwh": energy_mwh[:, index]}
        for index, node in enumerate(demo_area.node_codes)
    ]
    import_table(ctx, "node-meters", *node_meters)

    injection_mw = demand_mw[half_hour_marks].mean(axis=1)
    withdrawal_mwh = energy_mwh.sum(axis=1) * (1 + 0.003 * rng.normal(size=half_hour_count))
    withdrawal_mwh[rng.choice(half_hour_count, 6)] *= 1.025  # Metering faults, which show as negative losses.
    energy_balances = {"injection_mwh": injection_mw / 2, "withdrawal_mwh": withdrawal_mwh}
    import_table(ctx, "energy-balances", key_columns | energy_balances)

    import_table(ctx, "generation", key_columns | _generation_columns(injection_mw))
    _load_forecasts(ctx, demo_area.code, marks_us, demand_mw, half_hour_ends, rng)


def _generation_columns(injection_mw: Floats) -> dict[str, Floats]:
    """Return each half hour's actual, forecast and scheduled generation, and a direct forecast of its injection."""
    steps = np.arange(len(injection_mw)) + 100  # The noise looks back, and its step numbers must not be negative.
    gross_mw = (1 + AUXILIARY_SHARE) * injection_mw
    forecast_mw = gross_mw * (1 + 0.007 * correlated_noise("forecast", steps, memory_steps=3))
    next_forecast_mw = np.append(forecast_mw[1:], np.nan)
    return {
        "forecast_mw": forecast_mw,
        "direct_forecast_mw": injection_mw * (1 + 0.008 * correlated_noise("direct forecast", steps, memory_steps=3)),
        "scheduled_mw": (forecast_mw + next_forecast_mw) / 2,
        "actual_mw": gross_mw,
        "auxiliary_mw": AUXILIARY_SHARE * injection_mw,
    }


def _load_forecasts(
    ctx: Context, area: str, marks_us: Ints, demand_mw: Floats, half_hour_ends: Ints, rng: np.random.Generator
) -> None:
    """Import a week of published demand forecasts, both half-hourly and five-minute.

    Each forecast is the demand of a week earlier, scaled to the level at its issue, with a little noise.
    """
    week_steps = 7 * STEPS_PER_DAY
    last_week = np.arange(len(marks_us) - week_steps, len(marks_us))
    # Each schedule has the indexes of the marks at which forecasts are issued, and their lead times in steps.
    half_hourly = (half_hour_ends[half_hour_ends >= last_week[0]], np.arange(0, 31, STEPS_PER_HALF_HOUR))
    five_minute = (last_week, np.arange(1, 13))
    for issues, leads in (half_hourly, five_minute):
        # A row for every pair of an issue and a lead.
        issue = np.repeat(issues, len(leads))
        lead = np.tile(leads, len(issues))
        forecast_mw = demand_mw[issue + lead - week_steps] * demand_mw[issue] / demand_mw[issue - week_steps]
        forecast_mw *= 1 + 0.001 * rng.normal(size=len(issue))
        forecasts = {
            "area": area,
            "issued_at": local_timestamps(marks_us[issue]),
            "interval_end": local_timestamps(marks_us[issue] + lead * INTERVAL_US),
            "forecast_mw": forecast_mw,
        }
        import_table(ctx, "demand-forecasts", forecasts)


def load_studies(ctx: Context, area: str) -> None:
    """Make the three kinds of study over recent weeks, and proposals for factors, losses, telemetry and holidays."""
    today = CLOCK.to_local(ctx.now()).date()
    month: dict[str, Any] = {"start": today - timedelta(days=STUDY_DAYS + 1), "end": today - timedelta(days=1)}
    accuracy.create(ctx, area, AccuracyStudyIn(**month, comparison="schedule_vs_actual"))
    accuracy.compare_methodologies(ctx, area, MethodologyStudyIn(**month))
    losses.create(ctx, area, LossStudyIn(**month))
    holidays = SpecialDayProposalIn(country="PH", year=(today + timedelta(days=60)).year)
    for request in (FactorProposalIn(**month), LossProposalIn(**month), TelemetryProposalIn(), holidays):
        proposals.create(ctx, area, request)


def load_backtests(ctx: Context, area: str) -> None:
    """Score every demand method over a recent day, and two smoothing factors over the last half of that day."""
    now = CLOCK.to_local(ctx.current_interval_start_us())
    day: dict[str, Any] = {"start": now - timedelta(hours=26), "end": now - timedelta(hours=2)}
    backtests.create(ctx, area, DemandBacktestIn(**day, methods=list(get_args(DemandMethod))))
    factor_backtest = FactorBacktestIn(start=now - timedelta(hours=14), end=day["end"], smoothing_factors=[0.5, 1])
    ldf_backtests.create(ctx, area, factor_backtest)
