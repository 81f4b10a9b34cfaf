"""Areas, their nodes and their cycles."""

from collections.abc import Callable

from fastapi import Response

from app.console.parsing import percent_to_fraction
from app.console.rendering import url
from app.console.routes import page_router
from app.console.setup.additions import MAX_LIST_ITEMS, add_area, parse_code, require_new
from app.console.visits import Operator, Visit
from app.routers.plumbing.parameters import AreaCode
from app.schemas.base.common import Explained
from app.schemas.cycle.settings import CycleIn
from app.schemas.predispatch.runs import ForecastQuery
from app.schemas.registry.areas import AreaIn, NodeIn, NodeQuery, RegistryQuery
from app.services.cycle import settings as cycles
from app.services.jobs import jobs
from app.services.registry import areas, nodes

router = page_router("/console/setup/areas")


@router.get("")
def list_areas(visit: Operator) -> Response:
    found = visit.call.run(areas.search, RegistryQuery(include_retired=True, limit=MAX_LIST_ITEMS)).items
    return visit.render("setup/areas", areas=[(area, visit.call.run(cycles.read, area.area)) for area in found])


@router.post("")
def create_area(visit: Operator) -> Response:
    def add() -> str:
        visit.call.run(add_area, code := parse_code(visit.form_value("code")), visit.parse_form(AreaIn))
        return url("setup", "areas", code)

    return visit.submit(add, list_areas)


@router.get("/{area}")
def show_area(visit: Operator, area: AreaCode) -> Response:
    query, run = visit.parse_query(NodeQuery, include_retired=True, limit=50), visit.call.run
    return visit.render(
        "setup/area",
        clock_of=area,
        it=run(areas.read, area),
        cycle=run(cycles.read, area),
        intervals=run(cycles.search_intervals, area, ForecastQuery(limit=6)).items,
        workers=run(jobs.worker_status),
        query=query,
        nodes=run(nodes.search, area, query),
        editing=run(nodes.read, area, visit.query_param("node")) if visit.query_param("node") else None,
    )


@router.post("/{area}")
def change_area(visit: Operator, area: AreaCode) -> Response:
    run, here = visit.call.run, url("setup", "areas", area)
    changes: dict[str, Callable[[], object]] = {
        "area": lambda: run(areas.put, area, visit.parse_form(AreaIn)),
        "retire": lambda: run(areas.retire, area, visit.parse_form(Explained)),
        "cycle": lambda: run(cycles.put, area, visit.parse_form(CycleIn, enabled=bool(visit.form_value("enabled")))),
        "node": lambda: _put_node(visit, area),
        "retire_node": lambda: run(
            nodes.retire, area, parse_code(visit.form_value("node")), visit.parse_form(Explained)
        ),
    }
    retiring = {"retire": f"area {area}", "retire_node": f"node {visit.form_value('node')}"}.get(
        visit.form_value("action")
    )
    effect = "It takes no more readings or forecasts. Its history stays, and saving it again reinstates it."
    asked = visit.confirmation_page(f"Retire {retiring}?", effect, "Retire", here) if retiring else None
    return asked or visit.submit_and_redirect(
        lambda: visit.form_choice("action", changes)(), here, lambda again: show_area(again, area)
    )


def _put_node(visit: Visit, area: str) -> object:
    code, percent = parse_code(visit.form_value("node")), visit.form_value("initial_pct")
    if not visit.form_value("is_known"):
        require_new("a node", code, lambda: visit.call.run(nodes.read, area, code))
    return visit.call.run(
        nodes.put,
        area,
        code,
        visit.parse_form(
            NodeIn,
            initial_ldf=percent and percent_to_fraction(percent, field="initial_ldf"),
            typed_in_percent=["initial_ldf"],
        ),
    )
