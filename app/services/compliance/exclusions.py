"""Windows that are left out of a unit's accuracy (clause 4.3.1)."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, or_

from app.calc.base.clock import MarketClock, to_us, to_utc
from app.calc.compliance.formulas import SYSTEM_OPERATOR_REASONS
from app.db.models import Area, Exclusion, Unit
from app.errors import ConflictError, ForbiddenError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.compliance.exclusions import (
    DecisionIn,
    DecisionsIn,
    EvidenceOut,
    ExclusionIn,
    ExclusionOut,
    ExclusionQuery,
    ExclusionStatus,
)
from app.services.alerts import outbox
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.base.uploads import Upload
from app.services.compliance import evidence, visibility
from app.services.compliance.locks import BillingLockGuard
from app.services.registry import areas, owners, units

STATUS_CONDITIONS: dict[ExclusionStatus, ColumnElement[bool]] = {
    "pending": Exclusion.withdrawn_at.is_(None) & Exclusion.decision.is_(None),
    "approved": Exclusion.withdrawn_at.is_(None) & (Exclusion.decision == "approved"),
    "rejected": Exclusion.withdrawn_at.is_(None) & (Exclusion.decision == "rejected"),
    "withdrawn": Exclusion.withdrawn_at.is_not(None),
}


def approved_as_of(moment: datetime | None) -> ColumnElement[bool]:
    """The exclusions that counted at that moment, or that count now."""
    if moment is None:
        return STATUS_CONDITIONS["approved"]
    standing = or_(Exclusion.withdrawn_at.is_(None), Exclusion.withdrawn_at > moment)
    return (Exclusion.decision == "approved") & (Exclusion.decided_at <= moment) & standing


def find_unit_or_area(ctx: Context, body: ExclusionIn) -> Unit | Area:
    if body.unit:
        return units.find(ctx, body.unit)
    if ctx.caller.role != "system_operator":
        ctx.caller.require_operator("Excluding a whole area")
    return areas.find(ctx, body.area or "")


def draft(ctx: Context, owner: Unit | Area, body: ExclusionIn) -> Exclusion:
    start_us, end_us = ctx.checked_range_us(owner.clock, body.start, body.end)
    if isinstance(owner, Unit) and not owners.is_visible_throughout(ctx, owner, start_us, end_us):
        raise ForbiddenError(f"{owners.describe_ownership(ctx, owner)}. Keep the claim within that time.")
    if ctx.caller.role == "system_operator" and body.reason not in SYSTEM_OPERATOR_REASONS:
        raise ForbiddenError(
            f"The system operator files only {' and '.join(SYSTEM_OPERATOR_REASONS)}. "
            f"The unit's owner may claim {body.reason}."
        )
    return Exclusion(
        unit=owner if isinstance(owner, Unit) else None,
        area=owner if isinstance(owner, Area) else None,
        starts_at=to_utc(start_us),
        ends_at=to_utc(end_us),
        reason=body.reason,
        note=body.note,
        evidence=[],
        repeated_by=[],
        created_by=ctx.caller.name,
        filed_by_id=ctx.caller.participant_id,
        by_system_operator=ctx.caller.role == "system_operator",
    )


def store(ctx: Context, drafts: Sequence[Exclusion]) -> list[ExclusionOut]:
    for exclusion in drafts:
        exclusion.created_at = ctx.stamp()
        if _has_last_word(ctx, exclusion) and not exclusion.inferred:
            exclusion.decision, exclusion.decided_by = "approved", ctx.caller.name
            exclusion.decided_at = exclusion.created_at
    ctx.session.add_all(drafts)
    ctx.session.flush()
    stored = [describe(exclusion) for exclusion in drafts]
    for described in stored:
        audit.record(ctx, "create", "exclusion", described.id, after=described, reason=described.note)
    outbox.publish(ctx, "claim.filed", *(each for each in stored if each.status == "pending"))
    return stored


def _has_last_word(ctx: Context, exclusion: Exclusion) -> bool:
    """An operator always has. The system operator has for its own windows, until their billing period is locked."""
    if ctx.caller.role == "system_operator" and exclusion.by_system_operator:
        span_us = to_us(exclusion.starts_at), to_us(exclusion.ends_at)
        return not BillingLockGuard(ctx, None).locked_periods_overlapping(exclusion.owner.clock, *span_us)
    return ctx.caller.is_operator


def create(ctx: Context, body: ExclusionIn) -> ExclusionOut:
    return store(ctx, [draft(ctx, find_unit_or_area(ctx, body), body)])[0]


def read(ctx: Context, exclusion_id: int) -> ExclusionOut:
    return _shown(ctx, find(ctx, exclusion_id))


def search(ctx: Context, query: ExclusionQuery) -> Page[ExclusionOut]:
    statement, clock = visibility.select_exclusions(ctx), MarketClock("UTC")
    if query.area:
        area = areas.find(ctx, query.area)
        statement = statement.where((Exclusion.area_id == area.id) | Exclusion.unit.has(Unit.area_id == area.id))
        clock = area.clock
    if query.unit:
        unit = units.find(ctx, query.unit)
        statement = statement.where((Exclusion.unit_id == unit.id) | (Exclusion.area_id == unit.area_id))
        clock = unit.clock
    if query.status:
        statement = statement.where(STATUS_CONDITIONS[query.status])
    if query.reason:
        statement = statement.where(Exclusion.reason == query.reason)
    if query.inferred is not None:
        statement = statement.where(Exclusion.inferred == query.inferred)
    if query.import_id:
        statement = statement.where(Exclusion.import_id == query.import_id)
    if query.start:
        statement = statement.where(Exclusion.ends_at > to_utc(clock.range_bound_us(query.start)))
    if query.end:
        statement = statement.where(Exclusion.starts_at < to_utc(clock.range_bound_us(query.end)))
    return fetch_page(ctx.session, statement, Exclusion.id, query, lambda row: _shown(ctx, row), newest_first=True)


def decide(ctx: Context, exclusion_id: int, body: DecisionIn) -> ExclusionOut:
    exclusion = find(ctx, exclusion_id, locked=True)
    before = describe(exclusion)
    if before.status == body.status:
        return before
    if exclusion.superseded:
        raise ConflictError(
            f"The market's reports have since revised exclusion {exclusion_id}. List those that are pending again."
        )
    if before.status != "pending":
        remedy = "Withdraw it" if before.status == "approved" else "File a new exclusion"
        raise ConflictError(
            f"Exclusion {exclusion_id} is already {before.status}, and a decision stands. {remedy} instead."
        )
    exclusion.decision, exclusion.decision_note = body.status, body.note
    exclusion.decided_at, exclusion.decided_by = ctx.stamp(), ctx.caller.name
    action = "approve" if body.status == "approved" else "reject"
    audit.record(ctx, action, "exclusion", exclusion_id, before=before, after=describe(exclusion), reason=body.note)
    outbox.publish(ctx, "claim.decided", describe(exclusion))
    return describe(exclusion)


def decide_many(ctx: Context, body: DecisionsIn) -> Page[ExclusionOut]:
    return Page(items=[decide(ctx, exclusion_id, body) for exclusion_id in sorted(set(body.ids))], next_cursor=None)


def attach_evidence(ctx: Context, exclusion_id: int, upload: Upload) -> EvidenceOut:
    exclusion = _find_own(ctx, exclusion_id)
    if (status := describe(exclusion).status) != "pending" and ctx.caller.role == "participant":
        raise ConflictError(f"Exclusion {exclusion_id} is already {status}. File a new claim with the new evidence.")
    return evidence.attach(ctx, exclusion, "exclusion", exclusion.owner.clock, upload)


def read_evidence(ctx: Context, exclusion_id: int, evidence_id: int) -> tuple[EvidenceOut, bytes]:
    exclusion = find(ctx, exclusion_id)
    files = exclusion.evidence if visibility.can_see_evidence(ctx, exclusion) else []
    return evidence.read(files, evidence_id, exclusion.owner.clock)


def withdraw(ctx: Context, exclusion_id: int, why: Explained) -> ExclusionOut:
    exclusion = _find_own(ctx, exclusion_id)
    before = describe(exclusion)
    if before.status == "withdrawn":
        return before
    if before.status != "pending" and not _has_last_word(ctx, exclusion):
        in_locked = ", in a locked billing period" * (exclusion.by_system_operator and before.status == "approved")
        raise ForbiddenError(
            f"Exclusion {exclusion_id} is already {before.status}{in_locked}. Only an operator can withdraw it now."
        )
    if before.status == "rejected":
        raise ConflictError(f"Exclusion {exclusion_id} was rejected, so there is nothing to withdraw.")
    exclusion.withdrawn_at, exclusion.withdrawn_by = ctx.stamp(), ctx.caller.name
    audit.record(
        ctx, "withdraw", "exclusion", exclusion_id, before=before, after=describe(exclusion), reason=why.reason
    )
    return describe(exclusion)


def _find_own(ctx: Context, exclusion_id: int) -> Exclusion:
    exclusion = find(ctx, exclusion_id, locked=True)
    if not (ctx.caller.is_operator or visibility.is_filer(ctx, exclusion)):
        raise ForbiddenError(f"Exclusion {exclusion_id} was filed by another party. Only an operator can change it.")
    return exclusion


def find(ctx: Context, exclusion_id: int, *, locked: bool = False) -> Exclusion:
    statement = visibility.select_exclusions(ctx).where(Exclusion.id == exclusion_id)
    if exclusion := ctx.session.scalar(
        statement.with_for_update(of=Exclusion, key_share=True) if locked else statement
    ):
        return exclusion
    raise NotFoundError(f"There is no exclusion {exclusion_id}. GET /v1/exclusions lists those that this key can see.")


def _shown(ctx: Context, exclusion: Exclusion) -> ExclusionOut:
    hidden: dict[str, object] = {} if visibility.can_see_evidence(ctx, exclusion) else {"evidence": []}
    if not visibility.can_see_notes(ctx, exclusion):
        hidden |= {"note": None, "decision_note": None}
    return describe(exclusion).model_copy(update=hidden)


def describe(exclusion: Exclusion) -> ExclusionOut:
    clock = exclusion.owner.clock
    return ExclusionOut(
        id=exclusion.id,
        unit=exclusion.unit and exclusion.unit.code,
        area=exclusion.area and exclusion.area.code,
        start=clock.to_local(exclusion.starts_at),
        end=clock.to_local(exclusion.ends_at),
        reason=exclusion.reason,
        note=exclusion.note,
        status="withdrawn" if exclusion.withdrawn_at else exclusion.decision or "pending",
        evidence=[evidence.describe(file, clock) for file in exclusion.evidence],
        import_id=exclusion.import_id,
        inferred=bool(exclusion.inferred),
        created_at=clock.to_local(exclusion.created_at),
        created_by=exclusion.created_by,
        decided_at=exclusion.decided_at and clock.to_local(exclusion.decided_at),
        decided_by=exclusion.decided_by,
        decision_note=exclusion.decision_note,
        withdrawn_at=exclusion.withdrawn_at and clock.to_local(exclusion.withdrawn_at),
        withdrawn_by=exclusion.withdrawn_by,
    )
