"""Routes of proposals, which are suggested changes to an area's tables that an operator applies or dismisses."""

from typing import Annotated

from fastapi import Path, Query, Response

from app.routers.plumbing.calls import Call, Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Day, Page
from app.schemas.upkeep.proposals import (
    ApplyIn,
    DayTypeMatch,
    FactorProposalIn,
    LossProposalIn,
    ProposalOut,
    ProposalQuery,
    ProposalSummary,
    SpecialDayProposalIn,
    TelemetryProposalIn,
)
from app.services.upkeep import proposals, special_days

router = api_router("Upkeep", "/areas/{area}")
Date = Annotated[
    Day, Path(description="The date. Its factors run from 01:00 to the next 01:00.", examples=["2019-12-10"])
]


def _propose(call: Call, area: str, body: proposals.ProposalIn) -> ProposalOut | Response:
    """Create a proposal of any kind. The work is done in the pool, since it may read months of history."""
    return call.move_to_pool() or call.create(
        proposals.create, proposals.read, area, body=body, isolation="repeatable_read"
    )


@router.post("/proposals/predefined-ldfs", status_code=201, response_model=ProposalOut)
def propose_predefined_factors(call: System, area: AreaCode, body: FactorProposalIn) -> ProposalOut | Response:
    """Propose pre-defined factors from the stored `node_meters`. Nothing changes until an operator applies them."""
    return _propose(call, area, body)


@router.post("/proposals/loss-percentages", status_code=201, response_model=ProposalOut)
def propose_loss_percentages(call: System, area: AreaCode, body: LossProposalIn) -> ProposalOut | Response:
    """Propose loss percentages from the `loss_mw` of `area_balances`.

    Nothing changes until an operator applies the proposal.
    """
    return _propose(call, area, body)


@router.post("/proposals/telemetry", status_code=201, response_model=ProposalOut)
def propose_node_sources(call: System, area: AreaCode, body: TelemetryProposalIn) -> ProposalOut | Response:
    """Propose switching nodes to `estimated` if their telemetry is frozen, absent or wild, or back if it has recovered.

    Nothing changes until an operator applies the proposal.
    """
    return _propose(call, area, body)


@router.post("/proposals/special-days", status_code=201, response_model=ProposalOut)
def propose_special_days(call: System, area: AreaCode, body: SpecialDayProposalIn) -> ProposalOut | Response:
    """Propose a country's public holidays as special days. Nothing changes until an operator applies them."""
    return _propose(call, area, body)


@router.get("/proposals")
def list_proposals(call: System, area: AreaCode, query: Annotated[ProposalQuery, Query()]) -> Page[ProposalSummary]:
    """List an area's proposals, newest first."""
    return call.run(proposals.search, area, query)


@router.get("/proposals/{id}")
def read_proposal(call: System, area: AreaCode, id: Id) -> ProposalOut:
    """Get a proposal's changes, each with its value before and after."""
    return call.run(proposals.read, area, id)


@router.delete("/proposals/{id}")
def dismiss_proposal(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> ProposalOut:
    """Close a proposal without applying it."""
    return call.run(proposals.dismiss, area, id, why)


@router.post("/proposals/{id}/apply")
def apply_proposal(call: Operator, area: AreaCode, id: Id, body: ApplyIn | None = None) -> ProposalOut:
    """Make a proposal's changes. This is refused if a value that they would replace has changed since it was made."""
    return call.run(proposals.apply, area, id, body or ApplyIn())


@router.get("/calendar/{date}/matches")
def rank_day_types(call: System, area: AreaCode, date: Date) -> Page[DayTypeMatch]:
    """Rank the nine day types by how closely their load profile matches this date's, with the closest first.

    To choose a holiday's day type, ask about its last occurrence.
    """
    return call.run(special_days.match_day_types, area, date)
