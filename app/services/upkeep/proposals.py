"""Store proposals, and apply or dismiss them when an operator says so.

A proposal lists each value before and after, and changes nothing until it is applied.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sqlalchemy import select

from app.calc.ldf.day_types import Cell
from app.db.models import Area, Proposal
from app.errors import ConflictError, InvalidInputError, join_names
from app.schemas.base.common import Explained, Page
from app.schemas.ldf.factors import LossPercentagesIn, PredefinedLdfsIn
from app.schemas.registry.areas import CalendarDayIn, NodeIn
from app.schemas.upkeep.proposals import (
    ApplyIn,
    DayChange,
    FactorCellChange,
    FactorProposalIn,
    LossCellChange,
    LossProposalIn,
    NodeChange,
    ProposalContent,
    ProposalKind,
    ProposalOut,
    ProposalQuery,
    ProposalStatus,
    ProposalSummary,
    SpecialDayProposalIn,
    TelemetryProposalIn,
)
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import calendar, input_tables
from app.services.registry import areas, nodes
from app.services.upkeep import special_days, table_proposals, telemetry

Change = TypeVar("Change", NodeChange, DayChange)
ProposalIn = FactorProposalIn | LossProposalIn | TelemetryProposalIn | SpecialDayProposalIn

PROPOSERS: dict[type, tuple[ProposalKind, Callable[[Context, Area, Any], ProposalContent]]] = {
    FactorProposalIn: ("predefined_ldfs", table_proposals.propose_factors),
    LossProposalIn: ("loss_percentages", table_proposals.propose_losses),
    TelemetryProposalIn: ("telemetry", telemetry.propose),
    SpecialDayProposalIn: ("special_days", special_days.propose),
}
"""For each class of request, the kind of proposal and the function that works it out."""

_MAX_QUOTED_REASON_LENGTH = 3900
"""The operator's reason is cut to this, so that it is still a valid reason with the proposal's number before it."""


def create(ctx: Context, area_code: str, body: ProposalIn) -> ProposalOut:
    """Work out the kind of proposal that the request's class selects, and store it as open."""
    area = areas.find_active(ctx, area_code)
    kind, propose = PROPOSERS[type(body)]
    content = propose(ctx, area, body)
    proposal = Proposal(
        area_id=area.id,
        kind=kind,
        status="open",
        change_count=len(content.factor_cells) + len(content.loss_cells) + len(content.nodes) + len(content.days),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document=content.model_dump(mode="json"),
    )
    ctx.session.add(proposal)
    ctx.session.flush()
    audit.record(ctx, "create", "proposal", f"{area.code}/{proposal.id}", after=_summarise(area, proposal))
    return _describe(area, proposal)


def read(ctx: Context, area_code: str, proposal_id: int) -> ProposalOut:
    """Return a proposal with all its changes. Raises `NotFoundError` if the area has no such id."""
    area = areas.find(ctx, area_code)
    return _describe(area, areas.find_record(ctx, area, Proposal, proposal_id, "proposal"))


def search(ctx: Context, area_code: str, query: ProposalQuery) -> Page[ProposalSummary]:
    """Return a page of summaries of the area's proposals, newest first."""
    area = areas.find(ctx, area_code)
    filters = query.model_dump(include={"kind", "status"}, exclude_none=True)
    statement = select(Proposal).filter_by(area_id=area.id, **filters)
    return fetch_page(ctx.session, statement, Proposal.id, query, lambda row: _summarise(area, row), newest_first=True)


def apply(ctx: Context, area_code: str, proposal_id: int, body: ApplyIn) -> ProposalOut:
    """Make a proposal's changes, or only those for the request's nodes or dates. Applying it again changes nothing.

    Raises `ConflictError` if the proposal was dismissed, or if any value that it would replace has changed since it was
    made. A proposal therefore never undoes a later decision.
    """
    area, proposal = _close(ctx, area_code, proposal_id, "applied", body.reason)
    if proposal is None:
        return read(ctx, area_code, proposal_id)
    content = ProposalContent.model_validate(proposal.document)
    reason = f"Proposal {proposal_id}"
    if body.reason:
        reason += f": {body.reason[:_MAX_QUOTED_REASON_LENGTH]}"

    if content.factor_cells:
        _apply_factors(ctx, area, content.factor_cells, reason)
    if content.loss_cells:
        _apply_losses(ctx, area, content.loss_cells, reason)
    node_changes = _selected_changes(content.nodes, "node", body.nodes, field="nodes")
    _apply_node_sources(ctx, area, node_changes, reason)
    day_changes = _selected_changes(content.days, "date", body.dates, field="dates")
    _apply_day_types(ctx, area, day_changes, reason)
    return _describe(area, proposal)


def dismiss(ctx: Context, area_code: str, proposal_id: int, why: Explained) -> ProposalOut:
    """Close a proposal without making its changes. Raises `ConflictError` if it has been applied."""
    _close(ctx, area_code, proposal_id, "dismissed", why.reason)
    return read(ctx, area_code, proposal_id)


