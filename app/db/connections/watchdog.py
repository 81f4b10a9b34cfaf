"""A server that stops answering but keeps its connections open. No timeout of libpq's or TCP's covers that."""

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

_watched = WeakKeyDictionary[AnyConnection, str]()
"""Each connection, and how to reach the very server that it went to."""
_lock = threading.Lock()
_watcher: threading.Thread | None = None


def query_with_timeout(connection: psycopg.Connection[Any], query: bytes) -> list[bytes | None]:
    """The last row of a short query, outside any transaction. A server that is silent costs the connection."""
    driver, deadline, row = connection.pgconn, time.monotonic() + RESPONSE_TIMEOUT_SECONDS, list[bytes | None]()
    driver.send_query(query)
    driver.flush()
    (poller := select.poll()).register(driver.socket, select.POLLIN)
    while True:
        while driver.is_busy():
            if not poller.poll(1000 * max(0.0, deadline - time.monotonic())):
                connection.close()
                raise psycopg.OperationalError(f"the server did not answer within {RESPONSE_TIMEOUT_SECONDS} seconds")
            driver.consume_input()
        if (result := driver.get_result()) is None:
            return row
        if result.status == ExecStatus.FATAL_ERROR:
            connection.close()
            raise psycopg.OperationalError(result.get_error_message())
        if result.ntuples:
            row = [result.get_value(result.ntuples - 1, column) for column in range(result.nfields)]


def watch(connection: AnyConnection) -> None:
    """Cut it if it waits on a server that no longer answers even a new connection. A slow statement is left alone."""
    global _watcher
    info = connection.info
    own: dict[str, Any] = {
        "host": info.host,
        "hostaddr": info.hostaddr or None,
        "port": info.port,
        "password": info.password or None,
    }
    given: dict[str, Any] = (
        conninfo_to_dict(info.dsn) | own | {"target_session_attrs": "any", "connect_timeout": RESPONSE_TIMEOUT_SECONDS}
    )
    with _lock:
        _watched[connection] = psycopg.conninfo.make_conninfo("", **given)
        if _watcher is None:
            _watcher = threading.Thread(target=_keep_watch, name="database watch", daemon=True)
            _watcher.start()


def _keep_watch() -> None:
    before: set[str] = set()
    while True:
        time.sleep(CHECK_INTERVAL_SECONDS)
        awaited = {server for connection, server in _connections() if _is_waiting(connection)}
        for server in awaited & before:
            if not any(_answers(server) for _ in range(MAX_UNANSWERED_PROBES)):
                log.error("The database has stopped answering, so its connections are being cut")
                _cut(server)
        before = awaited


def _connections() -> list[tuple[AnyConnection, str]]:
    with _lock:
        return list(_watched.items())


def _is_waiting(connection: AnyConnection) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.ACTIVE


def _answers(server: str) -> bool:
    """A refusal, such as of too many connections, is an answer."""
    try:
        psycopg.connect(server).close()
    except psycopg.Error as error:
        return not isinstance(error, psycopg.errors.ConnectionTimeout)
    return True


def _cut(server: str) -> None:
    for connection in (connection for connection, its in _connections() if its == server):
        # Whoever waits on the socket then reads its end, and fails as if the server had gone.
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(connection.pgconn.socket)) as line:
            line.shutdown(socket.SHUT_RDWR)
