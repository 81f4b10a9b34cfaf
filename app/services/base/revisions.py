"""Number and record each write of readings."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import func, select

from app.calc.base.clock import MarketClock, to_utc
from app.db.engine import next_ids
from app.db.models import Revision
from app.db.segments import Version
from app.services.base import record_clock
from app.services.base.context import Context

Origin = Literal["import", "snapshot", "void", "withdrawal"]


def reserve(ctx: Context) -> int:
    """Call this after taking the owners' locks, so that a series' revisions rise in the order they commit."""
    return next_ids(ctx.session, "revisions")[0]


def record(ctx: Context, revision: int, origin: Origin, summary: dict[str, Any] | None = None) -> datetime:
    """Call this last, so that the recorded time is when the values became visible and `as_of` stays true."""
    caller, recorded_at = ctx.caller, ctx.stamp()
    ctx.session.add(
        Revision(
            id=revision,
            recorded_at=recorded_at,
            author=caller.name,
            api_key_id=caller.key_id,
            participant_id=caller.participant_id,
            origin=origin,
            summary=summary,
        )
    )
    return recorded_at


def authorship(ctx: Context, revisions: Iterable[int]) -> list[tuple[int, datetime, str]]:
    statement = select(Revision.id, Revision.recorded_at, Revision.author).where(
        Revision.id == func.any(list(revisions))
    )
    return [(revision, recorded_at, author) for revision, recorded_at, author in ctx.session.execute(statement)]


def version_at(ctx: Context, clock: MarketClock, as_of: datetime | None) -> Version:
    moment = as_of and to_utc(clock.bound_us(as_of))
    if moment and (settled := min(moment, ctx.now())) > ctx.records.latest():
        ctx.records.pass_over(settled)
        ctx.afterwards.append(record_clock.answered_for(settled))
    return Version(as_of=moment)
