"""The nodal forecast in force."""

from contextlib import suppress

import polars as pl
from fastapi import Response

from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import System
from app.errors import NotFoundError
from app.formats.export import as_csv
from app.routers.plumbing.downloads import CSV, download_response
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.alerts.alerts import AlertQuery
from app.schemas.nodal.forecasts import NodalForecastIn
from app.services.alerts import alerts
from app.services.cycle import settings as cycles
from app.services.nodal import forecasts, in_force
from app.services.registry import areas

router = page_router("/console/areas/{area}/forecast")
MAX_NODES_SHOWN = 100


@router.get("")
def show_forecast(visit: System, area: AreaCode) -> Response:
    found, current, search = visit.call.run(areas.read, area), None, visit.query_param("search")
    with suppress(NotFoundError):
        current = visit.call.run(in_force.read, area)
    nodal = current.nodal_forecast if current else None
    loads_mw = nodal.intervals[0].loads_mw if nodal else {}
    matching = sorted((node for node in loads_mw if search.casefold() in node.casefold()), key=lambda n: -loads_mw[n])
    return visit.render(
        "forecast",
        area=found,
        current=current,
        nodal=nodal,
        search=search,
        nodes=matching[:MAX_NODES_SHOWN],
        matching=len(matching),
        cycle=visit.call.run(cycles.read, area),
        alerts=visit.call.run(alerts.search, AlertQuery(status="open", area=area)),
    )


@router.post("")
def create_nodal_forecast(visit: System, area: AreaCode) -> Response:
    def split() -> object:
        return visit.call.create(
            forecasts.create, forecasts.read, area, body=visit.parse_form(NodalForecastIn), isolation="repeatable_read"
        )

    return visit.submit_and_redirect(split, url("areas", area, "forecast"), lambda again: show_forecast(again, area))


@router.get("/{id}")
@belongs_to("/console/areas/{area}/forecast")
def download_forecast(visit: System, area: AreaCode, id: Id) -> Response:
    forecast = visit.call.run(forecasts.read, area, id)
    rows = [
        (node, interval.interval_start.isoformat(), interval.interval_end.isoformat(), load_mw)
        for interval in forecast.intervals
        for node, load_mw in interval.loads_mw.items()
    ]
    frame = pl.DataFrame(rows, schema=["node", "interval_start", "interval_end", "load_mw"], orient="row")
    return download_response(as_csv(frame), CSV, f"{area}-nodal-forecast-{id}.csv")
