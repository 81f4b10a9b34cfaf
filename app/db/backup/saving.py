"""Save all of Nodecast's tables to one backup file, and define that file's manifest."""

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
from app.db.schema.own_tables import FIRST_RELEASE_TABLES, ColumnTypes, all_columns, known_tables, own_tables
from app.db.sql_helpers import driver_connection
from app.db.transactions import transaction
from app.errors import CommandError, join_names

FORMAT_VERSION = 1
MANIFEST_FILENAME = "manifest.json"
UNSAVED_TABLE = "key_leases"
"""The one table of Nodecast's that backups leave out, since its rows last only seconds."""
_FIRST_RELEASE_REVISION = "0002"


class SavedTable(BaseModel):
    """One table of a backup, with its columns in the order of its COPY data, and its number of rows."""

    name: str
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    """A backup's list of contents, which is stored in it as manifest.json."""

    format: int
    """The `FORMAT_VERSION` of the release that took the backup."""
    release: str
    schema_revision: str
    taken_at: datetime
    tables: list[SavedTable]
    """The saved tables, each after those that it refers to."""
    sequences: dict[str, int]
    """The last id that each used sequence had given, by the sequence's name."""
    notes: list[str] = []
    """What the operator should know, such as what was left out."""


def back_up(engine: Engine, file: Path) -> Manifest:
    """Save one moment of the database, which may be in use, and return the backup's manifest.

    The file appears, or is replaced, only once it is on disk and has been read back. Raises CommandError if it does not
    read back, or if the schema is absent, incomplete or from a later release.
    """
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
            damaged = written.testzip()
            if damaged:
                raise CommandError(f"{damaged} did not read back as it was written. Check the disk of {file.parent}.")
        Path(draft.name).replace(file)
    _sync_folder(file.parent)
    return manifest


def _sync_folder(folder: Path) -> None:
    """Flush a folder's entries to disk, so that a rename in it survives a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    os.fsync(descriptor)
    os.close(descriptor)


def _save_all(session: Session, archive: zipfile.ZipFile) -> Manifest:
    """Write each of Nodecast's tables to the archive, and return a manifest of them."""
    connection = session.connection()
    # A policy that hides rows from this role then gives an error, and not a backup without them.
    connection.exec_driver_sql("SET LOCAL row_security = off; SET LOCAL statement_timeout = 0")
    revision = current_revision(connection)
    if revision is None:
        raise CommandError("The database has no Nodecast tables. Check NODECAST_DATABASE_URL.")
    if revision not in known_revisions():
        raise CommandError(f"The database has schema {revision}, from a later release. Back it up with that release.")
    tables = _tables_to_save(connection, revision)
    taken_at = datetime.now(UTC)
    saved_tables = [_save_table(session, name, list(columns), archive) for name, columns in tables.items()]
    last_ids = _last_ids(connection, tables)
    notes = []
    left_out = _foreign_names(connection, tables)
    if left_out:
        notes.append(f"These are not Nodecast's, and were left out: {join_names(left_out, most=20)}.")
    return Manifest(
        format=FORMAT_VERSION,
        release=__version__,
        schema_revision=revision,
        taken_at=taken_at,
        tables=saved_tables,
        sequences=last_ids,
        notes=notes,
    )


def _tables_to_save(connection: Connection, revision: str) -> dict[str, ColumnTypes]:
    """Return the tables and columns that belong in a backup of this schema revision."""
    tables = own_tables(connection)
    newest_schema_revision = known_revisions()[0]
    if revision == newest_schema_revision:  # The models describe no other schema, so no other can be checked.
        missing = _missing_names(tables)
        if missing:
            raise CommandError(f"The database lacks {join_names(missing)}, so a backup of it would not restore.")
    if revision == _FIRST_RELEASE_REVISION:
        tables = {name: columns for name, columns in tables.items() if name in FIRST_RELEASE_TABLES}
    tables.pop(UNSAVED_TABLE, None)
    return tables


def _missing_names(tables: dict[str, ColumnTypes]) -> list[str]:
    """Return each table, and then each `table.column`, that this release's schema has and `tables` does not."""
    missing = [name for name in known_tables() if name not in tables]
    for model_table in Base.metadata.sorted_tables:
        if model_table.name in tables:
            missing_columns = model_table.columns.keys() - tables[model_table.name].keys()
            missing += [f"{model_table.name}.{column}" for column in missing_columns]
    return missing


def _last_ids(connection: Connection, tables: dict[str, ColumnTypes]) -> dict[str, int]:
    """Return the highest id given so far by each of these tables' sequences, leaving out the unused ones."""
    last_ids = {}
    for sequence in sequences.read_states(connection, tables):
        last_id = max(sequence.largest_id, sequence.last_value or 0)
        if last_id:
            last_ids[sequence.name] = last_id
    return last_ids


def _foreign_names(connection: Connection, tables: dict[str, ColumnTypes]) -> list[str]:
    """Return each table, and then each `table.column`, that someone else has added to the database."""
    all_tables = set(inspect(connection).get_table_names())
    foreign = sorted(all_tables - {*tables, UNSAVED_TABLE, "alembic_version"})
    existing_columns = all_columns(connection)
    for name, own_columns in tables.items():
        foreign += [f"{name}.{column}" for column in existing_columns[name] if column not in own_columns]
    return foreign


def _save_table(session: Session, table: str, columns: list[str], archive: zipfile.ZipFile) -> SavedTable:
    """Stream these columns of one table into the archive, about a MiB at a time."""
    column_list = sql.SQL(", ").join(map(sql.Identifier, columns))
    statement = sql.SQL("COPY {} ({}) TO STDOUT (FORMAT binary)").format(sql.Identifier(table), column_list)
    cursor = driver_connection(session).cursor()
    buffer = bytearray()
    with archive.open(f"{table}.copy", "w", force_zip64=True) as member:
        with cursor.copy(statement) as copy:
            for row in copy:
                buffer += row
                if len(buffer) > MIB:
                    member.write(buffer)
                    buffer.clear()
        member.write(buffer)
    return SavedTable(name=table, columns=columns, rows=cursor.rowcount)
