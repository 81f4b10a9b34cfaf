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


def _config() -> Config:
    package = Path(__file__).parents[2]
    # A wheel carries the migrations inside the package, and a checkout beside it.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def known_revisions() -> list[str]:
    """This release's schema revisions, newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def current_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def migrate(engine: Engine) -> None:
    """Upgrade in one transaction. Replicas that start together take turns, and all but one find nothing to do."""
    with transaction(engine) as session:
        upgrade(connection := session.connection())
        if moved := sequences.advance_lagging(connection, {}):
            log.warning("These counters were behind their tables, and have been moved up: %s", ", ".join(moved))


def require_utf8(connection: Connection) -> None:
    if (encoding := connection.scalar(select(func.getdatabaseencoding()))) != "UTF8":
        raise CommandError(
            f"The database's encoding is {encoding}, which cannot hold every name. "
            "Make one with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0."
        )


def upgrade(connection: Connection, revision: str = "head") -> None:
    if (version := int((connection.dialect.server_version_info or (0,))[0])) < MIN_POSTGRESQL_VERSION:
        raise CommandError(f"Nodecast needs PostgreSQL {MIN_POSTGRESQL_VERSION} or later; this server is {version}.")
    connection.execute(select(func.pg_advisory_xact_lock(int(AdvisoryLock.MIGRATION), 0)))
    if (found := current_revision(connection)) not in (None, *known_revisions()):
        raise CommandError(f"The database has schema {found}, from a later release. Upgrade Nodecast.")
    if found is None:
        require_utf8(connection)
    config = _config()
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
    if (reached := current_revision(connection)) != found:
        log.info("Migrated the schema from %s to %s", found or "nothing", reached)
