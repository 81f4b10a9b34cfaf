"""Notices of significant events, and the written reports that must follow them (clause 3.4.2)."""

from datetime import datetime

from sqlalchemy import ColumnElement

from app.calc.base.clock import to_utc
from app.calc.compliance.formulas import event_report_due_before
from app.db.models import Notice
from app.errors import ConflictError, ForbiddenError, InvalidInputError, NotFoundError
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
    return _audited(ctx, "create", notice, None, None)


def update(ctx: Context, notice_id: int, body: NoticeUpdate) -> NoticeOut:
    notice = _find_standing(ctx, notice_id)
    before, old_start = _describe(ctx, notice), notice.starts_at
    _set_event(ctx, notice, body)
    if old_start <= ctx.now() and notice.starts_at > old_start and not ctx.caller.is_operator:
        raise ForbiddenError("The event has begun, so only an operator can move it, and its due date, later.")
    return _audited(ctx, "update", notice, before, body.reason)


def file_report(ctx: Context, notice_id: int, body: EventReportIn) -> NoticeOut:
    notice = _find_standing(ctx, notice_id)
    before = _describe(ctx, notice)
    if notice.report == body.text:
        return before
    if notice.report is not None:
        raise ConflictError(f"Notice {notice_id} already has its report. Attach any more as evidence.")
    received_at = ctx.now()
    if body.received_at:
        ctx.caller.require_operator("Setting received_at")
        received_at = to_utc(notice.unit.clock.range_bound_us(body.received_at))
    if not notice.starts_at <= received_at <= ctx.now():
        raise InvalidInputError(
            f"A report must come after the event, which begins {before.start.isoformat()}, and not in the future."
        )
    notice.report, notice.reported_at, notice.reported_by = body.text, received_at, ctx.caller.name
    return _audited(ctx, "report", notice, before, None)


def withdraw(ctx: Context, notice_id: int, why: Explained) -> NoticeOut:
    notice = _find(ctx, notice_id, locked=True)
    before = _describe(ctx, notice)
    if before.status not in ("report_awaited", "withdrawn"):
        ctx.caller.require_operator("Withdrawing a notice that is reported or overdue")
    notice.withdrawn_at = notice.withdrawn_at or ctx.now()
    return _audited(ctx, "withdraw", notice, before, why.reason)


def attach_evidence(ctx: Context, notice_id: int, upload: Upload) -> EvidenceOut:
    notice = _find_standing(ctx, notice_id)
    return evidence.attach(ctx, notice, "notice", notice.unit.clock, upload)


def read_evidence(ctx: Context, notice_id: int, evidence_id: int) -> tuple[EvidenceOut, bytes]:
    notice = _find(ctx, notice_id)
    return evidence.read(notice.evidence, evidence_id, notice.unit.clock)


def read(ctx: Context, notice_id: int) -> NoticeOut:
    return _describe(ctx, _find(ctx, notice_id))


def search(ctx: Context, query: NoticeQuery) -> Page[NoticeOut]:
    statement = visibility.select_notices(ctx)
    if query.unit:
        statement = statement.where(Notice.unit_id == units.find(ctx, query.unit).id)
    if query.status:
        statement = statement.where(_has_status(query.status, ctx.now()))
    return fetch_page(
        ctx.session, statement, Notice.id, query, lambda notice: _describe(ctx, notice), newest_first=True
    )


def _set_event(ctx: Context, notice: Notice, event: EventIn) -> None:
    clock = notice.unit.clock
    start_us = clock.range_bound_us(event.start)
    if to_utc(start_us) != notice.starts_at and not owners.is_visible_throughout(
        ctx, notice.unit, start_us, start_us + 1
    ):
        raise ForbiddenError(f"{owners.describe_ownership(ctx, notice.unit)}. The event must begin within that time.")
    notice.starts_at = to_utc(start_us)
    notice.ends_at = event.end and to_utc(ctx.checked_range_us(clock, event.start, event.end)[1])
    notice.report_due_at = to_utc(clock.midnight_us(event_report_due_before(clock.to_local(notice.starts_at).date())))
    notice.description = event.description


def _audited(ctx: Context, action: str, notice: Notice, before: NoticeOut | None, reason: str | None) -> NoticeOut:
    after = _describe(ctx, notice)
    audit.record(ctx, action, "notice", notice.id, before=before, after=after, reason=reason)
    return after


def _find(ctx: Context, notice_id: int, *, locked: bool = False) -> Notice:
    statement = visibility.select_notices(ctx).where(Notice.id == notice_id)
    if notice := ctx.session.scalar(statement.with_for_update(of=Notice, key_share=True) if locked else statement):
        return notice
    raise NotFoundError(f"There is no notice {notice_id}. GET /v1/notices lists those that this key can see.")


def _find_standing(ctx: Context, notice_id: int) -> Notice:
    if (notice := _find(ctx, notice_id, locked=True)).withdrawn_at:
        raise ConflictError(f"Notice {notice_id} was withdrawn. Give a new one.")
    return notice


def _has_status(status: NoticeStatus, now: datetime) -> ColumnElement[bool]:
    if status == "withdrawn":
        return Notice.withdrawn_at.is_not(None)
    awaited = Notice.reported_at.is_(None)
    conditions = {
        "report_awaited": awaited & (Notice.report_due_at > now),
        "report_overdue": awaited & (Notice.report_due_at <= now),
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
    area, status = notice.unit.area, _status(notice, ctx.now())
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
        report_in_time=None if status in ("report_awaited", "withdrawn") else status == "reported_in_time",
        evidence=[evidence.describe(file, area.clock) for file in notice.evidence],
        created_at=area.clock.to_local(notice.created_at),
        created_by=notice.created_by,
        withdrawn_at=areas.local_time(area, notice.withdrawn_at),
    )
