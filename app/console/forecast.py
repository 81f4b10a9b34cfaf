"""The Forecast page, which shows an area's forecast in force, node by node."""

import polars as pl
from fastapi import Response

from app.console.rendering import redirect, url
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
    """Show the forecast in force for the nodes that match the address's `search`, largest load first."""
    registration = visit.call.run(areas.read, area)
    try:
        current = visit.call.run(in_force.read, area)
    except NotFoundError:  # The area has no forecast yet.
        current = None
    nodal = current.nodal_forecast if current else None
    first_loads_mw = nodal.intervals[0].loads_mw if nodal else {}
    search = visit.query_param("search")
    matching = [node for node in first_loads_mw if search.casefold() in node.casefold()]
    matching.sort(key=lambda node: -first_loads_mw[node])
    return visit.render(
        "forecast",
        area=registration,
        current=current,
        nodal=nodal,
        search=search,
        nodes=matching[:MAX_NODES_SHOWN],
        match_count=len(matching),
        cycle=visit.call.run(cycles.read, area),
        alerts=visit.call.run(alerts.search, AlertQuery(status="open", area=area)),
    )


@router.post("")
def create_nodal_forecast(visit: System, area: AreaCode) -> Response:
    """Split the run that the page shows across the nodes, with the factors as they are now."""
    body = visit.parse_form(NodalForecastIn)
    visit.call.create(forecasts.create, forecasts.read, area, body=body, isolation="repeatable_read")
    return redirect(url("areas", area, "forecast"))


@router.get("/{id}")
@belongs_to("/console/areas/{area}/forecast")
def download_forecast(visit: System, area: AreaCode, id: Id) -> Response:
    """Download a nodal forecast as CSV, with a row for each interval and node."""
    forecast = visit.call.run(forecasts.read, area, id)
    rows = [
        (node, interval.interval_start.isoformat(), interval.interval_end.isoformat(), load_mw)
        for interval in forecast.intervals
        for node, load_mw in interval.loads_mw.items()
    ]
    frame = pl.DataFrame(rows, schema=["node", "interval_start", "interval_end", "load_mw"], orient="row")
    return download_response(as_csv(frame), CSV, f"{area}-nodal-forecast-{id}.csv")
