"""Run one attempt at a database transaction, from BEGIN to its one COMMIT or ROLLBACK.

Nothing here retries. `Backend.transact` does, when `is_retryable_conflict` says that another attempt can succeed.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import psycopg
from psycopg.errors import SerializationFailure, UniqueViolation
from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError, IntegrityError
from sqlalchemy.orm import Session

from app.db.sql_helpers import CONNECTION_ERRORS, driver_connection, fetch
from app.errors import BusyError, InvalidInputError, OutcomeUnknownError

# PostgreSQL's error codes.
SERIALIZATION_FAILURE = "40001"
DEADLOCK = "40P01"
LOCK_NOT_AVAILABLE = "55P03"
READ_ONLY_TRANSACTION = "25006"
IDLE_IN_TRANSACTION_TIMEOUT = "25P03"
UNTRANSLATABLE_CHARACTER = "22P05"

MAX_IDLE_IN_TRANSACTION = "30min"
"""How long a transaction may go between statements. A backtest, a model's fit or a replay calculates in that time."""


@contextmanager
def transaction(
    engine: Engine,
    *,
    repeatable_read: bool = False,
    lock_wait_seconds: float = 0,
    dry_run: bool = False,
    before_commit: Callable[[], None] | None = None,
) -> Iterator[Session]:
    """Yield a session whose work is committed when the block ends, or rolled back on an error or in a dry run.

    A `lock_wait_seconds` of 0 waits for ever. `before_commit` is for a request whose caller is waiting. It is called
    only if something was written, and may raise to prevent the commit.

    Raises BusyError if a wait for a lock times out, and InvalidInputError if the database's encoding cannot hold some
    text. Raises OutcomeUnknownError if the connection is lost in a commit that followed `before_commit`.
    """
    try:
        with Session(engine, expire_on_commit=False, info={"repeatable_read": repeatable_read}) as session:
            _begin(driver_connection(session), repeatable_read, lock_wait_seconds)
            yield session
            session.flush()
            if dry_run:
                return  # Closing the session rolls it back.
            if before_commit and _has_written(session):
                before_commit()
                _commit_or_raise_unknown_outcome(session)
            else:
                session.commit()
    except (DBAPIError, psycopg.Error) as error:
        _raise_translated(error, engine)


def _begin(connection: psycopg.Connection[Any], repeatable_read: bool, lock_wait_seconds: float) -> None:
    """Begin the transaction. Its settings are local to it, since a pooler passes the connection on to others."""
    statements = [
        "BEGIN ISOLATION LEVEL REPEATABLE READ" if repeatable_read else "BEGIN",
        f"SET LOCAL lock_timeout = {round(1000 * lock_wait_seconds)}",
        f"SET LOCAL idle_in_transaction_session_timeout = '{MAX_IDLE_IN_TRANSACTION}'",
        "SET LOCAL jit = off",  # Compiling a query takes longer than any of ours runs.
    ]
    # Straight through libpq, since psycopg would send a BEGIN of its own first.
    result = connection.pgconn.exec_(";".join(statements).encode())
    if result.status == psycopg.pq.ExecStatus.FATAL_ERROR:
        raise psycopg.OperationalError(result.get_error_message())


def _has_written(session: Session) -> bool:
    """Tell whether the transaction has written anything. PostgreSQL gives it an id only at its first write."""
    transaction_id = fetch(session, "SELECT pg_current_xact_id_if_assigned()")[0][0]
    return transaction_id is not None


def _commit_or_raise_unknown_outcome(session: Session) -> None:
    """Commit. If the database is lost meanwhile, the caller must not be told that nothing was stored."""
    try:
        session.commit()
    except CONNECTION_ERRORS as error:
        if is_retryable_conflict(error):
            raise
        raise OutcomeUnknownError("The database was lost") from None


def _raise_translated(error: Exception, engine: Engine) -> NoReturn:
    """Raise a database's error again, as the exception that callers handle if there is one, and otherwise as it is.

    A lock timeout becomes BusyError, and text that cannot be stored InvalidInputError. A read-only server or an idle
    transaction's timeout becomes OperationalError, so that it is handled like a lost connection.
    """
    code = sqlstate(error)
    driver_error = getattr(error, "orig", error)
    first_line = str(driver_error).partition("\n")[0]
    if code == LOCK_NOT_AVAILABLE:
        raise BusyError("Other work has held the data that this needs for too long.") from None
    if code == UNTRANSLATABLE_CHARACTER:  # Only a database that release 1.0.0 set up can be other than UTF-8.
        raise InvalidInputError(
            f"The database cannot hold some of this text: {first_line}.",
            "Spell it without that character, "
            "or move the data to a UTF-8 database with `nodecast backup` and `nodecast restore`.",
        ) from None
    if code == READ_ONLY_TRANSACTION:
        engine.dispose()  # The server may have become a standby. New connections may find the one that took over.
    if code in (READ_ONLY_TRANSACTION, IDLE_IN_TRANSACTION_TIMEOUT):
        raise psycopg.OperationalError(first_line) from None
    raise error


def insert_racing_row(session: Session, row: object) -> None:
    """Store a row whose unique key another transaction may be inserting too, with no lock to order the two.

    The loser gets a serialisation failure, so it begins again and finds the winner's row. A unique violation anywhere
    else is a bug, and is not retried.
    """
    session.flush()
    session.add(row)
    try:
        session.flush()
    except IntegrityError as error:
        if isinstance(error.orig, UniqueViolation):
            raise SerializationFailure(str(error.orig)) from None
        raise


def is_retryable_conflict(error: BaseException) -> bool:
    """Tell whether another transaction got there first, so that trying again can succeed."""
    return sqlstate(error) in (SERIALIZATION_FAILURE, DEADLOCK)


def sqlstate(error: BaseException) -> str | None:
    """Return PostgreSQL's five-character code for a psycopg or SQLAlchemy error, or None if it has none."""
    driver_error = getattr(error, "orig", error)
    return getattr(driver_error, "sqlstate", None)


def is_repeatable_read(session: Session) -> bool:
    """Tell whether every query of the session's transaction sees the same moment."""
    return bool(session.info.get("repeatable_read"))
