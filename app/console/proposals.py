"""Upkeep proposals."""

from collections.abc import Mapping

from fastapi import Response

from app.console.ranges import latest_data_range
from app.console.rendering import url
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


@router.get("")
def list_proposals(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    listed = visit.call.run(proposals.search, area, visit.parse_query(ProposalQuery, limit=50))
    return visit.render(
        "proposals",
        area=found,
        proposals=listed,
        month=latest_data_range(visit, found, 28, ["node_loads", "node_meters", "area_balances"]),
    )


@router.post("")
def make_proposal(visit: System, area: AreaCode) -> Response:
    def make() -> str:
        body = visit.parse_form(visit.form_choice("kind", REQUEST_MODELS))
        made = visit.call.create(proposals.create, proposals.read, area, body=body, isolation="repeatable_read")
        return url("areas", area, "proposals", made.id)

    return visit.call.move_to_pool() or visit.submit(make, lambda again: list_proposals(again, area))


@router.get("/{id}")
def show_proposal(visit: System, area: AreaCode, id: Id) -> Response:
    proposal = visit.call.run(proposals.read, area, id)
    node = visit.call.request.query_params.get("node", "").strip()
    cells = [(cell, node if node in cell.after else _most_changed(cell)) for cell in proposal.factor_cells]
    return visit.render("proposal", area=visit.call.run(areas.read, area), proposal=proposal, cells=cells, node=node)


@router.post("/{id}")
def decide_proposal(visit: Operator, area: AreaCode, id: Id) -> Response:
    def decide() -> str:
        picked = {name: visit.form_values(name) or None for name in ("nodes", "dates")}
        if visit.form_value("action") == "dismiss":
            visit.call.run(proposals.dismiss, area, id, visit.parse_form(Explained))
        elif visit.form_value("picks") and not any(picked.values()):
            raise InvalidInputError("Choose at least one change to apply.", type="required", field="nodes")
        else:
            visit.call.run(proposals.apply, area, id, visit.parse_form(ApplyIn, **picked))
        return url("areas", area, "proposals", id)

    return visit.submit(decide, lambda again: show_proposal(again, area, id))


def _most_changed(cell: FactorCellChange) -> str:
    return max(cell.after, key=lambda node: abs(cell.after[node] - (cell.before or {}).get(node, 0)), default="")
