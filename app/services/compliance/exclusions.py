"""File, decide and withdraw exclusions: windows of time that are left out of a unit's accuracy (clause 4.3.1).

An exclusion covers one unit or a whole area, which the code calls its `owner`. A participant's exclusion is a claim,
and is pending until an operator approves or rejects it. Only an approved exclusion counts. A decision is never changed,
but an approved or pending exclusion can be withdrawn. The `visibility` module says who may see which.
"""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, or_

from app.calc.base.clock import MarketClock, to_us, to_utc
from app.calc.compliance.formulas import SYSTEM_OPERATOR_REASONS
from app.db.models import Area, Exclusion, Unit
from app.errors import ConflictError, ForbiddenError, NotFoundError
from app.remedies import Wording, see_list, sentence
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
"""The SQL condition for each status. The status is not a column: `describe` derives it in the same way."""


def approved_as_of(moment: datetime | None) -> ColumnElement[bool]:
    """Return the SQL condition that an exclusion stood approved at that moment. None means at present."""
    if moment is None:
        return STATUS_CONDITIONS["approved"]
    not_yet_withdrawn = or_(Exclusion.withdrawn_at.is_(None), Exclusion.withdrawn_at > moment)
    return (Exclusion.decision == "approved") & (Exclusion.decided_at <= moment) & not_yet_withdrawn


def find_unit_or_area(ctx: Context, body: ExclusionIn) -> Unit | Area:
    """Return the unit or area that a request names. Only an operator or the system operator may name an area."""
    if body.unit:
        return units.find(ctx, body.unit)
    if ctx.caller.role != "system_operator":
        ctx.caller.require_operator("Excluding a whole area")
    return areas.find(ctx, body.area or "")


def build_unsaved(ctx: Context, owner: Unit | Area, body: ExclusionIn) -> Exclusion:
    """Check a request, and return its exclusion as an unsaved row for `store`.

    Raises InvalidInputError for a bad range. Raises ForbiddenError if a participant did not own the unit throughout the
    window, or if the system operator gives a reason that is not its own to give.
    """
    start_us, end_us = ctx.checked_range_us(owner.clock, body.start, body.end)
    if isinstance(owner, Unit):
        _require_owned_throughout(ctx, owner, start_us, end_us)
    is_system_operator = ctx.caller.role == "system_operator"
    if is_system_operator and body.reason not in SYSTEM_OPERATOR_REASONS:
        allowed_reasons = _reason_wording(" and ".join(SYSTEM_OPERATOR_REASONS))
        raise ForbiddenError(
            sentence("The system operator files only ", allowed_reasons, "."),
            sentence("The unit's owner may claim ", _reason_wording(body.reason), "."),
            field="reason",
        )
    return Exclusion(
        unit=owner if isinstance(owner, Unit) else None,
        area=owner if isinstance(owner, Area) else None,
        starts_at=to_utc(start_us),
        ends_at=to_utc(end_us),
        reason=body.reason,
        note=body.note,
        evidence=[],
        repeated_by=[],  # The ids of later imports that have the same window.
        created_by=ctx.caller.name,
        filed_by_id=ctx.caller.participant_id,
        by_system_operator=is_system_operator,
    )


def _require_owned_throughout(ctx: Context, unit: Unit, start_us: int, end_us: int) -> None:
    """Raise ForbiddenError if the caller is a participant who did not own the unit for the whole window."""
    if owners.is_visible_throughout(ctx, unit, start_us, end_us):
        return
    owned_at_start = owners.is_visible_throughout(ctx, unit, start_us, start_us + 1)
    raise ForbiddenError(
        f"{owners.describe_ownership(ctx, unit)}.",
        "Keep the claim within that time.",
        field="end" if owned_at_start else "start",
    )


def _reason_wording(reasons: str) -> Wording:
    """Return reasons such as "natural_calamity" for a message. The console shows them as words."""
    return Wording(api=reasons, command=reasons, console=reasons.replace("_", " "))


def store(ctx: Context, drafts: Sequence[Exclusion]) -> list[ExclusionOut]:
    """Save and audit new exclusions, and notify subscribers of those that await a decision.

    An exclusion is approved at once if `_may_approve_or_withdraw`, unless it was inferred from market reports.
    """
    for exclusion in drafts:
        exclusion.created_at = ctx.stamp()
        if _may_approve_or_withdraw(ctx, exclusion) and not exclusion.inferred:
            exclusion.decision = "approved"
            exclusion.decided_by = ctx.caller.name
            exclusion.decided_at = exclusion.created_at
    ctx.session.add_all(drafts)
    ctx.session.flush()
    stored = [describe(exclusion) for exclusion in drafts]
    for described in stored:
        audit.record(ctx, "create", "exclusion", described.id, after=described, reason=described.note)
    pending = [described for described in stored if described.status == "pending"]
    outbox.publish(ctx, "claim.filed", *pending)
    return stored


