"""The Pre-dispatch pages, which make and show an area's demand runs, and its backtests of demand and of factors."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import get_args

import numpy as np
from fastapi import Response

from app.calc.base.arrays import Floats
from app.calc.base.clock import INTERVAL_MINUTES, MarketClock
from app.console import jobs
from app.console.ranges import area_now, latest_data_range
from app.console.rendering import format_for_picker, redirect, url
from app.console.routes import page_router
from app.console.timelines import Timeline, to_instants_us
from app.console.visits import System, Visit
from app.reports.document import Chart, Series
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import PageQuery
from app.schemas.ldf.backtests import FactorBacktestIn
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandMethod
from app.schemas.predispatch.runs import ForecastQuery, RunIn, RunMethod, RunOut
from app.schemas.registry.areas import AreaOut
from app.services.ldf import backtests as ldf_backtests
from app.services.nodal import live_scores
from app.services.operations import overview
from app.services.predispatch import backtests, runs
from app.services.readings import coverage
from app.services.registry import areas

router = page_router("/console/areas/{area}/predispatch")
RECENT_BACKTESTS_QUERY = PageQuery(limit=10)
MAX_LIVE_DATA_AGE = timedelta(minutes=30)
"""If an area's demand is older than this, the form offers a run from where the demand ends, and not from now."""


def run_timeline(run: RunOut, timezone: str, actuals_mw: Sequence[tuple[datetime, float | None]]) -> Timeline:
    """Chart a run's forecast, with its band from P10 to P90 if it has one, against the actual demand."""
    title = f"Demand of {run.area}, by the {run.method.replace('_', '-')} method"
    timeline = Timeline(title, MarketClock(timezone), ["MW"])
    ends_us = to_instants_us([interval.interval_end for interval in run.intervals])

    def column(name: str) -> Floats:
        return np.array([getattr(interval, name) for interval in run.intervals], float)

    timeline.add_line("P10", ends_us, column("p10_mw"), "pale")
    timeline.add_line("P90", ends_us, column("p90_mw"), "pale", "band")
    actual_ends_us = to_instants_us([end for end, _ in actuals_mw])
    actual_demand_mw = np.array([demand_mw for _, demand_mw in actuals_mw], float)
    timeline.add_line("Actual", actual_ends_us, actual_demand_mw, "ink")
    timeline.add_line("Forecast", ends_us, column("demand_mw"), "blue", "dashed")
    return timeline


@router.get("")
def list_runs(visit: System, area: AreaCode) -> Response:
    """Show an area's latest runs and backtests, with the forms that make more."""
    registration = visit.call.run(areas.read, area)
    return visit.render(
        "predispatch",
        area=registration,
        next_end=format_for_picker(_next_interval_end(visit, registration)),
        week=latest_data_range(visit, registration, 7, ["demand", "node_loads"]),
        run_methods=get_args(RunMethod),
        backtest_methods=get_args(DemandMethod),
        runs=visit.call.run(runs.search, area, visit.parse_query(ForecastQuery, limit=15)),
        backtests=visit.call.run(backtests.result_store.search, area, RECENT_BACKTESTS_QUERY).items,
        factor_backtests=visit.call.run(ldf_backtests.result_store.search, area, RECENT_BACKTESTS_QUERY).items,
    )


def _next_interval_end(visit: Visit, area: AreaOut) -> datetime:
    """Return, to the minute, the end of the first interval that a new run would usually forecast."""
    start = area_now(visit, area)
    data_end = visit.call.run(coverage.area_data_end, area.area, ["demand", "area_balances"])
    if data_end and start - data_end > MAX_LIVE_DATA_AGE:
        start = data_end
    return start + timedelta(minutes=INTERVAL_MINUTES - start.minute % INTERVAL_MINUTES)


@router.post("")
def make_run_or_backtest(visit: System, area: AreaCode) -> Response:
    """Start a backtest of demand or of factors, or else make a run, as the button that was pressed says."""
    action = visit.form_value("action")
    if action == "backtests":
        demand_backtest = visit.parse_form(DemandBacktestIn, methods=visit.form_values("methods"))
        return jobs.queue_or_run(visit, "predispatch_backtest", demand_backtest, area)
    if action == "factor-backtests":
        factor_backtest = visit.parse_form(FactorBacktestIn, methods=["smoothed", "adaptive"])
        return jobs.queue_or_run(visit, "ldf_backtest", factor_backtest, area)
    run = visit.call.create(runs.create, runs.read, area, body=visit.parse_form(RunIn), isolation="repeatable_read")
    return redirect(url("areas", area, "predispatch", "runs", run.id))


@router.get("/runs/{id}")
def show_run(visit: System, area: AreaCode, id: Id) -> Response:
    """Show a run's chart, its inputs, the steps of its calculation, and its score against the actuals so far."""
    registration = visit.call.run(areas.read, area)
    run = visit.call.run(runs.read, area, id)
    actuals_mw = visit.call.run(overview.actuals_around, area, run)
    return visit.render(
        "run",
        area=registration,
        run=run,
        chart=run_timeline(run, registration.timezone, actuals_mw),
        score=visit.call.run(live_scores.score_run, area, id),
    )


@router.get("/backtests/{id}")
def show_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    """Show a demand backtest's scores, with each method's error charted by horizon and by hour of the day."""
    result = visit.call.run(backtests.result_store.read, area, id)
    by_horizon = []
    by_hour = []
    for colour, (method, score) in enumerate(result.methods.items()):
        minutes = [horizon.minutes for horizon in score.by_horizon]
        by_horizon.append(Series(method, minutes, [horizon.mae_mw for horizon in score.by_horizon], colour=colour))
        hours = [hour.hour_of_day for hour in score.by_hour]
        by_hour.append(Series(method, hours, [hour.mae_mw for hour in score.by_hour], colour=colour))
    horizon_chart = Chart(
        "Mean absolute error by horizon",
        "Minutes ahead",
        "MW",
        by_horizon,
        x_ticks=[(minute, str(minute)) for minute in range(5, 61, 5)],
    )
    hour_chart = Chart(
        "Mean absolute error by hour",
        "Hour beginning, market time",
        "MW",
        by_hour,
        x_ticks=[(hour, f"{hour:02}:00") for hour in range(0, 24, 3)],
        x_range=(-0.5, 23.5),
    )
    charts = [horizon_chart, hour_chart]
    return visit.render("backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)


@router.get("/factor-backtests/{id}")
def show_factor_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    """Show a factor backtest's errors by horizon and by smoothing factor, and its worst nodes."""
    result = visit.call.run(ldf_backtests.result_store.read, area, id)
    by_horizon = []
    for colour, (method, score) in enumerate(result.methods.items()):
        minutes = [horizon.minutes for horizon in score.by_horizon]
        by_horizon.append(Series(method, minutes, [horizon.error_pct for horizon in score.by_horizon], colour=colour))
    smoothing_factors = [trial.smoothing_factor for trial in result.smoothing_trials]
    by_smoothing = Series("smoothed", smoothing_factors, [trial.error_pct for trial in result.smoothing_trials])
    charts = [
        Chart("Error by horizon", "Minutes ahead", "% of load", by_horizon),
        Chart("Error by smoothing factor", "Smoothing factor", "% of load", [by_smoothing], x_range=(0, 1.02)),
    ]
    return visit.render("factor_backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)
