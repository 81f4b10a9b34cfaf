"""Keep participants' notices of significant events, and the written reports that must follow them (clause 3.4.2).

A report is due by the end of the day after its event begins. A notice excludes no interval by itself.
"""

from datetime import datetime

from sqlalchemy import ColumnElement

from app.calc.base.clock import to_utc
from app.calc.compliance.formulas import event_report_due_before
from app.db.models import Notice
from app.errors import ConflictError, ForbiddenError, InvalidInputError, NotFoundError
from app.remedies import Wording, see_list
from app.schemas.base.common import Explained, Page
from app.schemas.compliance.exclusions import EvidenceOut
from app.schemas.compliance.notices import (
    EventIn,
    EventReportIn,
    NoticeIn,
    NoticeOut,
    NoticeQuery,
    NoticeStatus,
    NoticeUpdate,
)
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.base.uploads import Upload
from app.services.compliance import evidence, visibility
from app.services.registry import areas, owners, units


def create(ctx: Context, body: NoticeIn) -> NoticeOut:
    """Store a notice of an event that threatens a unit, and work out when its written report is due."""
    notice = Notice(
        unit=units.find(ctx, body.unit),
        evidence=[],
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        filed_by_id=ctx.caller.participant_id,
    )
    _set_event(ctx, notice, body)
    ctx.session.add(notice)
    ctx.session.flush()
    return _audit_and_describe(ctx, "create", notice, before=None, reason=None)


def update(ctx: Context, notice_id: int, body: NoticeUpdate) -> NoticeOut:
    """Replace the event's times and description, and so its report's due date.

    Raises ForbiddenError if the event has begun and anyone but an operator moves its start later.
    """
    notice = _find_for_change(ctx, notice_id)
    before = _describe(ctx, notice)
    old_start = notice.starts_at
    _set_event(ctx, notice, body)
    had_begun = old_start <= ctx.now()
    if had_begun and notice.starts_at > old_start and not ctx.caller.is_operator:
        raise ForbiddenError(
            "The event has begun, so only an operator can move it, and its due date, later.", field="start"
        )
    return _audit_and_describe(ctx, "update", notice, before=before, reason=body.reason)


def file_report(ctx: Context, notice_id: int, body: EventReportIn) -> NoticeOut:
    """Store a notice's one written report. Sending the same text again changes nothing.

    Only an operator may backdate a report, with `received_at`. Raises ConflictError if the notice has another report,
    and InvalidInputError if the time of receipt is before the event or in the future.
    """
    notice = _find_for_change(ctx, notice_id)
    before = _describe(ctx, notice)
    if notice.report == body.text:
        return before
    if notice.report is not None:
        raise ConflictError(f"Notice {notice_id} already has its report.", "Attach any more as evidence.")
    received_at = ctx.now()
    if body.received_at:
        in_words = "Setting the time at which a report was received"
        ctx.caller.require_operator(Wording(api="Setting received_at", command=in_words, console=in_words))
        received_at = to_utc(notice.unit.clock.range_bound_us(body.received_at, "received_at"))
    if not notice.starts_at <= received_at <= ctx.now():
        raise InvalidInputError(
            f"A report must come after the event, which begins {before.start.isoformat()}, and not in the future.",
            type="out_of_range",
            field="received_at" if body.received_at else None,
        )
    notice.report = body.text
    notice.reported_at = received_at
    notice.reported_by = ctx.caller.name
    return _audit_and_describe(ctx, "report", notice, before=before, reason=None)


def withdraw(ctx: Context, notice_id: int, why: Explained) -> NoticeOut:
    """Take back a notice, keeping its record. Once its report is filed or overdue, only an operator may do so."""
    notice = _find(ctx, notice_id, locked=True)
    before = _describe(ctx, notice)
    if before.status not in ("report_awaited", "withdrawn"):
        ctx.caller.require_operator("Withdrawing a notice that is reported or overdue")
    if notice.withdrawn_at is None:
        notice.withdrawn_at = ctx.now()
    return _audit_and_describe(ctx, "withdraw", notice, before=before, reason=why.reason)


def attach_evidence(ctx: Context, notice_id: int, upload: Upload) -> EvidenceOut:
    """Add a supporting file to a notice. Raises ConflictError if the notice was withdrawn."""
    notice = _find_for_change(ctx, notice_id)
    return evidence.attach(ctx, notice, "notice", notice.unit.clock, upload)


def read_evidence(ctx: Context, notice_id: int, evidence_id: int) -> tuple[EvidenceOut, bytes]:
    """Return the description and content of one of a notice's files. Whoever may see the notice may see its files."""
    notice = _find(ctx, notice_id)
    return evidence.read(notice.evidence, evidence_id, notice.unit.clock)


def read(ctx: Context, notice_id: int) -> NoticeOut:
    """Return one notice with its present status. Raises NotFoundError if it is absent or hidden from the caller."""
    return _describe(ctx, _find(ctx, notice_id))


