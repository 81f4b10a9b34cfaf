"""Routes that score stored forecasts against what then happened."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.calls import System
from app.routers.plumbing.parameters import AreaCode, Id
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.nodal.scores import LiveScore, LiveScoreQuery, NodalScore, RunScore
from app.services.nodal import live_scores

router = api_router("Backtests and scores", "/areas/{area}")


@router.get("/predispatch-runs/{id}/score")
def score_run(call: System, area: AreaCode, id: Id) -> RunScore:
    """Score a pre-dispatch run against the actual demand that has arrived so far."""
    return call.run(live_scores.score_run, area, id)


@router.get("/predispatch-scores")
def score_runs(call: System, area: AreaCode, query: Annotated[LiveScoreQuery, Query()]) -> Page[LiveScore]:
    """Score the stored runs of a range against the actual demand, with one result for each method."""
    return call.run(live_scores.score_runs_by_method, area, query)


@router.get("/nodal-forecasts/{id}/score")
def score_nodal_forecast(call: System, area: AreaCode, id: Id) -> NodalScore:
    """Score a nodal forecast against the snapshots that have arrived so far."""
    return call.run(live_scores.score_nodal_forecast, area, id)
