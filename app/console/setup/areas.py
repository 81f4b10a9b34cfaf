"""Areas, their nodes and their cycles."""

from collections.abc import Callable

from fastapi import Response

from app.console.rendering import url
from app.console.setup.additions import EVERY, add_area, code_of, require_new
from app.console.visits import Operator, Visit, as_fraction, page_router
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
    found = visit.call.run(areas.search, RegistryQuery(include_retired=True, limit=EVERY)).items
    return visit.page("setup/areas", areas=[(area, visit.call.run(cycles.read, area.area)) for area in found])


@router.post("")
def create_area(visit: Operator) -> Response:
    def add() -> str:
        visit.call.run(add_area, code := code_of(visit.text("code")), visit.body(AreaIn))
        return url("setup", "areas", code)

    return visit.submit(add, list_areas)


@router.get("/{area}")
def show_area(visit: Operator, area: AreaCode) -> Response:
    query, run = visit.query(NodeQuery, include_retired=True, limit=50), visit.call.run
    return visit.page(
        "setup/area",
        it=run(areas.read, area),
        cycle=run(cycles.read, area),
        intervals=run(cycles.intervals, area, ForecastQuery(limit=6)).items,
        workers=run(jobs.workers),
        query=query,
        nodes=run(nodes.search, area, query),
        editing=run(nodes.read, area, visit.asked("node")) if visit.asked("node") else None,
    )


@router.post("/{area}")
def change_area(visit: Operator, area: AreaCode) -> Response:
    run, here = visit.call.run, url("setup", "areas", area)
    changes: dict[str, Callable[[], object]] = {
        "area": lambda: run(areas.put, area, visit.body(AreaIn)),
        "retire": lambda: run(areas.retire, area, visit.body(Explained)),
        "cycle": lambda: run(cycles.put, area, visit.body(CycleIn, enabled=bool(visit.text("enabled")))),
        "node": lambda: _put_node(visit, area),
        "retire_node": lambda: run(nodes.retire, area, code_of(visit.text("node")), visit.body(Explained)),
    }
    retiring = {"retire": f"area {area}", "retire_node": f"node {visit.text('node')}"}.get(visit.text("action"))
    effect = "It takes no more readings or forecasts. Its history stays, and saving it again reinstates it."
    asked = visit.confirmation(f"Retire {retiring}?", effect, "Retire", here) if retiring else None
    return asked or visit.act(lambda: visit.choice("action", changes)(), here, lambda again: show_area(again, area))


def _put_node(visit: Visit, area: str) -> object:
    code, percent = code_of(visit.text("node")), visit.text("initial_pct")
    if not visit.text("is_known"):
        require_new("a node", code, lambda: visit.call.run(nodes.read, area, code))
    return visit.call.run(nodes.put, area, code, visit.body(NodeIn, initial_ldf=percent and as_fraction(code, percent)))
