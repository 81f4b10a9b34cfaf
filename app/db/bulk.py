"""Queries that give megabytes. They wait inside libpq, which leaves the interpreter to other threads meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import ExecStatus, Format
from psycopg.pq.abc import PGresult
from sqlalchemy.orm import Session

from app.db.engine import driver_connection

Rows = list[tuple[Any, ...]]


def fetch(session: Session, query: str, parameters: dict[str, Any]) -> Rows:
    """In a transaction that has begun."""
    return begin(session, query, parameters, in_background=False)()


def begin(session: Session, query: str, parameters: dict[str, Any], *, in_background: bool) -> Callable[[], Rows]:
    """Gives what waits for the rows. Until they have come, any other use of the connection waits too."""
    connection, coming = driver_connection(session), Future[PGresult]()
    with connection.lock:
        statement = psycopg.ClientCursor(connection).mogrify(query.encode(), parameters).encode()
    has_lock = threading.Event()

    def run() -> None:
        with connection.lock:
            has_lock.set()
            try:
                coming.set_result(connection.pgconn.exec_params(statement, [], result_format=Format.BINARY))
            except Exception as error:
                coming.set_exception(error)

    if in_background:
        threading.Thread(target=run, name="bulk").start()
        has_lock.wait()  # Or the transaction could end first, and the query run in another's.
    else:
        run()
    return lambda: _rows(connection, coming.result())


def _rows(connection: psycopg.Connection[Any], result: PGresult) -> Rows:
    if result.status != ExecStatus.TUPLES_OK:
        error = psycopg.errors.error_from_result(result)
        raise error if error.sqlstate else psycopg.OperationalError(result.get_error_message())
    (loader := Transformer(connection)).set_pgresult(result)
    return loader.load_rows(0, result.ntuples, tuple)
