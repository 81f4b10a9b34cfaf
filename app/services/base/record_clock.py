"""The time that a transaction's records carry, chosen so that the answer for a past `as_of` never changes.

A transaction has one stamp. It holds the record lock, shared, from taking the stamp until it commits. Before a past
time is read, `settle` takes that lock exclusively for a moment and stores the time as a mark. So every earlier stamp
has been committed by then, and every later stamp is after the mark.

A stamp is later than every record and mark that its transaction can see. So:

- Stamps run ahead of a host's clock that has stepped back. Compare only `ctx.now()` with the present.
- Write what `as_of` reads under `read_committed`, since a repeatable read does not see a mark that is set meanwhile.
"""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from sqlalchemy import Engine, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.models import AuditEntry, ClockMark
from app.db.models.history import HistoryRow
from app.db.sql_helpers import AdvisoryLock, fetch, try_lock
from app.db.transactions import transaction
from app.errors import BusyError

TICK = timedelta(microseconds=1)
"""The smallest step of a PostgreSQL timestamp."""
POLL_SECONDS = 0.01
PRESENT = datetime.max.replace(tzinfo=UTC)
"""Pass this to `settle` to settle everything up to now."""
_MARK_NAME = "as_of"
_LATEST_TIME_SQL = (
    "SELECT greatest((SELECT max(at) FROM audit_log), (SELECT max(recorded_at) FROM revisions),"
    " (SELECT max(at) FROM clock_marks), 'epoch')"
)


class RecordClock:
    """One transaction's stamp, and the audit entries and rows of history that are waiting for it."""

    def __init__(self, session: Session, now: Callable[[], datetime]) -> None:
        self._session = session
        self._now = now
        self._stamp: datetime | None = None
        self._unstamped: list[AuditEntry | HistoryRow] = []

    def stamp(self) -> datetime:
        """Return the time of all this transaction's records, and fix it if this is the first call.

        Call it after taking locks and after any long work, and never within a savepoint that may be rolled back.
        Readers of a recent `as_of` wait from here until the commit.
        """
        if self._stamp is None:
            fetch(self._session, "SELECT pg_advisory_xact_lock_shared(%s::integer, 0)", int(AdvisoryLock.RECORD_CLOCK))
            self._stamp = self.next_time()
            self.stamp_waiting_rows()
        return self._stamp

    def add(self, row: AuditEntry | HistoryRow) -> None:
        """Store a row once the transaction has its stamp, which is at the commit unless it is asked for sooner."""
        self._unstamped.append(row)
        if self._stamp:
            self.stamp_waiting_rows()

    def stamp_waiting_rows(self) -> None:
        """Set the transaction's stamp on the waiting rows, and add them to its session. With no rows, take no stamp."""
        rows = self._unstamped
        self._unstamped = []
        for row in rows:
            row.at = self.stamp()
            self._session.add(row)

    def next_time(self) -> datetime:
        """Return a time after every record so far, without fixing the stamp. Use it for rows that no `as_of` reads."""
        return max(self._now().astimezone(UTC), self.latest_time() + TICK)

    def latest_time(self) -> datetime:
        """Return the latest time of any audit entry, revision or mark."""
        latest: datetime = fetch(self._session, _LATEST_TIME_SQL)[0][0]
        return latest


def is_settled(engine: Engine, moment: datetime) -> bool:
    """Tell whether everything that will ever be recorded up to this moment has been committed.

    A read-only server can store no mark. It takes no writes either, so it counts as settled and still answers.
    """
    with transaction(engine) as session:
        mark = session.scalar(select(ClockMark.at).filter_by(name=_MARK_NAME))
        is_read_only = session.scalar(select(func.current_setting("transaction_read_only"))) == "on"
    return is_read_only or (mark is not None and moment <= mark)


def settle(
    engine: Engine,
    moment: datetime,
    now: Callable[[], datetime],
    wait_seconds: float,
    while_locked: Callable[[], object] = lambda: None,
) -> datetime:
    """Wait for every stamped transaction to end, and bar later ones from any stamp up to `moment`.

    Returns the time that was settled, which is the present if `moment` is later. `while_locked` is called while no
    transaction can take a stamp. Raises BusyError after `wait_seconds`, where 0 means to wait for ever. The lock is
    polled, since queueing for it would make the cycle's writes wait behind a slow one.
    """
    began = time.monotonic()
    while not wait_seconds or time.monotonic() - began < wait_seconds:
        with transaction(engine) as session:
            # Every write waits for this lock, so PostgreSQL must soon take it from a process that has frozen.
            fetch(session, "SELECT set_config('idle_in_transaction_session_timeout', '5s', true)")
            if try_lock(session, AdvisoryLock.RECORD_CLOCK, 0):
                present = max(now().astimezone(UTC), RecordClock(session, now).latest_time())
                settled = min(moment, present)
                _advance_mark(session, settled)
                while_locked()
                return settled
        time.sleep(POLL_SECONDS)
    raise BusyError("A write that this answer may depend on has not finished in time.")


def _advance_mark(session: Session, moment: datetime) -> None:
    """Store `moment` as the mark, unless the mark is already later."""
    insert_mark = insert(ClockMark).values(name=_MARK_NAME, at=moment)
    keep_later = {"at": func.greatest(ClockMark.at, moment)}
    session.execute(insert_mark.on_conflict_do_update(index_elements=["name"], set_=keep_later))
