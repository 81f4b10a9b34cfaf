from typing import Annotated

from fastapi import Query

from app.routers.plumbing.bodies import api_router
from app.routers.plumbing.calls import System
from app.routers.plumbing.parameters import AreaCode, Id, Paging
from app.schemas.base.common import Page
from app.schemas.predispatch.backtests import (
    DemandBacktestIn,
    DemandBacktestOut,
    FactorBacktestIn,
    FactorBacktestOut,
    LiveScore,
    LiveScoreQuery,
    NodalScore,
    RunScore,
)
from app.schemas.studies.accuracy import StudySummary
from app.services.ldf import backtests as ldf_backtests
from app.services.nodal import live_scores
from app.services.predispatch import backtests

router = api_router("Backtests and scores", "/areas/{area}")


@router.post("/predispatch-backtests", status_code=201)
def create_demand_backtest(call: System, area: AreaCode, body: DemandBacktestIn) -> DemandBacktestOut:
    """Make a run for every first interval in the range, by each method, and score them on the same runs."""
    return call.create(backtests.create, backtests.shelf.read, area, body=body, frozen_view=True)


@router.get("/predispatch-backtests")
def list_demand_backtests(call: System, area: AreaCode, query: Paging) -> Page[StudySummary]:
    """Demand backtests, newest first."""
    return call.run(backtests.shelf.search, area, query)


@router.get("/predispatch-backtests/{id}")
def read_demand_backtest(call: System, area: AreaCode, id: Id) -> DemandBacktestOut:
    """A demand backtest as it was made."""
    return call.run(backtests.shelf.read, area, id)


@router.post("/ldf-backtests", status_code=201)
def create_factor_backtest(call: System, area: AreaCode, body: FactorBacktestIn) -> FactorBacktestOut:
    """Replay the snapshots, score the factors against later ones, and recommend a smoothing factor."""
    return call.create(ldf_backtests.create, ldf_backtests.shelf.read, area, body=body, frozen_view=True)


@router.get("/ldf-backtests")
def list_factor_backtests(call: System, area: AreaCode, query: Paging) -> Page[StudySummary]:
    """Factor backtests, newest first."""
    return call.run(ldf_backtests.shelf.search, area, query)


@router.get("/ldf-backtests/{id}")
def read_factor_backtest(call: System, area: AreaCode, id: Id) -> FactorBacktestOut:
    """A factor backtest as it was made."""
    return call.run(ldf_backtests.shelf.read, area, id)


@router.get("/predispatch-runs/{id}/score")
def score_run(call: System, area: AreaCode, id: Id) -> RunScore:
    """A run against the actuals that have arrived."""
    return call.run(live_scores.run_score, area, id)


@router.get("/predispatch-scores")
def score_runs(call: System, area: AreaCode, query: Annotated[LiveScoreQuery, Query()]) -> Page[LiveScore]:
    """The stored runs of a range against their actuals, by method."""
    return call.run(live_scores.run_scores, area, query)


@router.get("/nodal-forecasts/{id}/score")
def score_nodal_forecast(call: System, area: AreaCode, id: Id) -> NodalScore:
    """A nodal forecast against the snapshots that have arrived."""
    return call.run(live_scores.nodal_score, area, id)
