"""Pre-dispatch runs and backtests."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import get_args

import numpy as np
from fastapi import Response

from app.calc.base.arrays import Floats
from app.calc.base.clock import MarketClock
from app.console import jobs
from app.console.ranges import last_days, now_in
from app.console.rendering import url
from app.console.timelines import Timeline, instants_us_of
from app.console.visits import System, page_router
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
RECENT = PageQuery(limit=10)


def run_timeline(run: RunOut, timezone: str, actuals_mw: Sequence[tuple[datetime, float | None]]) -> Timeline:
    timeline = Timeline(
        f"Demand of {run.area}, by the {run.method.replace('_', '-')} method", MarketClock(timezone), ["MW"]
    )
    ends_us = instants_us_of([interval.interval_end for interval in run.intervals])

    def column(name: str) -> Floats:
        return np.array([getattr(interval, name) for interval in run.intervals], float)

    timeline.line("P10", ends_us, column("p10_mw"), "pale")
    timeline.line("P90", ends_us, column("p90_mw"), "pale", "band")
    actuals = np.array([mw for _, mw in actuals_mw], float)
    timeline.line("Actual", instants_us_of([at for at, _ in actuals_mw]), actuals, "ink")
    timeline.line("Forecast", ends_us, column("demand_mw"), "blue", "dashed")
    return timeline


@router.get("")
def list_runs(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    now, last = now_in(visit, found), visit.call.run(coverage.area_data_end, area, ["demand", "area_balances"])
    now = last if last and now - last > timedelta(minutes=30) else now
    return visit.page(
        "predispatch",
        area=found,
        next_end=f"{now + timedelta(minutes=5 - now.minute % 5):%Y-%m-%dT%H:%M}",
        week=last_days(visit, found, 7, ["demand", "node_loads"]),
        run_methods=get_args(RunMethod),
        backtest_methods=get_args(DemandMethod),
        runs=visit.call.run(runs.search, area, visit.query(ForecastQuery, limit=15)),
        backtests=visit.call.run(backtests.shelf.search, area, RECENT).items,
        factor_backtests=visit.call.run(ldf_backtests.shelf.search, area, RECENT).items,
    )


@router.post("")
def make_run_or_backtest(visit: System, area: AreaCode) -> Response:
    def make() -> str | Response:
        action = visit.text("action")
        if action == "backtests":
            demand = visit.body(DemandBacktestIn, methods=visit.texts("methods"))
            return jobs.start_or_wait(visit, "predispatch_backtest", demand, area)
        if action == "factor-backtests":
            factors = visit.body(FactorBacktestIn, methods=["smoothed", "adaptive"])
            return jobs.start_or_wait(visit, "ldf_backtest", factors, area)
        run = visit.call.create(runs.create, runs.read, area, body=visit.body(RunIn), isolation="repeatable_read")
        return url("areas", area, "predispatch", "runs", run.id)

    return visit.submit(make, lambda again: list_runs(again, area))


@router.get("/runs/{id}")
def show_run(visit: System, area: AreaCode, id: Id) -> Response:
    found, run = visit.call.run(areas.read, area), visit.call.run(runs.read, area, id)
    chart = run_timeline(run, found.timezone, visit.call.run(overview.actuals_around, area, run))
    return visit.page(
        "run",
        area=found,
        run=run,
        chart=chart,
        score=visit.call.run(live_scores.run_score, area, id),
    )


@router.get("/backtests/{id}")
def show_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    result = visit.call.run(backtests.shelf.read, area, id)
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
    return visit.page("backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)


@router.get("/factor-backtests/{id}")
def show_factor_backtest(visit: System, area: AreaCode, id: Id) -> Response:
    result = visit.call.run(ldf_backtests.shelf.read, area, id)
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
    return visit.page("factor_backtest", area=visit.call.run(areas.read, area), result=result, charts=charts)
