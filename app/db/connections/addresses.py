"""NODECAST_DATABASE_URL, in SQLAlchemy's form or in libpq's with several hosts."""

import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import CommandError

CONNECT_TIMEOUT_SECONDS = 4
# TCP would otherwise take a quarter of an hour to give up a host that has vanished.
DEFAULT_CONNECT_ARGUMENTS = {
    "connect_timeout": CONNECT_TIMEOUT_SECONDS,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
_ONLY_LIBPQ_READS = re.compile(r"(?i)postgres(?:ql)?(?:\+\w+)?(://(?:[^/]*@)?(?:[^/?@]*,|%2F)[^/?@]*(?:[/?][^@]*)?)")


def parse_url(database_url: str) -> URL:
    try:
        found = _ONLY_LIBPQ_READS.fullmatch(database_url)
        url = _from_libpq(f"postgresql{found[1]}") if found else make_url(database_url)
    except (ArgumentError, ValueError, psycopg.ProgrammingError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise CommandError("NODECAST_DATABASE_URL must look like postgresql://user:password@host:5432/database.")
    return url.set(drivername="postgresql+psycopg")


def _from_libpq(text: str) -> URL:
    parts = {name: str(value) for name, value in conninfo_to_dict(text).items()}
    ports = parts.get("port", "").split(",")
    ports *= len(parts["host"].split(",")) if len(ports) == 1 else 1
    parts["port"] = ",".join(port or "5432" for port in ports)
    user, password, database = (parts.pop(name, None) for name in ("user", "password", "dbname"))
    return URL.create("postgresql", user, password, database=database, query=parts)


def connect_arguments(given: dict[str, Any], name: str, *, writes: bool = True) -> dict[str, Any]:
    """The arguments of a connection. Of several hosts, it goes to the one that takes writes."""
    primary = {"target_session_attrs": "read-write"} if writes and "," in str(given.get("host")) else {}
    return DEFAULT_CONNECT_ARGUMENTS | primary | {"application_name": name} | given | {"client_encoding": "UTF8"}


def with_host_first(arguments: dict[str, Any], host: str, port: int) -> dict[str, Any]:
    """After a failover, each new connection would otherwise wait for the dead host first."""
    hosts, ports = str(arguments.get("host")).split(","), str(arguments.get("port")).split(",")
    if len(hosts) < 2 or len(hosts) != len(ports) or "hostaddr" in arguments:
        return arguments
    pairs = sorted(zip(hosts, ports, strict=True), key=lambda pair: pair != (host, str(port)))
    return arguments | {"host": ",".join(pair[0] for pair in pairs), "port": ",".join(pair[1] for pair in pairs)}
