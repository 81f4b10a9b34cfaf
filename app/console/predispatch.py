"""Pre-dispatch runs and backtests."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import get_args

from fastapi import Response

from app.calc.base.clock import MarketClock
from app.console.proposals import last_days
from app.console.rendering import url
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
from app.services.registry import areas

router = page_router("/console/areas/{area}/predispatch")
RECENT = PageQuery(limit=10)


def run_chart(run: RunOut, actuals_mw: Sequence[tuple[datetime, float | None]]) -> Chart:
    origin = run.intervals[0].interval_start

    def minutes(moment: datetime) -> float:
        return (moment - origin) / timedelta(minutes=1)

    ahead = [minutes(interval.interval_end) for interval in run.intervals]
    series = [
        Series("Actual", [minutes(at) for at, _ in actuals_mw], [mw for _, mw in actuals_mw], "curve"),
        Series("Forecast", ahead, [interval.demand_mw for interval in run.intervals], colour=1),
    ]
    if run.intervals[0].p10_mw is not None:
        band = [interval.p90_mw for interval in run.intervals], [interval.p10_mw for interval in run.intervals]
        series.append(Series("P10 to P90", ahead, band[0], "band", 1, y_low=band[1]))
    ticks = [(minutes(at), f"{at:%H:%M}") for at, _ in actuals_mw if at.minute == 0]
    label = f"Market time (UTC{origin.isoformat()[-6:]}), {origin:%Y-%m-%d}"
    return Chart(
        f"Demand, by the {run.method.replace('_', '-')} method", label, "MW", series, x_ticks=ticks, from_zero=False
    )


@router.get("")
def list_runs(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    now = MarketClock(found.timezone).local(visit.call.backend.now())
    return visit.page(
        "predispatch",
        area=found,
        next_end=f"{now + timedelta(minutes=5 - now.minute % 5):%Y-%m-%dT%H:%M}",
        week=last_days(visit, found, 7),
        run_methods=get_args(RunMethod),
        backtest_methods=get_args(DemandMethod),
        runs=visit.call.run(runs.search, area, visit.query(ForecastQuery, limit=15)),
        backtests=visit.call.run(backtests.shelf.search, area, RECENT).items,
        factor_backtests=visit.call.run(ldf_backtests.shelf.search, area, RECENT).items,
    )


@router.post("")
def make_run_or_backtest(visit: System, area: AreaCode) -> Response:
    def make() -> str:
        call, what = visit.call, visit.text("action")
        if what == "backtests":
            demand = visit.body(DemandBacktestIn, methods=visit.texts("methods"))
            made_id = call.create(backtests.create, backtests.shelf.read, area, body=demand, frozen_view=True).id
        elif what == "factor-backtests":
            factors = visit.body(FactorBacktestIn, methods=["smoothed", "adaptive"])
            made_id = call.create(
                ldf_backtests.create, ldf_backtests.shelf.read, area, body=factors, frozen_view=True
            ).id
        else:
            what, made_id = (
                "runs",
                call.create(runs.create, runs.read, area, body=visit.body(RunIn), frozen_view=True).id,
            )
        return url("areas", area, "predispatch", what, made_id)

    return visit.submit(make, lambda again: list_runs(again, area))


@router.get("/runs/{id}")
def show_run(visit: System, area: AreaCode, id: Id) -> Response:
    run = visit.call.run(runs.read, area, id)
    chart = run_chart(run, visit.call.run(overview.actuals_around, area, run))
    return visit.page(
        "run",
        area=visit.call.run(areas.read, area),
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
