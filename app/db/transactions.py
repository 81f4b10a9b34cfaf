"""One try at a transaction, within the limits of its request."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import psycopg
from psycopg.pq import ExecStatus
from psycopg.pq.abc import PGresult
from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from app.capacity import errands
from app.db.engine import UNREACHABLE, driver_connection
from app.errors import InvalidInputError, OutcomeUnknownError

# Serialisation failure, deadlock and unique violation: another request got there first, and a retry will see it.
LOST_A_RACE = {"40001", "40P01", "23505"}
LOCK_NOT_AVAILABLE = "55P03"
READ_ONLY, IDLE_TOO_LONG, TEXT_NOT_HELD = "25006", "25P03", "22P05"
LONG_WORK_IDLES = "30min"
"""A backtest or a replay calculates between its reads, which must all see one moment."""


class _Limits:
    """The first that are set begin the transaction, in the same round trip."""

    def __init__(self, session: Session, *, frozen_view: bool) -> None:
        self.connection = driver_connection(session)
        self._opening = "BEGIN ISOLATION LEVEL REPEATABLE READ;" if frozen_view else "BEGIN;"

    def limit(self, *, lock_seconds: float, is_long: bool) -> None:
        """Each only for this transaction, since a pooler passes the session on."""
        # Compiling a query takes longer than any of ours runs.
        settings = ["jit = off", f"lock_timeout = {round(1000 * lock_seconds)}"]
        settings += [f"idle_in_transaction_session_timeout = '{LONG_WORK_IDLES}'"] * is_long
        opening, self._opening = self._opening, ""
        _run(self.connection, opening + "".join(f"SET LOCAL {setting};" for setting in settings))


def _run(connection: psycopg.Connection[Any], statements: str) -> PGresult:
    """Straight through libpq, since every request pays for these."""
    with connection.lock:
        result = connection.pgconn.exec_(statements.encode())
    if result.status == ExecStatus.FATAL_ERROR:
        error = psycopg.errors.error_from_result(result)
        raise error if error.sqlstate else psycopg.OperationalError(result.get_error_message())
    return result


def sqlstate(error: BaseException) -> str | None:
    return getattr(getattr(error, "orig", error), "sqlstate", None)


def has_frozen_view(session: Session) -> bool:
    return bool(session.info.get("frozen_view"))


@contextmanager
def transaction(engine: Engine, *, frozen_view: bool) -> Iterator[Session]:
    errand = errands.current.get()
    try:
        with Session(engine, expire_on_commit=False, info={"frozen_view": frozen_view}) as session:
            limits = _Limits(session, frozen_view=frozen_view)
            if errand is None:
                limits.limit(lock_seconds=0, is_long=True)
            with errand.within(limits) if errand else nullcontext():
                yield session
                session.flush()
            if errand:
                _commit_for(errand, session)
            else:
                session.commit()
    except (DBAPIError, psycopg.Error) as error:
        traceback.clear_frames(error.__traceback__)  # It is in a cycle, which would keep this try's arrays.
        if sqlstate(error) == TEXT_NOT_HELD:
            raise _unheld_text(error) from None
        if sqlstate(error) == READ_ONLY:
            engine.dispose()  # New connections may find the server that has taken over.
        if sqlstate(error) in (READ_ONLY, IDLE_TOO_LONG):
            raise psycopg.OperationalError(str(getattr(error, "orig", error))) from None
        raise


def _commit_for(errand: errands.Errand, session: Session) -> None:
    """A request that has been told that it failed must not commit, and one that commits must not be told so."""
    writes = _run(driver_connection(session), "SELECT pg_current_xact_id_if_assigned()").get_value(0, 0) is not None
    errand.before_commit(writes=writes)
    try:
        session.commit()
    except UNREACHABLE as error:
        if writes and sqlstate(error) not in LOST_A_RACE:
            raise OutcomeUnknownError from None
        raise


def _unheld_text(error: Exception) -> InvalidInputError:
    """Only a database that release 1.0.0 set up can have another encoding than UTF-8."""
    cause = str(getattr(error, "orig", error)).partition("\n")[0]
    return InvalidInputError(
        f"The database cannot hold some of this text: {cause}. Spell it without that character, "
        "or move the data to a UTF-8 database with `nodecast backup` and `nodecast restore`."
    )
