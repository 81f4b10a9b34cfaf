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
    """Log a change, unless nothing changed."""
    old, new = (s.model_dump(mode="json") if isinstance(s, BaseModel) else s for s in (before, after))
    if old != new:
        caller = ctx.caller
        ctx.record_clock.add(
            AuditEntry(
                actor=caller.name,
                api_key_id=caller.key_id,
                role=caller.role,
                action=action,
                subject_type=subject_type,
                subject=str(subject),
                before=old,
                after=new,
                reason=reason,
            )
        )


def record_create_or_update(
    ctx: Context, subject_type: str, subject: object, before: AuditedState, after: AuditedState, reason: str | None
) -> None:
    record(ctx, "update" if before else "create", subject_type, subject, before=before, after=after, reason=reason)


def search(ctx: Context, query: AuditQuery) -> Page[AuditEntryOut]:
    statement = select(AuditEntry).filter_by(
        **query.model_dump(include={"subject_type", "subject", "action", "actor"}, exclude_none=True)
    )
    clock = MarketClock("UTC")
    if query.start:
        statement = statement.where(AuditEntry.at >= to_utc(clock.range_bound_us(query.start)))
    if query.end:
        statement = statement.where(AuditEntry.at < to_utc(clock.range_bound_us(query.end)))
    return fetch_page(ctx.session, statement, AuditEntry.id, query, _describe, newest_first=True)


def _describe(entry: AuditEntry) -> AuditEntryOut:
    return AuditEntryOut.model_validate(entry, from_attributes=True)
