"""The Upkeep pages, which propose changes to an area's tables, and let an operator apply or dismiss them."""

from collections.abc import Mapping

from fastapi import Response

from app.console.ranges import latest_data_range
from app.console.rendering import redirect, url
from app.console.routes import page_router
from app.console.visits import Operator, System
from app.errors import InvalidInputError
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import Explained
from app.schemas.upkeep.proposals import (
    ApplyIn,
    FactorCellChange,
    FactorProposalIn,
    LossProposalIn,
    ProposalQuery,
    SpecialDayProposalIn,
    TelemetryProposalIn,
)
from app.services.registry import areas
from app.services.upkeep import proposals

router = page_router("/console/areas/{area}/proposals")
REQUEST_MODELS: Mapping[str, type[proposals.ProposalIn]] = {
    "predefined_ldfs": FactorProposalIn,
    "loss_percentages": LossProposalIn,
    "telemetry": TelemetryProposalIn,
    "special_days": SpecialDayProposalIn,
}
"""The request for each kind of proposal, by the value of its form's button."""


@router.get("")
def list_proposals(visit: System, area: AreaCode) -> Response:
    """Show a form for each kind of proposal, and those that have been made."""
    registration = visit.call.run(areas.read, area)
    return visit.render(
        "proposals",
        area=registration,
        proposals=visit.call.run(proposals.search, area, visit.parse_query(ProposalQuery, limit=50)),
        month=latest_data_range(visit, registration, 28, ["node_loads", "node_meters", "area_balances"]),
    )


@router.post("")
def make_proposal(visit: System, area: AreaCode) -> Response:
    """Work out the kind of proposal whose button was pressed. Nothing changes until it is applied."""
    to_pool = visit.call.move_to_pool()
    if to_pool:
        return to_pool
    body = visit.parse_form(visit.form_choice("kind", REQUEST_MODELS))
    proposal = visit.call.create(proposals.create, proposals.read, area, body=body, isolation="repeatable_read")
    return redirect(url("areas", area, "proposals", proposal.id))


@router.get("/{id}")
def show_proposal(visit: System, area: AreaCode, id: Id) -> Response:
    """Show a proposal's changes. Each cell of factors shows the address's `node`, or the node that changes most."""
    proposal = visit.call.run(proposals.read, area, id)
    node = visit.query_param("node")
    cells = [(cell, node if node in cell.after else _most_changed_node(cell)) for cell in proposal.factor_cells]
    return visit.render("proposal", area=visit.call.run(areas.read, area), proposal=proposal, cells=cells, node=node)


@router.post("/{id}")
def decide_proposal(visit: Operator, area: AreaCode, id: Id) -> Response:
    """Dismiss a proposal or apply it. Where its changes have checkboxes, only the ticked ones are applied."""
    if visit.form_value("action") == "dismiss":
        visit.call.run(proposals.dismiss, area, id, visit.parse_form(Explained))
        return redirect(url("areas", area, "proposals", id))

    nodes = visit.form_values("nodes")
    dates = visit.form_values("dates")
    has_checkboxes = visit.form_value("picks")
    if has_checkboxes and not (nodes or dates):  # The service would take an empty choice to mean all of them.
        raise InvalidInputError("Choose at least one change to apply.", type="required", field="nodes")
    visit.call.run(proposals.apply, area, id, visit.parse_form(ApplyIn, nodes=nodes or None, dates=dates or None))
    return redirect(url("areas", area, "proposals", id))


def _most_changed_node(cell: FactorCellChange) -> str:
    before = cell.before or {}
    return max(cell.after, key=lambda node: abs(cell.after[node] - before.get(node, 0)), default="")
