"""The append-only log of who changed what, when and why. It is for people: no calculation reads it."""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import select

from app.calc.base.clock import MarketClock, to_utc
from app.db.models import AuditEntry
from app.schemas.base.audit import AuditEntryOut, AuditQuery
from app.schemas.base.common import Page
from app.services.base.context import Context
from app.services.base.paging import fetch_page

AuditedState = BaseModel | dict[str, Any] | None
"""A record's fields before or after a change. None means that there is no such state to log."""


def record(
    ctx: Context,
    action: str,
    subject_type: str,
    subject: object,
    *,
    before: AuditedState = None,
    after: AuditedState = None,
    reason: str | None = None,
) -> None:
    """Log a change by the caller, unless `before` equals `after`. The entry gets the transaction's stamp.

    `subject_type` is a noun such as "area", and `subject` is that record's code or id.
    """
    before_fields = _as_dict(before)
    after_fields = _as_dict(after)
    if before_fields == after_fields:
        return
    entry = AuditEntry(
        actor=ctx.caller.name,
        api_key_id=ctx.caller.key_id,
        role=ctx.caller.role,
        action=action,
        subject_type=subject_type,
        subject=str(subject),
        before=before_fields,
        after=after_fields,
        reason=reason,
    )
    ctx.record_clock.add(entry)


def _as_dict(state: AuditedState) -> dict[str, Any] | None:
    return state.model_dump(mode="json") if isinstance(state, BaseModel) else state


def record_create_or_update(
    ctx: Context, subject_type: str, subject: object, before: AuditedState, after: AuditedState, reason: str | None
) -> None:
    """Log a change as an "update" if the record had an earlier state, and otherwise as a "create"."""
    action = "update" if before else "create"
    record(ctx, action, subject_type, subject, before=before, after=after, reason=reason)


def search(ctx: Context, query: AuditQuery) -> Page[AuditEntryOut]:
    """Return a page of the matching entries, newest first. A `start` or `end` without an offset is in UTC."""
    filters = query.model_dump(include={"subject_type", "subject", "action", "actor"}, exclude_none=True)
    statement = select(AuditEntry).filter_by(**filters)
    clock = MarketClock("UTC")
    if query.start:
        statement = statement.where(AuditEntry.at >= to_utc(clock.range_bound_us(query.start, "start")))
    if query.end:
        statement = statement.where(AuditEntry.at < to_utc(clock.range_bound_us(query.end, "end")))
    return fetch_page(ctx.session, statement, AuditEntry.id, query, _describe, newest_first=True)


def _describe(entry: AuditEntry) -> AuditEntryOut:
    return AuditEntryOut.model_validate(entry, from_attributes=True)
