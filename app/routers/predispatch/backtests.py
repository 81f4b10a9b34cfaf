"""Routes that score the demand forecasting methods on an area's past demand."""

from fastapi import Response
from pydantic import BaseModel

from app.routers.plumbing.calls import System
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, queue_or_run
from app.routers.plumbing.parameters import AreaCode, Id, PageParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandBacktestOut
from app.schemas.registry.frozen_results import StudySummary
from app.services.predispatch import backtests

router = api_router("Backtests and scores", "/areas/{area}")


@router.post(
    "/predispatch-backtests", status_code=201, response_model=DemandBacktestOut, responses=JOB_ACCEPTED_RESPONSES
)
def create_demand_backtest(call: System, area: AreaCode, body: DemandBacktestIn) -> BaseModel | Response:
    """Score demand forecasting methods on past data.

    Each method forecasts the hour from every interval in the range, and all are scored on the same runs.
    """
    return queue_or_run(call, "predispatch_backtest", body, area)


@router.get("/predispatch-backtests")
def list_demand_backtests(call: System, area: AreaCode, query: PageParams) -> Page[StudySummary]:
    """List an area's demand backtests, newest first."""
    return call.run(backtests.result_store.search, area, query)


@router.get("/predispatch-backtests/{id}")
def read_demand_backtest(call: System, area: AreaCode, id: Id) -> DemandBacktestOut:
    """Get a demand backtest's stored result, which later data does not change."""
    return call.run(backtests.result_store.read, area, id)
