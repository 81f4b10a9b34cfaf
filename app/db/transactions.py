"""One try at a transaction, within the limits of its request."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import psycopg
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
    def __init__(self, session: Session) -> None:
        self.connection = driver_connection(session)

    def limit(self, *, lock_seconds: float, is_long: bool) -> None:
        """Each only for this transaction, since a pooler passes the session on."""
        # Compiling a query takes longer than any of ours runs.
        settings = ["jit = off", f"lock_timeout = {round(1000 * lock_seconds)}"]
        settings += [f"idle_in_transaction_session_timeout = '{LONG_WORK_IDLES}'"] * is_long
        self.connection.execute("".join(f"SET LOCAL {setting};" for setting in settings).encode(), prepare=False)


def sqlstate(error: BaseException) -> str | None:
    return getattr(getattr(error, "orig", error), "sqlstate", None)


@contextmanager
def transaction(engine: Engine, *, frozen_view: bool) -> Iterator[Session]:
    errand = errands.current.get()
    try:
        with Session(engine, expire_on_commit=False) as session:
            if frozen_view:
                session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
            limits = _Limits(session)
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
    ((writes,),) = driver_connection(session).execute(b"SELECT pg_current_xact_id_if_assigned() IS NOT NULL")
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