def _may_approve_or_withdraw(ctx: Context, exclusion: Exclusion) -> bool:
    """Tell whether the caller may approve this exclusion by filing it, and withdraw it once it is decided.

    An operator always may. The system operator may for its own windows, unless they touch a locked billing period.
    Looking those periods up keeps any more from being locked until this transaction ends.
    """
    if ctx.caller.role == "system_operator" and exclusion.by_system_operator:
        locked_periods = BillingLockGuard(ctx, reason=None).locked_periods_overlapping(
            exclusion.owner.clock, to_us(exclusion.starts_at), to_us(exclusion.ends_at)
        )
        return not locked_periods
    return ctx.caller.is_operator


def create(ctx: Context, body: ExclusionIn) -> ExclusionOut:
    """File one exclusion. A participant's is pending, and an operator's is approved at once."""
    owner = find_unit_or_area(ctx, body)
    exclusion = build_unsaved(ctx, owner, body)
    return store(ctx, [exclusion])[0]


def read(ctx: Context, exclusion_id: int) -> ExclusionOut:
    """Return one exclusion, without any notes or evidence that the caller may not see."""
    return _describe_for_caller(ctx, find(ctx, exclusion_id))


def search(ctx: Context, query: ExclusionQuery) -> Page[ExclusionOut]:
    """Return a page of the matching exclusions that the caller may see, newest first.

    An area's exclusions include those of its units, and a unit's include those of its whole area.
    """
    statement = visibility.select_exclusions(ctx)
    clock = MarketClock("UTC")  # For a `start` or `end` without an offset, unless the query names an area or a unit.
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
        statement = statement.where(Exclusion.ends_at > to_utc(clock.range_bound_us(query.start, "start")))
    if query.end:
        statement = statement.where(Exclusion.starts_at < to_utc(clock.range_bound_us(query.end, "end")))
    return fetch_page(
        ctx.session, statement, Exclusion.id, query, lambda row: _describe_for_caller(ctx, row), newest_first=True
    )


def decide(ctx: Context, exclusion_id: int, body: DecisionIn) -> ExclusionOut:
    """Approve or reject a pending exclusion. Repeating the same decision changes nothing.

    Raises ConflictError if the exclusion was decided the other way, withdrawn, or superseded by later market reports.
    """
    exclusion = find(ctx, exclusion_id, locked=True)
    before = describe(exclusion)
    if before.status == body.status:
        return before
    if exclusion.superseded:
        raise ConflictError(
            f"The market's reports have since revised exclusion {exclusion_id}.", "List those that are pending again."
        )
    if before.status != "pending":
        remedy = "Withdraw it instead." if before.status == "approved" else "File a new exclusion instead."
        raise ConflictError(f"Exclusion {exclusion_id} is already {before.status}, and a decision stands.", remedy)
    exclusion.decision = body.status
    exclusion.decision_note = body.note
    exclusion.decided_at = ctx.stamp()
    exclusion.decided_by = ctx.caller.name
    after = describe(exclusion)
    action = "approve" if body.status == "approved" else "reject"
    audit.record(ctx, action, "exclusion", exclusion_id, before=before, after=after, reason=body.note)
    outbox.publish(ctx, "claim.decided", after)
    return after


def decide_many(ctx: Context, body: DecisionsIn) -> Page[ExclusionOut]:
    """Give several exclusions the same decision. They are locked in order of id, and one refusal refuses them all."""
    decided = [decide(ctx, exclusion_id, body) for exclusion_id in sorted(set(body.ids))]
    return Page(items=decided, next_cursor=None)


def attach_evidence(ctx: Context, exclusion_id: int, upload: Upload) -> EvidenceOut:
    """Add a file to an exclusion, for its filer or an operator. A participant may do so only while it is pending."""
    exclusion = _find_for_change(ctx, exclusion_id)
    status = describe(exclusion).status
    if status != "pending" and ctx.caller.role == "participant":
        raise ConflictError(f"Exclusion {exclusion_id} is already {status}.", "File a new claim with the new evidence.")
    return evidence.attach(ctx, exclusion, "exclusion", exclusion.owner.clock, upload)


