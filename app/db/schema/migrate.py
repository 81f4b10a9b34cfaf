"""Bring a database's schema up to this release."""

import logging
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from psycopg.errors import DuplicateColumn, DuplicateTable
from sqlalchemy import Connection, Engine, func, select
from sqlalchemy.exc import ProgrammingError

from app.db.schema import sequences
from app.db.sql_helpers import AdvisoryLock
from app.db.transactions import transaction
from app.errors import CommandError

log = logging.getLogger(__name__)

MIN_POSTGRESQL_VERSION = 15


def _alembic_config() -> Config:
    package = Path(__file__).parents[2]
    # A wheel carries the migrations inside the package, and a checkout beside it.
    folder = package / "migrations"
    if not folder.is_dir():
        folder = package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))  # Alembic interpolates "%".
    return config


@cache
def known_revisions() -> list[str]:
    """Return the ids of this release's schema revisions, newest first."""
    scripts = ScriptDirectory.from_config(_alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def current_revision(connection: Connection) -> str | None:
    """Return the id of the database's schema revision, or None if it has never been migrated."""
    return MigrationContext.configure(connection).get_current_revision()


def migrate(engine: Engine) -> None:
    """Upgrade the schema to this release's, and advance any sequence that is behind its table, in one transaction.

    Replicas that start together wait for one another, and all but the first find nothing to do.
    """
    with transaction(engine) as session:
        connection = session.connection()
        upgrade(connection)
        advanced = sequences.advance_lagging(connection, {})
        if advanced:
            log.warning("These counters were behind their tables, and have been moved up: %s", ", ".join(advanced))


def require_utf8(connection: Connection) -> None:
    """Raise CommandError unless the database's encoding is UTF-8."""
    encoding = connection.scalar(select(func.getdatabaseencoding()))
    if encoding != "UTF8":
        raise CommandError(
            f"The database's encoding is {encoding}, which cannot hold every name. "
            "Make one with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0."
        )


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Take the migration lock and run the migrations up to `revision`, in the caller's transaction.

    Raises CommandError if the server is too old, the schema is from a later release, a new database is not UTF-8, or
    someone else's table or column has a name that a migration needs.
    """
    _require_supported_server(connection)
    connection.execute(select(func.pg_advisory_xact_lock(int(AdvisoryLock.MIGRATION), 0)))
    old_revision = current_revision(connection)
    if old_revision not in (None, *known_revisions()):
        raise CommandError(f"The database has schema {old_revision}, from a later release. Upgrade Nodecast.")
    if old_revision is None:
        require_utf8(connection)
    config = _alembic_config()
    config.attributes["connection"] = connection
    try:
        command.upgrade(config, revision)
    except ProgrammingError as error:
        if not isinstance(error.orig, DuplicateTable | DuplicateColumn):
            raise
        raise CommandError(
            f"This release needs a name that is taken: {error.orig.diag.message_primary}. Nothing was changed. "
            "Rename that, or move it to another schema."
        ) from None
    new_revision = current_revision(connection)
    if new_revision != old_revision:
        log.info("Migrated the schema from %s to %s", old_revision or "nothing", new_revision)


def _require_supported_server(connection: Connection) -> None:
    version = connection.dialect.server_version_info or (0,)
    major = int(version[0])
    if major < MIN_POSTGRESQL_VERSION:
        raise CommandError(f"Nodecast needs PostgreSQL {MIN_POSTGRESQL_VERSION} or later; this server is {major}.")
