"""The append-only log of who changed what, when and why."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from psycopg.types.json import Json
from pydantic import BaseModel
from sqlalchemy import select

from app.calc.base.clock import MarketClock, to_utc
from app.db.engine import fetch
from app.db.models import AuditEntry
from app.schemas.base.audit import AuditEntryOut, AuditQuery
from app.schemas.base.common import Page
from app.services.base.context import Context
from app.services.base.paging import page

State = BaseModel | dict[str, Any] | None

_CREATION = (
    "INSERT INTO audit_log (at, actor, api_key_id, role, action, subject_type, subject, after)"
    " VALUES (%s, %s, %s, %s, 'create', %s, %s, %s) RETURNING id"
)


def record(
    ctx: Context,
    action: str,
    subject_type: str,
    subject: object,
    *,
    before: State = None,
    after: State = None,
    reason: str | None = None,
) -> None:
    """Log a change, unless nothing changed."""
    old, new = (s.model_dump(mode="json") if isinstance(s, BaseModel) else s for s in (before, after))
    if old != new:
        caller = ctx.caller
        ctx.records.add_audit_entry(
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


def record_creation(ctx: Context, subject_type: str, subject: object, made: BaseModel) -> None:
    """`record` for the five-minute cycle. The session writes many entries faster than this, and one slower."""
    caller, after = ctx.caller, Json(made.model_dump(mode="json"))
    fetch(
        ctx.session, _CREATION, ctx.stamp(), caller.name, caller.key_id, caller.role, subject_type, str(subject), after
    )


def record_put(
    ctx: Context, subject_type: str, subject: object, before: State, after: State, reason: str | None
) -> None:
    record(ctx, "update" if before else "create", subject_type, subject, before=before, after=after, reason=reason)


def states_at(ctx: Context, subject_type: str, subjects: Sequence[str], moment: datetime) -> dict[str, dict[str, Any]]:
    """Each subject as it stood at that moment. Those that did not exist yet are left out."""
    entries = ctx.session.execute(
        select(AuditEntry.subject, AuditEntry.after)
        .where(AuditEntry.subject_type == subject_type, AuditEntry.subject.in_(subjects), AuditEntry.at <= moment)
        .order_by(AuditEntry.id)
    )
    return {subject: after for subject, after in entries if after}


def search(ctx: Context, query: AuditQuery) -> Page[AuditEntryOut]:
    statement = select(AuditEntry).filter_by(
        **query.model_dump(include={"subject_type", "subject", "action", "actor"}, exclude_none=True)
    )
    clock = MarketClock("UTC")
    if query.start:
        statement = statement.where(AuditEntry.at >= to_utc(clock.bound_us(query.start)))
    if query.end:
        statement = statement.where(AuditEntry.at < to_utc(clock.bound_us(query.end)))
    return page(ctx.session, statement, AuditEntry.id, query, _describe, newest_first=True)


def _describe(entry: AuditEntry) -> AuditEntryOut:
    return AuditEntryOut.model_validate(entry, from_attributes=True)
