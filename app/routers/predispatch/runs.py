"""Routes that make and read pre-dispatch runs, which forecast an area's demand for the next hour."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import System
from app.routers.plumbing.parameters import AreaCode, Id
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.predispatch.runs import ForecastQuery, RunIn, RunOut, RunSummary
from app.services.predispatch import runs

router = api_router("Forecasts", "/areas/{area}")
RunListParams = Annotated[ForecastQuery, Query()]


@router.post("/predispatch-runs", status_code=201)
@cycle_route
def create_run(call: System, area: AreaCode, body: RunIn) -> RunOut:
    """Forecast an area's demand for twelve five-minute intervals, and store the run with every step of its working.

    The default method, `profile`, uses the demand of the two weeks before the run's day. To split the run across the
    nodes, post its `id` as the `run_id` of a nodal forecast.
    """
    return call.create(runs.create, runs.read, area, body=body, isolation="repeatable_read")


@router.get("/predispatch-runs")
def list_runs(call: System, area: AreaCode, query: RunListParams) -> Page[RunSummary]:
    """List an area's pre-dispatch runs, newest first."""
    return call.run(runs.search, area, query)


@router.get("/predispatch-runs/{id}")
@cycle_route
def read_run(call: System, area: AreaCode, id: Id) -> RunOut:
    """Get a pre-dispatch run exactly as it was made, even if its inputs have been corrected since."""
    return call.run(runs.read, area, id)
