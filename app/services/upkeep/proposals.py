"""Keep proposals until an operator applies or dismisses them."""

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
    FactorProposalIn,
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


def create(ctx: Context, area_code: str, body: ProposalIn) -> ProposalOut:
    area, (kind, job) = areas.find_active(ctx, area_code), PROPOSERS[type(body)]
    content = job(ctx, area, body)
    proposal = Proposal(
        area_id=area.id,
        kind=kind,
        status="open",
        change_count=len([*content.factor_cells, *content.loss_cells, *content.nodes, *content.days]),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document=content.model_dump(mode="json"),
    )
    ctx.session.add(proposal)
    ctx.session.flush()
    audit.record(ctx, "create", "proposal", f"{area.code}/{proposal.id}", after=_summarise(area, proposal))
    return _describe(area, proposal)


def read(ctx: Context, area_code: str, proposal_id: int) -> ProposalOut:
    area = areas.find(ctx, area_code)
    return _describe(area, areas.find_record(ctx, area, Proposal, proposal_id, "proposal"))


def search(ctx: Context, area_code: str, query: ProposalQuery) -> Page[ProposalSummary]:
    area = areas.find(ctx, area_code)
    statement = select(Proposal).filter_by(
        area_id=area.id, **query.model_dump(include={"kind", "status"}, exclude_none=True)
    )
    return fetch_page(ctx.session, statement, Proposal.id, query, lambda row: _summarise(area, row), newest_first=True)


def apply(ctx: Context, area_code: str, proposal_id: int, body: ApplyIn) -> ProposalOut:
    """Refused if anything that it shows as `before` has changed since, so that it never undoes a later decision."""
    area, proposal = _decide(ctx, area_code, proposal_id, "applied", body.reason)
    if proposal is None:
        return read(ctx, area_code, proposal_id)
    content = ProposalContent.model_validate(proposal.document)
    reason = f"Proposal {proposal_id}" + (f": {body.reason[:3900]}" if body.reason else "")
    _apply_tables(ctx, area, content, reason)

    switches = {}
    for change in _picked(content.nodes, "node", body.nodes):
        node = nodes.find(ctx, area, change.node)
        _require_unchanged(node.source == change.before and not node.retired_at, f"Node {change.node}")
        switches[change.node] = NodeIn(source=change.after, initial_ldf=node.initial_ldf, reason=reason)
    nodes.put_many(ctx, area, switches)

    for day in _picked(content.days, "date", body.dates):
        _require_unchanged(not calendar.read(ctx, area.code, day.date).is_set, f"The day type of {day.date}")
        calendar.put(ctx, area.code, day.date, CalendarDayIn(day_type=day.after, name=day.name, reason=reason))
    return _describe(area, proposal)


def dismiss(ctx: Context, area_code: str, proposal_id: int, why: Explained) -> ProposalOut:
    _decide(ctx, area_code, proposal_id, "dismissed", why.reason)
    return read(ctx, area_code, proposal_id)


def _decide(
    ctx: Context, area_code: str, proposal_id: int, status: ProposalStatus, reason: str | None
) -> tuple[Area, Proposal | None]:
    """The proposal is None if this had already been decided, as on a retry."""
    area = areas.find_locked(ctx, area_code)
    proposal = areas.find_record(ctx, area, Proposal, proposal_id, "proposal")
    if proposal.status == status:
        return area, None
    if proposal.status != "open":
        raise ConflictError(f"Proposal {proposal_id} is already {proposal.status}. Make a new one.")
    before = _summarise(area, proposal)
    proposal.status, proposal.decided_at, proposal.decided_by = status, ctx.now(), ctx.caller.name
    action = "apply" if status == "applied" else "dismiss"
    audit.record(
        ctx,
        action,
        "proposal",
        f"{area.code}/{proposal_id}",
        before=before,
        after=_summarise(area, proposal),
        reason=reason,
    )
    return area, proposal


def _apply_tables(ctx: Context, area: Area, content: ProposalContent, reason: str) -> None:
    if cells := [Cell(change.day_type, change.hour) for change in content.factor_cells]:
        factors = {
            (cell.day_type, cell.hour): cell.factors
            for cell in input_tables.predefined_for_cells(ctx, area, cells).items
        }
        _require_unchanged(
            [factors.get(cell) for cell in cells] == [c.before for c in content.factor_cells], "A pre-defined factor"
        )
        items = [
            cell._asdict() | {"factors": change.after} for cell, change in zip(cells, content.factor_cells, strict=True)
        ]
        input_tables.put_predefined(ctx, area.code, PredefinedLdfsIn(items=items, reason=reason))
    if cells := [Cell(change.day_type, change.hour) for change in content.loss_cells]:
        losses = {
            (cell.day_type, cell.hour): cell.loss_pct for cell in input_tables.losses_for_cells(ctx, area, cells).items
        }
        _require_unchanged(
            [losses.get(cell) for cell in cells] == [c.before_pct for c in content.loss_cells], "A loss percentage"
        )
        items = [
            cell._asdict() | {"loss_pct": change.after_pct}
            for cell, change in zip(cells, content.loss_cells, strict=True)
        ]
        input_tables.put_losses(ctx, area.code, LossPercentagesIn(items=items, reason=reason))


def _picked(changes: list[Change], key: str, wanted: Sequence[object] | None) -> list[Change]:
    if unknown := set(wanted or ()) - {getattr(change, key) for change in changes}:
        raise InvalidInputError(
            f"The proposal has no change for {join_names(sorted(map(str, unknown)))}. Leave it out."
        )
    return [change for change in changes if wanted is None or getattr(change, key) in wanted]


def _require_unchanged(is_unchanged: bool, what: str) -> None:
    if not is_unchanged:
        raise ConflictError(f"{what} has changed since this was proposed. Make a new proposal.")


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