def read_evidence(ctx: Context, exclusion_id: int, evidence_id: int) -> tuple[EvidenceOut, bytes]:
    """Return one file's description and content. Raises NotFoundError if it is absent or hidden from the caller."""
    exclusion = find(ctx, exclusion_id)
    files = exclusion.evidence if visibility.can_see_evidence(ctx, exclusion) else []
    return evidence.read(files, evidence_id, exclusion.owner.clock)


def withdraw(ctx: Context, exclusion_id: int, why: Explained) -> ExclusionOut:
    """Take back a pending or approved exclusion, keeping its record. Withdrawing it again changes nothing.

    Its filer may withdraw a pending exclusion. A decided one raises ForbiddenError unless `_may_approve_or_withdraw`,
    and a rejected one then raises ConflictError.
    """
    exclusion = _find_for_change(ctx, exclusion_id)
    before = describe(exclusion)
    if before.status == "withdrawn":
        return before
    if before.status != "pending" and not _may_approve_or_withdraw(ctx, exclusion):
        state: str = before.status
        if exclusion.by_system_operator and before.status == "approved":
            state += ", in a locked billing period"
        raise ForbiddenError(f"Exclusion {exclusion_id} is already {state}.", "Only an operator can withdraw it now.")
    if before.status == "rejected":
        raise ConflictError(f"Exclusion {exclusion_id} was rejected, so there is nothing to withdraw.")
    exclusion.withdrawn_at = ctx.stamp()
    exclusion.withdrawn_by = ctx.caller.name
    after = describe(exclusion)
    audit.record(ctx, "withdraw", "exclusion", exclusion_id, before=before, after=after, reason=why.reason)
    return after


def _find_for_change(ctx: Context, exclusion_id: int) -> Exclusion:
    """Lock and return an exclusion. Raises ForbiddenError unless the caller filed it or is an operator."""
    exclusion = find(ctx, exclusion_id, locked=True)
    if not (ctx.caller.is_operator or visibility.is_filer(ctx, exclusion)):
        raise ForbiddenError(f"Exclusion {exclusion_id} was filed by another party.", "Only an operator can change it.")
    return exclusion


def find(ctx: Context, exclusion_id: int, *, locked: bool = False) -> Exclusion:
    """Return an exclusion's row, locked if asked. Raises NotFoundError if it is absent or hidden from the caller."""
    statement = visibility.select_exclusions(ctx).where(Exclusion.id == exclusion_id)
    if locked:
        statement = statement.with_for_update(of=Exclusion, key_share=True)
    exclusion = ctx.session.scalar(statement)
    if exclusion is None:
        raise NotFoundError(
            f"There is no exclusion {exclusion_id}.", see_list("/v1/exclusions", page="Compliance > Claims")
        )
    return exclusion


def _describe_for_caller(ctx: Context, exclusion: Exclusion) -> ExclusionOut:
    """Describe an exclusion, with the evidence and notes blanked where the caller may not see them."""
    blanked: dict[str, object] = {}
    if not visibility.can_see_evidence(ctx, exclusion):
        blanked["evidence"] = []
    if not visibility.can_see_notes(ctx, exclusion):
        blanked["note"] = None
        blanked["decision_note"] = None
    return describe(exclusion).model_copy(update=blanked)


def describe(exclusion: Exclusion) -> ExclusionOut:
    """Return an exclusion in the API's form, on its market clock. Nothing is hidden, whoever the caller is."""
    clock = exclusion.owner.clock
    return ExclusionOut(
        id=exclusion.id,
        unit=exclusion.unit.code if exclusion.unit else None,
        area=exclusion.area.code if exclusion.area else None,
        start=clock.to_local(exclusion.starts_at),
        end=clock.to_local(exclusion.ends_at),
        reason=exclusion.reason,
        note=exclusion.note,
        status="withdrawn" if exclusion.withdrawn_at else (exclusion.decision or "pending"),
        evidence=[evidence.describe(file, clock) for file in exclusion.evidence],
        import_id=exclusion.import_id,
        inferred=bool(exclusion.inferred),
        created_at=clock.to_local(exclusion.created_at),
        created_by=exclusion.created_by,
        decided_at=clock.to_local(exclusion.decided_at) if exclusion.decided_at else None,
        decided_by=exclusion.decided_by,
        decision_note=exclusion.decision_note,
        withdrawn_at=clock.to_local(exclusion.withdrawn_at) if exclusion.withdrawn_at else None,
        withdrawn_by=exclusion.withdrawn_by,
    )
