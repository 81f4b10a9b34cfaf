"""Routes that configure an area's five-minute cycle, list its outcomes, and give the forecast in force."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.cycle.settings import CycleIn, CycleIntervalOut, CycleOut
from app.schemas.nodal.forecasts import ForecastInForce
from app.schemas.predispatch.runs import ForecastQuery
from app.services.cycle import settings
from app.services.nodal import in_force

router = api_router("The five-minute cycle", "/areas/{area}")


@router.put("/cycle")
def put_cycle(call: Operator, area: AreaCode, body: CycleIn) -> CycleOut:
    """Turn an area's automatic five-minute forecast on or off, or change its settings.

    While the cycle is on, a worker makes a run and its nodal forecast for each interval, as soon as the readings have
    arrived or else at the deadline. A field that is left out keeps its value.
    """
    return call.run(settings.put, area, body)


@router.get("/cycle")
def read_cycle(call: System, area: AreaCode) -> CycleOut:
    """Get whether an area's cycle is on, and its settings."""
    return call.run(settings.read, area)


@router.get("/cycle/intervals")
def list_cycle_intervals(
    call: System, area: AreaCode, query: Annotated[ForecastQuery, Query()]
) -> Page[CycleIntervalOut]:
    """List the forecast that the cycle made for each interval, or why it could not make one, newest first."""
    return call.run(settings.search_intervals, area, query)


@router.get("/forecast")
@cycle_route
def read_forecast_in_force(call: System, area: AreaCode) -> ForecastInForce:
    """Get the demand forecast and nodal forecast that a dispatch system should use now.

    Check `stale`, which is true if a newer forecast is overdue. A backdated run never displaces a live one.
    """
    return call.run(in_force.read, area)
