"""Pre-dispatch runs and backtests."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import get_args

import numpy as np
from fastapi import Response

from app.calc.base.arrays import Floats
from app.calc.base.clock import MarketClock
from app.console import jobs
from app.console.ranges import area_now, latest_data_range
from app.console.rendering import url
from app.console.routes import page_router
from app.console.timelines import Timeline, to_instants_us
from app.console.visits import System
from app.reports.document import Chart, Series
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import PageQuery
from app.schemas.ldf.backtests import FactorBacktestIn
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandMethod
from app.schemas.predispatch.runs import ForecastQuery, RunIn, RunMethod, RunOut
from app.services.ldf import backtests as ldf_backtests
from app.services.nodal import live_scores
from app.services.operations import overview
from app.services.predispatch import backtests, runs
from app.services.readings import coverage
from app.services.registry import areas

router = page_router("/console/areas/{area}/predispatch")
RECENT_BACKTESTS_QUERY = PageQuery(limit=10)


def run_timeline(run: RunOut, timezone: str, actuals_mw: Sequence[tuple[datetime, float | None]]) -> Timeline:
    timeline = Timeline(
        f"Demand of {run.area}, by the {run.method.replace('_', '-')} method", MarketClock(timezone), ["MW"]
    )
    ends_us = to_instants_us([interval.interval_end for interval in run.intervals])

    def column(name: str) -> Floats:
        return np.array([getattr(interval, name) for interval in run.intervals], float)

    timeline.add_line("P10", ends_us, column("p10_mw"), "pale")
    timeline.add_line("P90", ends_us, column("p90_mw"), "pale", "band")
    actuals = np.array([mw for _, mw in actuals_mw], float)
    timeline.add_line("Actual", to_instants_us([at for at, _ in actuals_mw]), actuals, "ink")
    timeline.add_line("Forecast", ends_us, column("demand_mw"), "blue", "dashed")
    return timeline


@router.get("")
def list_runs(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    now, last = area_now(visit, found), visit.call.run(coverage.area_data_end, area, ["demand", "area_balances"])
    now = last if last and now - last > timedelta(minutes=30) else now
    return visit.render(
        "predispatch",
        area=found,
        next_end=f"{now + timedelta(minutes=5 - now.minute % 5):%Y-%m-%dT%H:%M}",
        week=latest_data_range(visit, found, 7, ["demand", "node_loads"]),
        run_methods=get_args(RunMethod),
        backtest_methods=get_args(DemandMethod),
        runs=visit.call.run(runs.search, area, visit.parse_query(ForecastQuery, limit=15)),
        backtests=visit.call.run(backtests.result_store.search, area, RECENT_BACKTESTS_QUERY).items,
        factor_backtests=visit.call.run(ldf_backtests.result_store.search, area, RECENT_BACKTESTS_QUERY).items,
    )


@router.post("")
def make_run_or_backtest(visit: System, area: AreaCode) -> Response:
    def make() -> str | Response:
        action = visit.form_value("action")
        if action == "backtests":
            demand = visit.parse_form(DemandBacktestIn, methods=visit.form_values("methods"))
            return jobs.queue_or_run_for_page(visit, "predispatch_backtest", demand, area)
        if action == "factor-backtests":
            factors = visit.parse_form(FactorBacktestIn, methods=["smoothed", "adaptive"])
            return jobs.queue_or_run_for_page(visit, "ldf_backtest", factors, area)
        run = visit.call.create(runs.create, runs.read, area, body=visit.parse_form(RunIn), isolation="repeatable_read")
        return url("areas", area, "predispatch", "runs", run.id)

    return visit.submit(make, lambda again: list_runs(again, area))


@router.get("/runs/{id}")
def show_run(visit: System, area: AreaCode, id: Id) -> Response:
    found, run = visit.call.run(areas.read, area), visit.call.run(runs.read, area, id)
    chart = run_timeline(run, found.timezone, visit.call.run(overview.actuals_around, area, run))
    return visit.render(
        "run",
        area=found,
        run=run,
        chart=chart,
        score=visit.call.run(live_scores.score_run, area, id),
    )


@router.get("/backtests/{id}")
def show_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    result = visit.call.run(backtests.result_store.read, area, id)
    scores = list(enumerate(result.methods.items()))
    by_horizon = [
        Series(name, [h.minutes for h in s.by_horizon], [h.mae_mw for h in s.by_horizon], colour=k)
        for k, (name, s) in scores
    ]
    by_hour = [
        Series(name, [h.hour_of_day for h in s.by_hour], [h.mae_mw for h in s.by_hour], colour=k)
        for k, (name, s) in scores
    ]
    charts = [
        Chart(
            "Mean absolute error by horizon",
            "Minutes ahead",
            "MW",
            by_horizon,
            x_ticks=[(m, str(m)) for m in range(5, 61, 5)],
        ),
        Chart(
            "Mean absolute error by hour",
            "Hour beginning, market time",
            "MW",
            by_hour,
            x_ticks=[(h, f"{h:02}:00") for h in range(0, 24, 3)],
            x_range=(-0.5, 23.5),
        ),
    ]
    return visit.render("backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)


@router.get("/factor-backtests/{id}")
def show_factor_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    result = visit.call.run(ldf_backtests.result_store.read, area, id)
    by_horizon = [
        Series(name, [h.minutes for h in score.by_horizon], [h.error_pct for h in score.by_horizon], colour=k)
        for k, (name, score) in enumerate(result.methods.items())
    ]
    trials = result.smoothing_trials
    charts = [
        Chart("Error by horizon", "Minutes ahead", "% of load", by_horizon),
        Chart(
            "Error by smoothing factor",
            "Smoothing factor",
            "% of load",
            [Series("smoothed", [t.smoothing_factor for t in trials], [t.error_pct for t in trials])],
            x_range=(0, 1.02),
        ),
    ]
    return visit.render("factor_backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)