def _close(
    ctx: Context, area_code: str, proposal_id: int, status: ProposalStatus, reason: str | None
) -> tuple[Area, Proposal | None]:
    """Lock the area, give an open proposal its final status, and return both.

    The proposal is None if it already had that status, as on a retry. One with the other final status is refused.
    """
    area = areas.find_locked(ctx, area_code)
    proposal = areas.find_record(ctx, area, Proposal, proposal_id, "proposal")
    if proposal.status == status:
        return area, None
    if proposal.status != "open":
        raise ConflictError(f"Proposal {proposal_id} is already {proposal.status}.", "Make a new one.")
    before = _summarise(area, proposal)
    proposal.status = status
    proposal.decided_at = ctx.now()
    proposal.decided_by = ctx.caller.name
    after = _summarise(area, proposal)
    action = "apply" if status == "applied" else "dismiss"
    audit.record(ctx, action, "proposal", f"{area.code}/{proposal_id}", before=before, after=after, reason=reason)
    return area, proposal


def _apply_factors(ctx: Context, area: Area, changes: list[FactorCellChange], reason: str) -> None:
    cells = [Cell(change.day_type, change.hour) for change in changes]
    stored_rows = input_tables.predefined_for_cells(ctx, area, cells).items
    stored_factors = {Cell(row.day_type, row.hour): row.factors for row in stored_rows}
    is_unchanged = [stored_factors.get(cell) for cell in cells] == [change.before for change in changes]
    _require_unchanged(is_unchanged, "A pre-defined factor")
    items = [cell._asdict() | {"factors": change.after} for cell, change in zip(cells, changes, strict=True)]
    input_tables.put_predefined(ctx, area.code, PredefinedLdfsIn(items=items, reason=reason))


def _apply_losses(ctx: Context, area: Area, changes: list[LossCellChange], reason: str) -> None:
    cells = [Cell(change.day_type, change.hour) for change in changes]
    stored_rows = input_tables.losses_for_cells(ctx, area, cells).items
    stored_pct = {Cell(row.day_type, row.hour): row.loss_pct for row in stored_rows}
    is_unchanged = [stored_pct.get(cell) for cell in cells] == [change.before_pct for change in changes]
    _require_unchanged(is_unchanged, "A loss percentage")
    items = [cell._asdict() | {"loss_pct": change.after_pct} for cell, change in zip(cells, changes, strict=True)]
    input_tables.put_losses(ctx, area.code, LossPercentagesIn(items=items, reason=reason))


def _apply_node_sources(ctx: Context, area: Area, changes: list[NodeChange], reason: str) -> None:
    updates = {}
    for change in changes:
        node = nodes.find(ctx, area, change.node)
        _require_unchanged(node.source == change.before and not node.retired_at, f"Node {change.node}")
        updates[change.node] = NodeIn(source=change.after, initial_ldf=node.initial_ldf, reason=reason)
    nodes.put_many(ctx, area, updates)


def _apply_day_types(ctx: Context, area: Area, changes: list[DayChange], reason: str) -> None:
    for change in changes:
        has_day_type = calendar.read(ctx, area.code, change.date).is_set
        _require_unchanged(not has_day_type, f"The day type of {change.date}")
        calendar.put(ctx, area.code, change.date, CalendarDayIn(day_type=change.after, name=change.name, reason=reason))


def _selected_changes(
    changes: list[Change], attribute: str, selection: Sequence[object] | None, *, field: str
) -> list[Change]:
    """Return the changes whose `attribute` is in `selection`, or all of them if that is None.

    A selected value that has no change is refused, as a fault of the request's `field`.
    """
    if selection is None:
        return changes
    unknown = set(selection) - {getattr(change, attribute) for change in changes}
    if unknown:
        raise InvalidInputError(
            f"The proposal has no change for {join_names(sorted(map(str, unknown)))}.", "Leave it out.", field=field
        )
    return [change for change in changes if getattr(change, attribute) in selection]


def _require_unchanged(is_unchanged: bool, subject: str) -> None:
    if not is_unchanged:
        raise ConflictError(f"{subject} has changed since this was proposed.", "Make a new proposal.")


def _summarise(area: Area, proposal: Proposal) -> ProposalSummary:
    return ProposalSummary(
        id=proposal.id,
        area=area.code,
        kind=proposal.kind,
        status=proposal.status,
        change_count=proposal.change_count,
        created_at=area.clock.to_local(proposal.created_at),
        created_by=proposal.created_by,
        decided_at=areas.local_time(area, proposal.decided_at),
        decided_by=proposal.decided_by,
    )


def _describe(area: Area, proposal: Proposal) -> ProposalOut:
    return ProposalOut(**dict(_summarise(area, proposal)), **proposal.document)
