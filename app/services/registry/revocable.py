"""What an area's events, transfers and decisions share: each is made for a reason, and kept after it is revoked."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

from pydantic import BaseModel
from sqlalchemy import Select, select
from sqlalchemy.orm import InstrumentedAttribute

from app.calc.base.clock import to_utc
from app.db.models import Area
from app.db.models.base import Revocable
from app.schemas.base.common import SpanQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.registry import areas

Row = TypeVar("Row", bound=Revocable)


def creation_fields(ctx: Context, area: Area, reason: str) -> dict[str, Any]:
    """Return the columns that every new row of these kinds has: its area, its reason, and who made it and when."""
    return {"area_id": area.id, "reason": reason, "created_at": ctx.now(), "created_by": ctx.caller.name}


def response_fields(area: Area, row: Revocable) -> dict[str, Any]:
    """Return the fields that every response of these kinds has, with times on the area's clock."""
    return {
        "id": row.id,
        "area": area.code,
        "reason": row.reason,
        "status": "revoked" if row.revoked_at else "active",
        "created_at": area.clock.to_local(row.created_at),
        "created_by": row.created_by,
        "revoked_at": areas.local_time(area, row.revoked_at),
        "revoked_by": row.revoked_by,
    }


def revoke(
    ctx: Context, area: Area, row: Revocable, subject_type: str, describe: Callable[[], BaseModel], reason: str | None
) -> bool:
    """Mark a row as revoked by the caller, and audit that. Returns False, having done nothing, if it already was.

    `describe` is called before and after the change, for the audit log. Revoking takes the transaction's stamp.
    """
    if row.revoked_at:
        return False
    before = describe()
    row.revoked_at = ctx.stamp()
    row.revoked_by = ctx.caller.name
    audit.record(ctx, "revoke", subject_type, f"{area.code}/{row.id}", before=before, after=describe(), reason=reason)
    return True


def select_matching(
    area: Area,
    table: type[Row],
    starts_at: InstrumentedAttribute[datetime],
    ends_at: InstrumentedAttribute[Any],
    query: SpanQuery,
) -> Select[Row]:
    """Return a query for the area's rows that have the status asked for, and that reach into the range asked for.

    `starts_at` and `ends_at` are the table's columns. A row with a null end lasts for ever, and a row that ends exactly
    at the range's start is included.
    """
    statement = select(table).filter_by(area_id=area.id)
    if query.start:
        range_start = to_utc(area.clock.range_bound_us(query.start, "start"))
        statement = statement.where(ends_at.is_(None) | (ends_at >= range_start))
    if query.end:
        range_end = to_utc(area.clock.range_bound_us(query.end, "end"))
        statement = statement.where(starts_at < range_end)
    if query.status:
        wants_active = query.status == "active"
        statement = statement.where(table.revoked_at.is_(None) == wants_active)
    return statement