def search(ctx: Context, query: NoticeQuery) -> Page[NoticeOut]:
    """Return a page of the matching notices that the caller may see, newest first."""
    statement = visibility.select_notices(ctx)
    if query.unit:
        statement = statement.where(Notice.unit_id == units.find(ctx, query.unit).id)
    if query.status:
        statement = statement.where(_status_condition(query.status, ctx.now()))
    return fetch_page(
        ctx.session, statement, Notice.id, query, lambda notice: _describe(ctx, notice), newest_first=True
    )


def _set_event(ctx: Context, notice: Notice, event: EventIn) -> None:
    """Copy the event's times and description to the notice, and set when its report is due.

    Raises ForbiddenError if a participant gives a new start at which it does not own the unit.
    """
    clock = notice.unit.clock
    start_us = clock.range_bound_us(event.start, "start")
    starts_at = to_utc(start_us)
    is_new_start = starts_at != notice.starts_at
    if is_new_start and not owners.is_visible_throughout(ctx, notice.unit, start_us, start_us + 1):
        raise ForbiddenError(
            f"{owners.describe_ownership(ctx, notice.unit)}.", "The event must begin within that time.", field="start"
        )
    notice.starts_at = starts_at
    if event.end:
        _, end_us = ctx.checked_range_us(clock, event.start, event.end)
        notice.ends_at = to_utc(end_us)
    else:
        notice.ends_at = None
    due_before_day = event_report_due_before(clock.to_local(starts_at).date())
    notice.report_due_at = to_utc(clock.midnight_us(due_before_day))
    notice.description = event.description


def _audit_and_describe(
    ctx: Context, action: str, notice: Notice, *, before: NoticeOut | None, reason: str | None
) -> NoticeOut:
    """Record a change in the audit log, and return the notice as it is after the change."""
    after = _describe(ctx, notice)
    audit.record(ctx, action, "notice", notice.id, before=before, after=after, reason=reason)
    return after


def _find(ctx: Context, notice_id: int, *, locked: bool = False) -> Notice:
    """Return a notice's row, locked if asked. Raises NotFoundError if it is absent or hidden from the caller."""
    statement = visibility.select_notices(ctx).where(Notice.id == notice_id)
    if locked:
        statement = statement.with_for_update(of=Notice, key_share=True)
    notice = ctx.session.scalar(statement)
    if notice is None:
        raise NotFoundError(f"There is no notice {notice_id}.", see_list("/v1/notices", page="Compliance > Events"))
    return notice


def _find_for_change(ctx: Context, notice_id: int) -> Notice:
    """Lock and return a notice. Raises ConflictError if it was withdrawn."""
    notice = _find(ctx, notice_id, locked=True)
    if notice.withdrawn_at:
        raise ConflictError(f"Notice {notice_id} was withdrawn.", "Give a new one.")
    return notice


def _status_condition(status: NoticeStatus, now: datetime) -> ColumnElement[bool]:
    """Return the SQL condition that a notice has this status. It must agree with `_status`."""
    if status == "withdrawn":
        return Notice.withdrawn_at.is_not(None)
    is_unreported = Notice.reported_at.is_(None)
    conditions = {
        "report_awaited": is_unreported & (Notice.report_due_at > now),
        "report_overdue": is_unreported & (Notice.report_due_at <= now),
        "reported_in_time": Notice.reported_at < Notice.report_due_at,
        "reported_late": Notice.reported_at >= Notice.report_due_at,
    }
    return Notice.withdrawn_at.is_(None) & conditions[status]


def _status(notice: Notice, now: datetime) -> NoticeStatus:
    if notice.withdrawn_at:
        return "withdrawn"
    if notice.reported_at:
        return "reported_in_time" if notice.reported_at < notice.report_due_at else "reported_late"
    return "report_awaited" if now < notice.report_due_at else "report_overdue"


def _describe(ctx: Context, notice: Notice) -> NoticeOut:
    """Return a notice in the API's form, with its times on the market clock."""
    area = notice.unit.area
    status = _status(notice, ctx.now())
    report_in_time = None
    if status not in ("report_awaited", "withdrawn"):
        report_in_time = status == "reported_in_time"
    return NoticeOut(
        id=notice.id,
        unit=notice.unit.code,
        start=area.clock.to_local(notice.starts_at),
        end=areas.local_time(area, notice.ends_at),
        description=notice.description,
        status=status,
        report_due_at=area.clock.to_local(notice.report_due_at),
        report=notice.report,
        reported_at=areas.local_time(area, notice.reported_at),
        reported_by=notice.reported_by,
        report_in_time=report_in_time,
        evidence=[evidence.describe(file, area.clock) for file in notice.evidence],
        created_at=area.clock.to_local(notice.created_at),
        created_by=notice.created_by,
        withdrawn_at=areas.local_time(area, notice.withdrawn_at),
    )
