"""Number and record each write of readings."""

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

_RECORD = (
    "INSERT INTO revisions (id, recorded_at, author, api_key_id, participant_id, origin, deflated_summary)"
    " VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING id"
)


def reserve(ctx: Context) -> int:
    """Call this after taking the owners' locks, so that a series' revisions rise in the order they commit."""
    return reserve_ids(ctx.session, "revisions")[0]


def record(ctx: Context, revision: int, origin: Origin, summary: dict[str, Any] | None = None) -> None:
    """Store who made a revision, and when. Call this last, since it takes the stamp."""
    caller, recorded_at = ctx.caller, ctx.stamp()
    author = caller.name, caller.key_id, caller.participant_id
    fetch(ctx.session, _RECORD, revision, recorded_at, *author, origin, summary and readings.deflate_summary(summary))


def nonces(ctx: Context, revisions: Iterable[int]) -> dict[int, int | None]:
    """Give the nonce of each of these revisions that exists. It is None for one from release 1.1.0 or earlier.

    After a failover or a point-in-time restore, the numbers of lost revisions are used again. So whatever is cached
    under a revision's number must also be kept with its nonce, which is drawn at random.
    """
    return dict(fetch(ctx.session, "SELECT id, nonce FROM revisions WHERE id = ANY(%s::bigint[])", list(revisions)))


def withdrawal_revisions(session: Session) -> list[int]:
    """Give the revisions that withdrawals wrote. A value that one of them restored carries its revision."""
    return [revision for (revision,) in fetch(session, "SELECT revision FROM import_withdrawals")]


def withdrawn_import_and_withdrawal_revisions(session: Session) -> tuple[int, ...]:
    """Give the revisions of all withdrawn imports, and of their withdrawals."""
    pairs = fetch(session, "SELECT import_id, revision FROM import_withdrawals")
    return tuple(revision for pair in pairs for revision in pair)


def version_at(clock: MarketClock, as_of: datetime | None) -> RevisionFilter:
    """Give the revisions that a read `as_of` that time sees. A time without an offset is on this clock."""
    return RevisionFilter(as_of=as_of and to_utc(clock.range_bound_us(as_of)))
