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
    """Have a worker make a run and its nodal forecast for each interval, once its inputs are in or at a deadline."""
    return call.run(settings.put, area, body)


@router.get("/cycle")
def read_cycle(call: System, area: AreaCode) -> CycleOut:
    """Whether the area's cycle is on, and its settings."""
    return call.run(settings.read, area)


@router.get("/cycle/intervals")
def list_cycle_intervals(
    call: System, area: AreaCode, query: Annotated[ForecastQuery, Query()]
) -> Page[CycleIntervalOut]:
    """What the cycle made for each interval, or why it could not, newest first."""
    return call.run(settings.search_intervals, area, query)


@router.get("/forecast")
@cycle_route
def read_forecast_in_force(call: System, area: AreaCode) -> ForecastInForce:
    """The run and nodal forecast to use now, and whether they are stale. A backdated run never takes their place."""
    return call.run(in_force.read, area)
