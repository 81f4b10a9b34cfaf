"""A whole database as one file: a zip of manifest.json and each table in PostgreSQL's binary COPY format."""

import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import psycopg
from psycopg import sql
from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, Engine, MetaData, Table, exists, select, text
from sqlalchemy.orm import Session

from app import __version__
from app.config import MIB
from app.db.engine import Lock, driver_connection, lock
from app.db.migrate import current_revision, known_revisions, upgrade
from app.errors import CommandError

FORMAT = 1
MANIFEST = "manifest.json"
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValidationError,
    psycopg.DataError,
    psycopg.IntegrityError,
)


class SavedTable(BaseModel):
    name: str
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    format: int
    release: str
    schema_revision: str
    taken_at: datetime
    tables: list[SavedTable]
    """Each after those that it refers to."""
    sequences: dict[str, int]


def back_up(engine: Engine, file: Path) -> Manifest:
    """One moment of the database, which may be in use. The file appears only when it is whole."""
    with (
        tempfile.TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder,
        tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft,
    ):
        with Session(engine) as session, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            connection = session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
            if (revision := current_revision(connection)) is None:
                raise CommandError("The database has no Nodecast tables. Check NODECAST_DATABASE_URL.")
            tables = [_save(session, table, archive) for table in _tables(connection)]
            used = "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema()"
            manifest = Manifest(
                format=FORMAT,
                release=__version__,
                schema_revision=revision,
                taken_at=datetime.now(UTC),
                tables=tables,
                sequences={name: last for name, last in connection.execute(text(used)) if last},
            )
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
        draft.flush()
        os.fsync(draft.fileno())
        Path(draft.name).replace(file)
    return manifest


def restore(engine: Engine, file: Path) -> Manifest:
    """Into a database without data, in one transaction: the backup's schema, its rows, and then later migrations."""
    try:
        with zipfile.ZipFile(file) as archive, Session(engine) as session, session.begin():
            manifest, connection = _manifest(archive), session.connection()
            lock(session, Lock.MIGRATION)
            in_use = any(connection.scalar(select(exists(table))) for table in _tables(connection))
            if in_use or current_revision(connection) not in (None, manifest.schema_revision):
                raise CommandError("The database is not empty. Restore into a new database, or a new --data-dir.")
            upgrade(connection, manifest.schema_revision)
            for table in manifest.tables:
                with _without_triggers(connection, table.name):
                    _load(session, table, archive)
            for name, last in manifest.sequences.items():
                connection.execute(text("SELECT setval(quote_ident(:name), :last)"), {"name": name, "last": last})
            upgrade(connection)
            connection.execute(text("ANALYZE"))
    except DAMAGE as error:
        raise CommandError(f"{file} is damaged or is not a backup, and nothing was restored: {error}") from None
    return manifest


@contextmanager
def _without_triggers(connection: Connection, table: str) -> Iterator[None]:
    """The queue's triggers would log each job a second time."""
    name = connection.dialect.identifier_preparer.quote(table)
    connection.exec_driver_sql(f"ALTER TABLE {name} DISABLE TRIGGER USER")
    yield
    connection.exec_driver_sql(f"ALTER TABLE {name} ENABLE TRIGGER USER")


def _manifest(archive: zipfile.ZipFile) -> Manifest:
    manifest = Manifest.model_validate_json(archive.read(MANIFEST))
    if manifest.format > FORMAT or manifest.schema_revision not in known_revisions():
        raise CommandError(f"The backup is from a later release, {manifest.release}. Upgrade Nodecast.")
    return manifest


def _tables(connection: Connection) -> list[Table]:
    """As the database has them, which may be from before this release."""
    (found := MetaData()).reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def _copy(table: str, columns: list[str], direction: str) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({}) {} (FORMAT binary)").format(sql.Identifier(table), names, sql.SQL(direction))


def _save(session: Session, table: Table, archive: zipfile.ZipFile) -> SavedTable:
    columns, cursor, pending = table.columns.keys(), driver_connection(session).cursor(), bytearray()
    with archive.open(f"{table.name}.copy", "w", force_zip64=True) as member:
        with cursor.copy(_copy(table.name, columns, "TO STDOUT")) as copy:
            for row in copy:
                pending += row
                if len(pending) > MIB:
                    member.write(pending)
                    pending.clear()
        member.write(pending)
    return SavedTable(name=table.name, columns=columns, rows=cursor.rowcount)


def _load(session: Session, table: SavedTable, archive: zipfile.ZipFile) -> None:
    statement = _copy(table.name, table.columns, "FROM STDIN")
    with archive.open(f"{table.name}.copy") as member, driver_connection(session).cursor().copy(statement) as copy:
        while chunk := member.read(MIB):
            copy.write(chunk)
