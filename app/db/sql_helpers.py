"""Locks, and plain SQL, in a transaction."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import psycopg
from sqlalchemy import text
from sqlalchemy.exc import InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

CONNECTION_ERRORS = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError)


class AdvisoryLock(IntEnum):
    """Advisory locks, for what has no row of its own to lock."""

    MIGRATION = 0x4E430001
    AREA_SERIES = 0x4E430002
    API_KEYS = 0x4E430004
    BILLING_PERIODS = 0x4E430005
    CYCLE = 0x4E430006
    ALERTS = 0x4E430007
    RECORD_CLOCK = 0x4E430008
    QUEUED_UPLOADS = 0x4E430009
    PACKING = 0x4E430010


def driver_connection(session: Session) -> psycopg.Connection[Any]:
    """The psycopg connection of the session's transaction, for COPY and binary results."""
    connection = session.connection().connection.driver_connection
    assert isinstance(connection, psycopg.Connection)
    return connection


def lock(session: Session, kind: AdvisoryLock, keys: Iterable[int] = (0,), *, shared: bool = False) -> None:
    """Hold these locks until the transaction ends. Taking them in order avoids deadlocks."""
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    session.execute(
        text(f"SELECT {function}(:kind, key) FROM unnest(CAST(:keys AS integer[])) AS key"),
        {"kind": int(kind), "keys": sorted(keys)},
    )


def try_lock(session: Session, kind: AdvisoryLock, key: int) -> bool:
    """`lock`, unless another transaction has it."""
    return bool(fetch(session, "SELECT pg_try_advisory_xact_lock(%s::integer, %s::integer)", int(kind), key)[0][0])


def reserve_ids(session: Session, table: str, count: int = 1) -> list[int]:
    """Ids for rows that are written later in the transaction."""
    query = "SELECT nextval(pg_get_serial_sequence(%s, 'id')) FROM generate_series(1, %s::integer)"
    return [number for (number,) in fetch(session, query, table, count)]


def fetch(session: Session, query: str, *parameters: object) -> list[tuple[Any, ...]]:
    """Plain SQL for the five-minute cycle, where building a statement would take longer than running it."""
    session.flush()
    return driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
