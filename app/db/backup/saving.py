"""A whole database as one file: a zip of manifest.json and each table in PostgreSQL's binary COPY format."""

import os
import tempfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

from psycopg import sql
from pydantic import BaseModel
from sqlalchemy import Connection, Engine, inspect
from sqlalchemy.orm import Session

from app import __version__
from app.config import MIB
from app.db.models import Base
from app.db.schema import sequences
from app.db.schema.migrate import current_revision, known_revisions
from app.db.schema.own_tables import FIRST_RELEASE_TABLES, all_columns, known_tables, own_tables
from app.db.sql_helpers import driver_connection
from app.db.transactions import transaction
from app.errors import CommandError, join_names

FORMAT_VERSION = 1
MANIFEST_FILENAME = "manifest.json"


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
    notes: list[str] = []
    """What the operator should know, such as what was left out."""


def back_up(engine: Engine, file: Path) -> Manifest:
    """One moment of the database, which may be in use. The file appears only once it has been read back."""
    with (
        tempfile.TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder,
        tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft,
    ):
        with (
            transaction(engine, repeatable_read=True) as session,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            manifest = _save_all(session, archive)
            archive.writestr(MANIFEST_FILENAME, manifest.model_dump_json(indent=2))
        draft.flush()
        os.fsync(draft.fileno())
        with zipfile.ZipFile(draft.name) as written:
            if damaged := written.testzip():
                raise CommandError(f"{damaged} did not read back as it was written. Check the disk of {file.parent}.")
        Path(draft.name).replace(file)
    os.fsync(parent := os.open(file.parent, os.O_RDONLY))
    os.close(parent)
    return manifest


def _save_all(session: Session, archive: zipfile.ZipFile) -> Manifest:
    connection = session.connection()
    # A policy that hides rows from this role then gives an error, and not a backup without them.
    connection.exec_driver_sql("SET LOCAL row_security = off; SET LOCAL statement_timeout = 0")
    if (revision := current_revision(connection)) is None:
        raise CommandError("The database has no Nodecast tables. Check NODECAST_DATABASE_URL.")
    if revision not in known_revisions():
        raise CommandError(f"The database has schema {revision}, from a later release. Back it up with that release.")
    ours = own_tables(connection)
    if lacking := _lacking(ours) if revision == known_revisions()[0] else []:
        raise CommandError(f"The database lacks {join_names(lacking)}, so a backup of it would not restore.")
    ours = {name: columns for name, columns in ours.items() if revision != "0002" or name in FIRST_RELEASE_TABLES}
    ours.pop("key_leases", None)
    return Manifest(
        format=FORMAT_VERSION,
        release=__version__,
        schema_revision=revision,
        taken_at=datetime.now(UTC),
        tables=[_save(session, name, list(columns), archive) for name, columns in ours.items()],
        sequences={
            counter.name: last
            for counter in sequences.read_states(connection, ours)
            if (last := max(counter.largest_id, counter.last_value or 0))
        },
        notes=[f"These are not Nodecast's, and were left out: {join_names(others, most=20)}."]
        if (others := _others(connection, ours))
        else [],
    )


def _lacking(ours: dict[str, dict[str, str]]) -> list[str]:
    tables = [table for table in Base.metadata.sorted_tables if table.name in ours]
    columns = [f"{table.name}.{name}" for table in tables for name in table.columns.keys() - ours[table.name].keys()]
    return [name for name in known_tables() if name not in ours] + columns


def _others(connection: Connection, ours: dict[str, dict[str, str]]) -> list[str]:
    tables = set(inspect(connection).get_table_names()) - {*ours, "key_leases", "alembic_version"}
    found = all_columns(connection)
    return sorted(tables) + [f"{name}.{column}" for name in ours for column in found[name] if column not in ours[name]]


def _save(session: Session, table: str, columns: list[str], archive: zipfile.ZipFile) -> SavedTable:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    statement = sql.SQL("COPY {} ({}) TO STDOUT (FORMAT binary)").format(sql.Identifier(table), names)
    cursor, pending = driver_connection(session).cursor(), bytearray()
    with archive.open(f"{table}.copy", "w", force_zip64=True) as member:
        with cursor.copy(statement) as copy:
            for row in copy:
                pending += row
                if len(pending) > MIB:
                    member.write(pending)
                    pending.clear()
        member.write(pending)
    return SavedTable(name=table, columns=columns, rows=cursor.rowcount)
