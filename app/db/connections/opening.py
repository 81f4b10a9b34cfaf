"""Open connections that use UTF-8, work behind a pooler, and do not hang."""

import json
import time
from contextlib import closing
from typing import Any

import numpy as np
import orjson
import psycopg
from psycopg.pq import TransactionStatus
from sqlalchemy import Engine, create_engine, event
from sqlalchemy.exc import InvalidatePoolError

from app.db.connections import watchdog
from app.db.connections.addresses import CONNECT_TIMEOUT_SECONDS, connect_arguments, parse_url, with_host_first
from app.db.float_arrays import FloatArrayDumper

_FAIL_FAST_SECONDS = 1
"""How long new connections fail at once, after an attempt has failed slowly."""


class _Connector:
    """Opens one engine's connections, and remembers what it has learnt of the server."""

    def __init__(self, *, writes: bool) -> None:
        self._writes = writes
        self._server_is_utf8 = True
        self._last_host_and_port = ("", 0)
        self._fail_fast_until = 0.0

    def connect(self, _dialect: object, _record: object, _positional: object, url_arguments: dict[str, Any]) -> Any:
        """Open and set up a psycopg connection, trying the last server used first. Handles the `do_connect` event."""
        # Without this, each of a queue of requests would wait for the whole timeout, one after another.
        if time.monotonic() < self._fail_fast_until:
            raise psycopg.OperationalError("the server did not answer a moment ago")
        arguments = connect_arguments(url_arguments, "nodecast", writes=self._writes)
        arguments = with_host_first(arguments, *self._last_host_and_port)
        started_at = time.monotonic()
        try:
            connection = psycopg.connect(**arguments)
            self._set_up(connection)
        except psycopg.OperationalError:
            if time.monotonic() - started_at > CONNECT_TIMEOUT_SECONDS / 2:
                self._fail_fast_until = time.monotonic() + _FAIL_FAST_SECONDS
            raise
        return connection

    def _set_up(self, connection: psycopg.Connection[Any]) -> None:
        """Set a new connection to UTC, detect a pooler, let it send NumPy arrays, and have the watchdog watch it."""
        (process_id,) = watchdog.query_with_timeout(connection, b"SET TIME ZONE 'UTC'; SELECT pg_backend_pid()")
        # A pooler makes up the process id that it gives at login. Behind one, each transaction may get another
        # session, so statements cannot be prepared.
        if int(process_id or 0) != connection.info.backend_pid:
            connection.prepare_threshold = None
        self._server_is_utf8 = connection.info.parameter_status("server_encoding") == "UTF8"
        self._last_host_and_port = (connection.info.host, connection.info.port)
        connection.adapters.register_dumper(np.ndarray, FloatArrayDumper)
        watchdog.watch(connection)

    def dump_json(self, document: object) -> bytes:
        """Serialise a json column's value, in ASCII with escapes if the database is not UTF-8.

        Such a database can then store a refusal that quotes any text.
        """
        dumped = orjson.dumps(document)
        if self._server_is_utf8 or dumped.isascii():
            return dumped
        return json.dumps(orjson.loads(dumped)).encode()  # orjson cannot escape, but the standard library does.


def connect(database_url: str, *, writes: bool = True) -> Engine:
    """Return an engine with a pool of connections, which are opened when first needed and checked before each use.

    With `writes=False`, a URL of several hosts may lead to a standby. Raises CommandError if the URL is malformed.
    """
    connector = _Connector(writes=writes)
    engine = create_engine(
        parse_url(database_url),
        pool_size=10,
        max_overflow=10,
        pool_use_lifo=True,  # The last one used has its statements prepared, and its server process is warm.
        hide_parameters=True,
        json_serializer=connector.dump_json,
        json_deserializer=orjson.loads,
    )
    event.listen(engine, "do_connect", connector.connect)
    event.listen(engine, "checkout", _ping)
    return engine


def fetch_one_autocommit(engine: Engine, query: str, *parameters: object) -> tuple[Any, ...] | None:
    """Run one query outside any transaction, and return its first row, or None if it has no rows."""
    with closing(engine.raw_connection()) as pooled:
        connection = pooled.driver_connection
        assert isinstance(connection, psycopg.Connection)
        was_autocommit = connection.autocommit
        connection.autocommit = True
        try:
            return connection.execute(query.encode(), parameters, binary=True).fetchone()
        finally:
            if connection.pgconn.transaction_status == TransactionStatus.IDLE:
                connection.autocommit = was_autocommit
            else:
                pooled.invalidate()  # A broken or busy connection cannot be reset, so it must not be used again.


def is_behind_pooler(connection: psycopg.Connection[Any]) -> bool:
    """Tell whether a connection from `connect` goes through a pooler, such as PgBouncer."""
    return connection.prepare_threshold is None  # `_Connector._set_up` turns prepared statements off only then.


def _ping(connection: psycopg.Connection[Any], _record: object, _proxy: object) -> None:
    """Check that a connection still answers, as it leaves the pool. SQLAlchemy's own check would wait for ever.

    On InvalidatePoolError, SQLAlchemy drops all older connections and opens another.
    """
    try:
        watchdog.query_with_timeout(connection, b"SELECT")
    except psycopg.OperationalError as error:
        raise InvalidatePoolError(str(error)) from None
