"""Take advisory locks and run plain SQL, within a session's transaction."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import psycopg
from sqlalchemy import text
from sqlalchemy.exc import InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

CONNECTION_ERRORS = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError)
"""The errors of a database that cannot be reached. They cover deadlocks and serialisation failures too."""


class AdvisoryLock(IntEnum):
    """The kinds of PostgreSQL advisory lock, for what has no row of its own to lock.

    A lock is a kind and an integer key. The key is 0 unless another is stated here.
    """

    MIGRATION = 0x4E430001
    """Migrating the schema, or restoring a backup."""
    AREA_SERIES = 0x4E430002
    """An area's readings other than its snapshots. The key is the area's id."""
    API_KEYS = 0x4E430004
    BILLING_PERIODS = 0x4E430005
    """Which billing periods are locked. Writers of unit readings share it."""
    CYCLE = 0x4E430006
    """An area's cycle. The key is the area's id."""
    ALERTS = 0x4E430007
    """The alerts of one kind. The key is the kind's index in `ALERT_KINDS`."""
    RECORD_CLOCK = 0x4E430008
    """Shared from a transaction's timestamp to its commit. See app.services.base.record_clock."""
    QUEUED_UPLOADS = 0x4E430009
    """The room that one caller's queued files take. The key is the API key's id."""
    PACKING = 0x4E430010


def driver_connection(session: Session) -> psycopg.Connection[Any]:
    """Return the psycopg connection of the session's transaction, for COPY and binary results.

    Statements on that connection do not flush the session first.
    """
    connection = session.connection().connection.driver_connection
    assert isinstance(connection, psycopg.Connection)
    return connection


def lock(session: Session, kind: AdvisoryLock, keys: Iterable[int] = (0,), *, shared: bool = False) -> None:
    """Wait for the advisory lock of each key, and hold them all until the transaction ends.

    The keys are locked in ascending order, which avoids deadlocks.
    """
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    session.execute(
        text(f"SELECT {function}(:kind, key) FROM unnest(CAST(:keys AS integer[])) AS key"),
        {"kind": int(kind), "keys": sorted(keys)},
    )


def try_lock(session: Session, kind: AdvisoryLock, key: int) -> bool:
    """Take an exclusive advisory lock until the transaction ends, or return False at once if another holds it."""
    rows = fetch(session, "SELECT pg_try_advisory_xact_lock(%s::integer, %s::integer)", int(kind), key)
    return bool(rows[0][0])


def reserve_ids(session: Session, table: str, count: int = 1) -> list[int]:
    """Draw ids from a table's sequence, for rows that are written later in the transaction."""
    query = "SELECT nextval(pg_get_serial_sequence(%s, 'id')) FROM generate_series(1, %s::integer)"
    return [row_id for (row_id,) in fetch(session, query, table, count)]


def fetch(session: Session, query: str, *parameters: object) -> list[tuple[Any, ...]]:
    """Flush the session, run plain SQL with psycopg's `%s` placeholders, and return all its rows.

    Use this on hot paths such as the five-minute cycle, where building a statement would take longer than running it.
    """
    session.flush()
    return driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
