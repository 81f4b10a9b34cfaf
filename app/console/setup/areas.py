"""Setup > Areas, where an operator registers areas and their nodes, and sets each area's five-minute cycle."""

from collections.abc import Callable

from fastapi import Response

from app.console.parsing import percent_to_fraction
from app.console.rendering import redirect, url
from app.console.routes import page_router
from app.console.setup.additions import add_area, parse_code, require_new
from app.console.visits import Operator, Visit, list_all_areas
from app.routers.plumbing.parameters import AreaCode
from app.schemas.base.common import Explained
from app.schemas.cycle.settings import CycleIn
from app.schemas.predispatch.runs import ForecastQuery
from app.schemas.registry.areas import AreaIn, NodeIn, NodeQuery
from app.services.cycle import settings as cycles
from app.services.jobs import jobs
from app.services.registry import areas, nodes

router = page_router("/console/setup/areas")


@router.get("")
def list_areas(visit: Operator) -> Response:
    """Show every area, retired ones too, with whether its cycle is on."""
    areas_with_cycles = [(area, visit.call.run(cycles.read, area.area)) for area in list_all_areas(visit.call)]
    return visit.render("setup/areas", areas=areas_with_cycles)


@router.post("")
def create_area(visit: Operator) -> Response:
    """Register a new area, and go on to its page."""
    code = parse_code(visit.form_value("code"))
    visit.call.run(add_area, code, visit.parse_form(AreaIn))
    return redirect(url("setup", "areas", code))


@router.get("/{area}")
def show_area(visit: Operator, area: AreaCode) -> Response:
    """Show an area's settings, its cycle with the outcomes of the six latest intervals, and its nodes.

    The node form edits the address's `node`, or else adds one.
    """
    run = visit.call.run
    query = visit.parse_query(NodeQuery, include_retired=True, limit=50)
    node_to_edit = visit.query_param("node")
    return visit.render(
        "setup/area",
        clock_of=area,
        settings=run(areas.read, area),  # Under the name `area`, the page would get the picker of areas.
        cycle=run(cycles.read, area),
        intervals=run(cycles.search_intervals, area, ForecastQuery(limit=6)).items,  # The cycle's log, newest first.
        workers=run(jobs.worker_status),
        query=query,
        nodes=run(nodes.search, area, query),
        editing=run(nodes.read, area, node_to_edit) if node_to_edit else None,
    )


@router.post("/{area}")
def change_area(visit: Operator, area: AreaCode) -> Response:
    """Save an area's settings, its cycle or one node, or once that is confirmed retire the area or a node."""
    run = visit.call.run
    page_url = url("setup", "areas", area)
    action = visit.form_value("action")
    if action in ("retire", "retire_node"):
        subject = f"area {area}" if action == "retire" else f"node {visit.form_value('node')}"
        effect = "It takes no more readings or forecasts. Its history stays, and saving it again reinstates it."
        confirmation = visit.confirmation_page(f"Retire {subject}?", effect, "Retire", page_url)
        if confirmation:
            return confirmation

    changes: dict[str, Callable[[], object]] = {
        "area": lambda: run(areas.put, area, visit.parse_form(AreaIn)),
        "retire": lambda: run(areas.retire, area, visit.parse_form(Explained)),
        "cycle": lambda: run(cycles.put, area, visit.parse_form(CycleIn, enabled=bool(visit.form_value("enabled")))),
        "node": lambda: _save_node(visit, area),
        "retire_node": lambda: _retire_node(visit, area),
    }
    make_change = visit.form_choice("action", changes)
    make_change()
    return redirect(page_url)


def _save_node(visit: Visit, area: str) -> None:
    """Store the node in the form. A form that was opened to add a node must not replace one."""
    code = parse_code(visit.form_value("node"))
    if not visit.form_value("is_known"):
        require_new("a node", code, lambda: visit.call.run(nodes.read, area, code))
    percent = visit.form_value("initial_pct")
    initial_ldf = percent_to_fraction(percent, field="initial_ldf") if percent else None
    body = visit.parse_form(NodeIn, typed_in_percent=["initial_ldf"], initial_ldf=initial_ldf)
    visit.call.run(nodes.put, area, code, body)


def _retire_node(visit: Visit, area: str) -> None:
    code = parse_code(visit.form_value("node"))
    visit.call.run(nodes.retire, area, code, visit.parse_form(Explained))
