"""Routes that make and read nodal forecasts, which split an area's forecast across its nodes."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import System
from app.routers.plumbing.parameters import AreaCode, Id
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.nodal.forecasts import NodalForecastIn, NodalForecastOut, NodalForecastSummary
from app.schemas.predispatch.runs import ForecastQuery
from app.services.nodal import forecasts

router = api_router("Forecasts", "/areas/{area}")
ForecastListParams = Annotated[ForecastQuery, Query()]


@router.post("/nodal-forecasts", status_code=201)
@cycle_route
def create_nodal_forecast(call: System, area: AreaCode, body: NodalForecastIn) -> NodalForecastOut:
    """Split a pre-dispatch run, or area loads that you give, across the nodes, and store the result.

    Each interval uses the factors in force at its start.
    """
    return call.create(forecasts.create, forecasts.read, area, body=body, isolation="repeatable_read")


@router.get("/nodal-forecasts")
def list_nodal_forecasts(call: System, area: AreaCode, query: ForecastListParams) -> Page[NodalForecastSummary]:
    """List an area's nodal forecasts, newest first."""
    return call.run(forecasts.search, area, query)


@router.get("/nodal-forecasts/{id}")
@cycle_route
def read_nodal_forecast(call: System, area: AreaCode, id: Id) -> NodalForecastOut:
    """Get a nodal forecast exactly as it was made, with the factors that it used."""
    return call.run(forecasts.read, area, id)
