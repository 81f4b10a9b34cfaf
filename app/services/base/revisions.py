"""Number and record each write of readings."""

from datetime import datetime
from typing import Any, Literal

from app.calc.base.clock import MarketClock, to_utc
from app.db import summaries
from app.db.engine import fetch, next_ids
from app.db.segments import Version
from app.services.base import record_clock
from app.services.base.context import Context

Origin = Literal["import", "snapshot", "void", "withdrawal"]

_RECORD = (
    "INSERT INTO revisions (id, recorded_at, author, api_key_id, participant_id, origin, deflated_summary)"
    " VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING id"
)


def reserve(ctx: Context) -> int:
    """Call this after taking the owners' locks, so that a series' revisions rise in the order they commit."""
    return next_ids(ctx.session, "revisions")[0]


def record(ctx: Context, revision: int, origin: Origin, summary: dict[str, Any] | None = None) -> datetime:
    """Call this last, so that the recorded time is when the values became visible and `as_of` stays true."""
    caller, recorded_at = ctx.caller, ctx.stamp()
    author = caller.name, caller.key_id, caller.participant_id
    fetch(ctx.session, _RECORD, revision, recorded_at, *author, origin, summary and summaries.deflated(summary))
    return recorded_at


def version_at(ctx: Context, clock: MarketClock, as_of: datetime | None) -> Version:
    moment = as_of and to_utc(clock.bound_us(as_of))
    if moment and (settled := min(moment, ctx.now())) > ctx.records.latest():
        ctx.records.pass_over(settled)
        ctx.afterwards.append(record_clock.answered_for(settled))
    return Version(as_of=moment)
