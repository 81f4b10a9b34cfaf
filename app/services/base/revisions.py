"""Number and record each write of readings."""

from datetime import datetime
from typing import Any, Literal

import numpy as np
import polars as pl
from psycopg.types.json import Json

from app.calc.base.arrays import Ints
from app.calc.base.clock import MarketClock, to_utc
from app.db.engine import fetch, next_ids
from app.db.segments import Version
from app.db.whole_arrays import Bigints, instants_us_of
from app.services.base import record_clock
from app.services.base.context import Context

Origin = Literal["import", "snapshot", "void", "withdrawal"]

_RECORD = (
    "INSERT INTO revisions (id, recorded_at, author, api_key_id, participant_id, origin, summary)"
    " VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING id"
)
_BETWEEN_AUTHORS = "\x1f"
"""A name has no control characters."""
# The inner SELECT keeps the planner from weighing each of a hundred thousand ids.
_AUTHORSHIP = (
    "SELECT array_send(array_agg(recorded_at ORDER BY id)), string_agg(author, %s ORDER BY id) FROM revisions"
    " WHERE id = ANY((SELECT %b)::bigint[])"
)


def reserve(ctx: Context) -> int:
    """Call this after taking the owners' locks, so that a series' revisions rise in the order they commit."""
    return next_ids(ctx.session, "revisions")[0]


def record(ctx: Context, revision: int, origin: Origin, summary: dict[str, Any] | None = None) -> datetime:
    """Call this last, so that the recorded time is when the values became visible and `as_of` stays true."""
    caller, recorded_at = ctx.caller, ctx.stamp()
    author = caller.name, caller.key_id, caller.participant_id
    fetch(ctx.session, _RECORD, revision, recorded_at, *author, origin, None if summary is None else Json(summary))
    return recorded_at


def authorship(ctx: Context, revisions: Ints) -> tuple[Ints, pl.Series]:
    """When each was recorded, and by whom. A live feed has a revision for every row, so they travel packed."""
    if not len(revisions):
        return np.empty(0, np.int64), pl.Series(dtype=pl.String)
    distinct, places = np.unique(revisions, return_inverse=True)
    ((times, names),) = fetch(ctx.session, _AUTHORSHIP, _BETWEEN_AUTHORS, Bigints(distinct))
    authors = pl.Series([names]).str.split(_BETWEEN_AUTHORS)[0]
    return instants_us_of(times)[places], authors.gather(places)


def version_at(ctx: Context, clock: MarketClock, as_of: datetime | None) -> Version:
    moment = as_of and to_utc(clock.bound_us(as_of))
    if moment and (settled := min(moment, ctx.now())) > ctx.records.latest():
        ctx.records.pass_over(settled)
        ctx.afterwards.append(record_clock.answered_for(settled))
    return Version(as_of=moment)
