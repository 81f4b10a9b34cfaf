"""Number and record each write of readings, which is called a revision.

A writer calls `reserve` for a number, stores its readings under that number, and then calls `record`.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

from sqlalchemy.orm import Session

from app.calc.base.clock import MarketClock, to_utc
from app.db.models import readings
from app.db.readings.versions import RevisionFilter
from app.db.sql_helpers import fetch, reserve_ids
from app.services.base.context import Context

Origin = Literal["import", "snapshot", "void", "withdrawal"]

_INSERT_REVISION_SQL = (
    "INSERT INTO revisions (id, recorded_at, author, api_key_id, participant_id, origin, deflated_summary)"
    " VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING id"
)


def reserve(ctx: Context) -> int:
    """Return a new revision's number.

    Call this after locking the areas or units to be written, so that a series' revisions rise in the order they commit.
    """
    return reserve_ids(ctx.session, "revisions")[0]


def record(ctx: Context, revision: int, origin: Origin, summary: dict[str, Any] | None = None) -> None:
    """Store who made a revision, and when, with any `summary` of it as compressed JSON.

    Call this last. It fixes the transaction's timestamp, and readers of a recent `as_of` then wait until the commit.
    """
    caller = ctx.caller
    recorded_at = ctx.stamp()
    compressed_summary = readings.deflate_summary(summary) if summary else None
    fetch(
        ctx.session,
        _INSERT_REVISION_SQL,
        revision,
        recorded_at,
        caller.name,
        caller.key_id,
        caller.participant_id,
        origin,
        compressed_summary,
    )


def nonces(ctx: Context, revisions: Iterable[int]) -> dict[int, int | None]:
    """Return the nonce of each of these revisions that exists. A revision from release 1.1.0 or earlier has None.

    After a failover or a point-in-time restore, the numbers of lost revisions are used again. So whatever is cached
    under a revision's number must also be kept with its nonce, which is drawn at random.
    """
    return dict(fetch(ctx.session, "SELECT id, nonce FROM revisions WHERE id = ANY(%s::bigint[])", list(revisions)))


def withdrawal_revisions(session: Session) -> list[int]:
    """Return the revisions that withdrawals wrote. A restored value carries its withdrawal's revision."""
    return [revision for (revision,) in fetch(session, "SELECT revision FROM import_withdrawals")]


def withdrawn_import_and_withdrawal_revisions(session: Session) -> tuple[int, ...]:
    """Return the revisions of all withdrawn imports, and of their withdrawals. An import's id is its revision."""
    pairs = fetch(session, "SELECT import_id, revision FROM import_withdrawals")
    return tuple(revision for pair in pairs for revision in pair)


def version_at(clock: MarketClock, as_of: datetime | None) -> RevisionFilter:
    """Return the filter for the revisions that a read `as_of` that time sees, which is all of them for None.

    A time without an offset is read on `clock`.
    """
    return RevisionFilter(as_of=as_of and to_utc(clock.range_bound_us(as_of, "as_of")))
