"""What screening has doubted in an area, and the operator's decisions, events and transfers."""

from fastapi import Response

from app.calc.base.clock import MarketClock
from app.console.ranges import area_now, latest_data_range, requested_range
from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, System, Visit
from app.errors import NodecastError
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import Explained, SpanQuery
from app.schemas.ldf.transfers import TransferIn
from app.schemas.registry.areas import NodeQuery
from app.schemas.screening.flags import FlagQuery
from app.schemas.upkeep.decisions import DecisionIn
from app.schemas.upkeep.events import EventIn
from app.services.ldf import transfers
from app.services.registry import areas, nodes
from app.services.screening import flags
from app.services.upkeep import decisions, events

router = page_router("/console/areas/{area}")
MAX_ROWS = 100
ACTIVE_QUERY = SpanQuery(status="active", limit=MAX_ROWS)


@router.get("/screening")
def show_screening(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    shown = requested_range(
        visit, MarketClock(found.timezone), **latest_data_range(visit, found, 2, ["node_loads", "demand"], whole=False)
    )
    return visit.render(
        "screening",
        area=found,
        range=shown,
        node=visit.query_param("node"),
        flags=visit.call.run(flags.search, area, visit.parse_query(FlagQuery, **dict(shown), limit=MAX_ROWS)),
        decisions=visit.call.run(decisions.search, area, ACTIVE_QUERY).items,
        events=visit.call.run(events.search, area, ACTIVE_QUERY).items,
    )


@router.post("/screening")
def create_decision_or_event(visit: Operator, area: AreaCode) -> Response:
    def change() -> object:
        if visit.form_value("action") != "event":
            return visit.call.create(decisions.create, decisions.read, area, body=visit.parse_form(DecisionIn))
        named = [line.strip() for line in visit.form_value("nodes").splitlines() if line.strip()]
        return visit.call.create(events.create, events.read, area, body=visit.parse_form(EventIn, nodes=named or None))

    if (visit.form_value("reading"), visit.form_value("fault")) == ("accepted", "error_code"):
        effect = "No true reading is this large. Once accepted, it takes over the factors and the forecasts."
        if asked := visit.confirmation_page("Accept an error code as true?", effect, "Accept it", _back(visit, area)):
            return asked
    return visit.submit_and_redirect(change, _back(visit, area), lambda again: show_screening(again, area))


@router.post("/screening/{id}/revoke")
@belongs_to("/console/areas/{area}/screening")
def revoke_decision_or_event(visit: Operator, area: AreaCode, id: Id) -> Response:
    def revoke() -> object:
        service = visit.form_choice("action", {"decision": decisions.revoke, "mark": events.revoke})
        return visit.call.run(service, area, id, visit.parse_form(Explained))

    return visit.submit_and_redirect(revoke, _back(visit, area), lambda again: show_screening(again, area))


def _back(visit: Visit, area: str) -> str:
    return url("areas", area, "screening", **{name: visit.query_param(name) for name in ("start", "end", "node")})


@router.get("/transfers")
def show_transfers(visit: System, area: AreaCode) -> Response:
    return _transfers_page(visit, area)


@router.post("/transfers")
def submit_transfer(visit: Operator, area: AreaCode) -> Response:
    try:
        if visit.form_value("action") != "save":
            preview = visit.call.as_dry_run().run(transfers.preview, area, visit.parse_form(TransferIn))
            return _transfers_page(visit, area, preview)
    except NodecastError as error:
        return _transfers_page(visit.with_error(error), area)
    return visit.submit_and_redirect(
        lambda: visit.call.create(transfers.create, transfers.read, area, body=visit.parse_form(TransferIn)),
        url("areas", area, "transfers"),
        lambda again: _transfers_page(again, area),
    )


@router.post("/transfers/{id}/revoke")
@belongs_to("/console/areas/{area}/transfers")
def revoke_transfer(visit: Operator, area: AreaCode, id: Id) -> Response:
    return visit.submit_and_redirect(
        lambda: visit.call.run(transfers.revoke, area, id, visit.parse_form(Explained)),
        url("areas", area, "transfers"),
        lambda again: _transfers_page(again, area),
    )


def _transfers_page(visit: Visit, code: str, preview: transfers.TransferPreview | None = None) -> Response:
    area, registered = visit.call.run(areas.read, code), visit.call.run(nodes.search, code, NodeQuery(limit=20_000))
    return visit.render(
        "transfers",
        area=area,
        now=area_now(visit, area),
        node=visit.query_param("node"),
        nodes=[node.node for node in registered.items if node.source != "excepted"],
        preview=preview,
        transfers=visit.call.run(transfers.search, code, visit.parse_query(SpanQuery, limit=50)),
    )
