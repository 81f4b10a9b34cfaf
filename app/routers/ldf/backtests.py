"""Routes that score an area's load distribution factors on its past snapshots."""

from fastapi import Response
from pydantic import BaseModel

from app.routers.plumbing.calls import System
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, queue_or_run
from app.routers.plumbing.parameters import AreaCode, Id, PageParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.backtests import FactorBacktestIn, FactorBacktestOut
from app.schemas.registry.frozen_results import StudySummary
from app.services.ldf import backtests

router = api_router("Backtests and scores", "/areas/{area}")


@router.post("/ldf-backtests", status_code=201, response_model=FactorBacktestOut, responses=JOB_ACCEPTED_RESPONSES)
def create_factor_backtest(call: System, area: AreaCode, body: FactorBacktestIn) -> BaseModel | Response:
    """Replay an area's snapshots, score the factors against later snapshots, and recommend a smoothing factor."""
    return queue_or_run(call, "ldf_backtest", body, area)


@router.get("/ldf-backtests")
def list_factor_backtests(call: System, area: AreaCode, query: PageParams) -> Page[StudySummary]:
    """List an area's factor backtests, newest first."""
    return call.run(backtests.result_store.search, area, query)


@router.get("/ldf-backtests/{id}")
def read_factor_backtest(call: System, area: AreaCode, id: Id) -> FactorBacktestOut:
    """Get a factor backtest's stored result, which later data does not change."""
    return call.run(backtests.result_store.read, area, id)
