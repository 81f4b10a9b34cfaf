"""Two pages under Factors: Screening, with flagged readings, decisions on them and events; and Transfers of load."""

from fastapi import Response

from app.calc.base.clock import MarketClock
from app.console.factors import nodes_with_factors
from app.console.ranges import area_now, latest_data_range, requested_range
from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, System, Visit
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import Explained, SpanQuery
from app.schemas.ldf.transfers import TransferIn
from app.schemas.screening.flags import FlagQuery
from app.schemas.upkeep.decisions import DecisionIn
from app.schemas.upkeep.events import EventIn
from app.services.ldf import transfers
from app.services.registry import areas
from app.services.screening import flags
from app.services.upkeep import decisions, events

router = page_router("/console/areas/{area}")
MAX_ROWS = 100
ACTIVE_QUERY = SpanQuery(status="active", limit=MAX_ROWS)


@router.get("/screening")
def show_screening(visit: System, area: AreaCode) -> Response:
    """Show the flags of a range, by default the last two days with data, and the decisions and events in force."""
    registration = visit.call.run(areas.read, area)
    last_days = latest_data_range(visit, registration, 2, ["node_loads", "demand"], include_today=True)
    span = requested_range(visit, MarketClock(registration.timezone), last_days.start, last_days.end)
    flag_query = visit.parse_query(FlagQuery, start=span.start, end=span.end, limit=MAX_ROWS)
    return visit.render(
        "screening",
        area=registration,
        range=span,
        node=visit.query_param("node"),
        flags=visit.call.run(flags.search, area, flag_query),
        decisions=visit.call.run(decisions.search, area, ACTIVE_QUERY).items,
        events=visit.call.run(events.search, area, ACTIVE_QUERY).items,
    )


@router.post("/screening")
def create_decision_or_event(visit: Operator, area: AreaCode) -> Response:
    """Mark an event, or else accept or reject a flagged reading. Accepting an error code must be confirmed."""
    page_url = _screening_url(visit, area)
    if visit.form_value("reading") == "accepted" and visit.form_value("fault") == "error_code":
        effect = "No true reading is this large. Once accepted, it takes over the factors and the forecasts."
        confirmation = visit.confirmation_page("Accept an error code as true?", effect, "Accept it", page_url)
        if confirmation:
            return confirmation
    if visit.form_value("action") == "event":
        event = visit.parse_form(EventIn, nodes=visit.form_lines("nodes") or None)
        visit.call.create(events.create, events.read, area, body=event)
    else:
        visit.call.create(decisions.create, decisions.read, area, body=visit.parse_form(DecisionIn))
    return redirect(page_url)


@router.post("/screening/{id}/revoke")
@belongs_to("/console/areas/{area}/screening")
def revoke_decision_or_event(visit: Operator, area: AreaCode, id: Id) -> Response:
    """Undo a decision on a reading, or the marking of an event. The button says which of them the id is of."""
    revoke = visit.form_choice("action", {"decision": decisions.revoke, "mark": events.revoke})
    visit.call.run(revoke, area, id, visit.parse_form(Explained))
    return redirect(_screening_url(visit, area))


def _screening_url(visit: Visit, area: str) -> str:
    """Return the address of the Screening page, with the range and node that this request's address has."""
    filters = {name: visit.query_param(name) for name in ("start", "end", "node")}
    return url("areas", area, "screening", **filters)


@router.get("/transfers")
def show_transfers(visit: System, area: AreaCode) -> Response:
    """Show the form that moves load between nodes, and the area's past and present transfers."""
    return _transfers_page(visit, area)


@router.post("/transfers")
def submit_transfer(visit: Operator, area: AreaCode) -> Response:
    """Save the transfer in the form if "Save transfer" was pressed. Otherwise preview it, and store nothing."""
    body = visit.parse_form(TransferIn)
    if visit.form_value("action") == "save":
        visit.call.create(transfers.create, transfers.read, area, body=body)
        return redirect(url("areas", area, "transfers"))
    preview = visit.call.as_dry_run().run(transfers.preview, area, body)
    return _transfers_page(visit, area, preview)


@router.post("/transfers/{id}/revoke")
@belongs_to("/console/areas/{area}/transfers")
def revoke_transfer(visit: Operator, area: AreaCode, id: Id) -> Response:
    """Undo a transfer, with the reason that was typed in its row."""
    visit.call.run(transfers.revoke, area, id, visit.parse_form(Explained))
    return redirect(url("areas", area, "transfers"))


def _transfers_page(visit: Visit, code: str, preview: transfers.TransferPreview | None = None) -> Response:
    area = visit.call.run(areas.read, code)
    return visit.render(
        "transfers",
        area=area,
        nodes=nodes_with_factors(visit, code),
        now=area_now(visit, area),
        node=visit.query_param("node"),
        preview=preview,
        transfers=visit.call.run(transfers.search, code, visit.parse_query(SpanQuery, limit=50)),
    )
