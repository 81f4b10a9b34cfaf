"""Open connections that speak UTF-8, work behind a pooler, and do not hang."""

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


class _Connector:
    def __init__(self, *, writes: bool) -> None:
        self.writes = writes
        self.holds_any_text = True
        self._last_server = "", 0
        self._silent_until = 0.0

    def connect(self, _dialect: object, _record: object, _ordered: object, given: dict[str, Any]) -> Any:
        # Or every request in a queue would wait out the timeout in its turn.
        if time.monotonic() < self._silent_until:
            raise psycopg.OperationalError("the server did not answer a moment ago")
        arguments = with_host_first(connect_arguments(given, "nodecast", writes=self.writes), *self._last_server)
        began = time.monotonic()
        try:
            connection = psycopg.connect(**arguments)
            self._prepare(connection)
        except psycopg.OperationalError:
            if time.monotonic() - began > CONNECT_TIMEOUT_SECONDS / 2:
                self._silent_until = time.monotonic() + 1
            raise
        return connection

    def _prepare(self, connection: psycopg.Connection[Any]) -> None:
        (process_id,) = watchdog.query_with_timeout(connection, b"SET TIME ZONE 'UTC'; SELECT pg_backend_pid()")
        # A pooler makes up the id that it gives at login. Behind one, each transaction may get another session.
        if int(process_id or 0) != connection.info.backend_pid:
            connection.prepare_threshold = None
        self.holds_any_text = connection.info.parameter_status("server_encoding") == "UTF8"
        self._last_server = connection.info.host, connection.info.port
        connection.adapters.register_dumper(np.ndarray, FloatArrayDumper)
        watchdog.watch(connection)

    def dump_json(self, document: object) -> bytes:
        """Escaped where the encoding needs it, so that a refusal which quotes any text can be kept."""
        dumped = orjson.dumps(document)
        return dumped if self.holds_any_text or dumped.isascii() else json.dumps(orjson.loads(dumped)).encode()


def connect(database_url: str, *, writes: bool = True) -> Engine:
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
    """The first row of a query that needs no transaction."""
    with closing(engine.raw_connection()) as pooled:
        connection = pooled.driver_connection
        assert isinstance(connection, psycopg.Connection)
        was_autocommit, connection.autocommit = connection.autocommit, True
        try:
            return connection.execute(query.encode(), parameters, binary=True).fetchone()
        finally:
            if connection.pgconn.transaction_status == TransactionStatus.IDLE:
                connection.autocommit = was_autocommit
            else:
                pooled.invalidate()


def is_behind_pooler(connection: psycopg.Connection[Any]) -> bool:
    return connection.prepare_threshold is None


def _ping(connection: psycopg.Connection[Any], _record: object, _proxy: object) -> None:
    """SQLAlchemy's own would wait for ever. On this error it drops all older connections, and opens another."""
    try:
        watchdog.query_with_timeout(connection, b"SELECT")
    except psycopg.OperationalError as error:
        raise InvalidatePoolError(str(error)) from None
