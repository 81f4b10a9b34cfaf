"""Detect a server that stops answering but keeps its connections open, which no timeout of libpq or TCP covers.

When statements keep waiting, a background thread probes their server with a new connection. If the probes time out, the
thread cuts that server's connections. A statement that is only slow is left alone, since its server answers the probe.
"""

import logging
import os
import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import ExecStatus, TransactionStatus

log = logging.getLogger(__name__)

AnyConnection = psycopg.Connection[Any] | psycopg.AsyncConnection[Any]
RESPONSE_TIMEOUT_SECONDS = 4
CHECK_INTERVAL_SECONDS = 2
MAX_UNANSWERED_PROBES = 2
"""How many new connections in a row must time out before a server's connections are cut."""

_watched = WeakKeyDictionary[AnyConnection, str]()
"""Each watched connection, and a connection string for the one server that it went to."""
_lock = threading.Lock()
"""Guards `_watched` and `_watcher`."""
_watcher: threading.Thread | None = None


def query_with_timeout(connection: psycopg.Connection[Any], query: bytes) -> list[bytes | None]:
    """Run a short query outside any transaction, and return its last row as undecoded text. No rows give an empty list.

    If the query fails, or takes over RESPONSE_TIMEOUT_SECONDS, this closes the connection and raises OperationalError.
    """
    libpq = connection.pgconn
    deadline = time.monotonic() + RESPONSE_TIMEOUT_SECONDS
    last_row: list[bytes | None] = []
    libpq.send_query(query)
    libpq.flush()
    poller = select.poll()
    poller.register(libpq.socket, select.POLLIN)
    while True:  # There is a result for each statement of the query, and then None.
        while libpq.is_busy():
            remaining_ms = 1000 * max(0.0, deadline - time.monotonic())
            if not poller.poll(remaining_ms):
                connection.close()
                raise psycopg.OperationalError(f"the server did not answer within {RESPONSE_TIMEOUT_SECONDS} seconds")
            libpq.consume_input()
        result = libpq.get_result()
        if result is None:
            return last_row
        if result.status == ExecStatus.FATAL_ERROR:
            connection.close()
            raise psycopg.OperationalError(result.get_error_message())
        if result.ntuples:
            last_row = [result.get_value(result.ntuples - 1, column) for column in range(result.nfields)]


def watch(connection: AnyConnection) -> None:
    """Register a connection to be cut if its server stops answering. The first call starts the watchdog's thread."""
    global _watcher
    server = _probe_conninfo(connection)
    with _lock:
        _watched[connection] = server
        if _watcher is None:
            _watcher = threading.Thread(target=_watch_forever, name="database watch", daemon=True)
            _watcher.start()


def _probe_conninfo(connection: AnyConnection) -> str:
    """Return a connection string for exactly the server that this connection reached, even if it is a standby."""
    info = connection.info
    overrides: dict[str, Any] = {
        "host": info.host,
        "hostaddr": info.hostaddr or None,
        "port": info.port,
        "password": info.password or None,
        "target_session_attrs": "any",
        "connect_timeout": RESPONSE_TIMEOUT_SECONDS,
    }
    arguments: dict[str, Any] = conninfo_to_dict(info.dsn) | overrides
    return psycopg.conninfo.make_conninfo("", **arguments)


def _watch_forever() -> None:
    """Probe each server that had a statement in progress at two checks in a row, and cut it off if no probe answers."""
    previously_busy_servers: set[str] = set()
    while True:
        time.sleep(CHECK_INTERVAL_SECONDS)
        busy_servers = {server for connection, server in _watched_connections() if _awaits_result(connection)}
        for server in busy_servers & previously_busy_servers:
            if not any(_answers_probe(server) for _ in range(MAX_UNANSWERED_PROBES)):
                log.error("The database has stopped answering, so its connections are being cut")
                _cut_connections(server)
        previously_busy_servers = busy_servers


def _watched_connections() -> list[tuple[AnyConnection, str]]:
    with _lock:
        return list(_watched.items())


def _awaits_result(connection: AnyConnection) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.ACTIVE


def _answers_probe(server: str) -> bool:
    """Tell whether a new connection to the server ends in anything but a timeout. Even a refusal is an answer."""
    try:
        psycopg.connect(server).close()
    except psycopg.Error as error:
        return not isinstance(error, psycopg.errors.ConnectionTimeout)
    return True


def _cut_connections(dead_server: str) -> None:
    """Shut down the socket of each connection to the server, so that a waiting thread fails as if it had gone."""
    for connection, server in _watched_connections():
        if server != dead_server:
            continue
        # Python closes the descriptor that it wraps, so it gets a duplicate. libpq still owns the original.
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(connection.pgconn.socket)) as duplicate:
            duplicate.shutdown(socket.SHUT_RDWR)
