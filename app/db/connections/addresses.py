"""Turn NODECAST_DATABASE_URL, in SQLAlchemy's form or in libpq's with several hosts, into connection arguments."""

import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import CommandError

CONNECT_TIMEOUT_SECONDS = 4
# Without the keepalives and the user timeout, TCP would take a quarter of an hour to give up on a vanished host.
DEFAULT_CONNECT_ARGUMENTS = {
    "connect_timeout": CONNECT_TIMEOUT_SECONDS,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,  # In milliseconds. The other times are in seconds.
}
_DEFAULT_PORT = "5432"
_LIBPQ_ONLY_URL = re.compile(r"(?i)postgres(?:ql)?(?:\+\w+)?(://(?:[^/]*@)?(?:[^/?@]*,|%2F)[^/?@]*(?:[/?][^@]*)?)")
"""A URL that SQLAlchemy cannot parse, as its host is a list or an encoded socket path. Group 1 follows the scheme."""


def parse_url(database_url: str) -> URL:
    """Return a database URL as SQLAlchemy's, with the psycopg driver. Raises CommandError if it is not PostgreSQL's."""
    try:
        libpq_match = _LIBPQ_ONLY_URL.fullmatch(database_url)
        url = _parse_libpq_url(f"postgresql{libpq_match[1]}") if libpq_match else make_url(database_url)
    except (ArgumentError, ValueError, psycopg.ProgrammingError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise CommandError("NODECAST_DATABASE_URL must look like postgresql://user:password@host:5432/database.")
    return url.set(drivername="postgresql+psycopg")


def _parse_libpq_url(libpq_url: str) -> URL:
    """Convert a URL of libpq's to SQLAlchemy's form, in which the hosts and a port for each are query parameters."""
    parameters = {name: str(value) for name, value in conninfo_to_dict(libpq_url).items()}
    ports = parameters.get("port", "").split(",")
    if len(ports) == 1:  # One port, or none, applies to every host.
        host_count = len(parameters["host"].split(","))
        ports *= host_count
    parameters["port"] = ",".join(port or _DEFAULT_PORT for port in ports)
    user = parameters.pop("user", None)
    password = parameters.pop("password", None)
    database = parameters.pop("dbname", None)
    return URL.create("postgresql", user, password, database=database, query=parameters)


def connect_arguments(url_arguments: dict[str, Any], application_name: str, *, writes: bool = True) -> dict[str, Any]:
    """Return psycopg's arguments for a connection: the URL's own, over Nodecast's defaults, and always in UTF-8.

    If the URL has several hosts and the connection `writes`, it goes to the host that accepts writes.
    """
    defaults: dict[str, Any] = dict(DEFAULT_CONNECT_ARGUMENTS)
    if writes and "," in str(url_arguments.get("host")):
        defaults["target_session_attrs"] = "read-write"
    defaults["application_name"] = application_name
    return defaults | url_arguments | {"client_encoding": "UTF8"}


def with_host_first(arguments: dict[str, Any], host: str, port: int) -> dict[str, Any]:
    """Return a connection's arguments with this server moved to the front of their list of hosts, if it is there.

    After a failover, each new connection would otherwise wait for the dead host first.
    """
    hosts = str(arguments.get("host")).split(",")
    ports = str(arguments.get("port")).split(",")
    if len(hosts) < 2 or len(hosts) != len(ports) or "hostaddr" in arguments:
        return arguments
    preferred = (host, str(port))
    # False sorts before True, and the other servers keep their order.
    servers = sorted(zip(hosts, ports, strict=True), key=lambda server: server != preferred)
    sorted_hosts, sorted_ports = zip(*servers, strict=True)
    return arguments | {"host": ",".join(sorted_hosts), "port": ",".join(sorted_ports)}
