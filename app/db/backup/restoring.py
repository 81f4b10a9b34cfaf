"""Load a backup of this release or of any earlier one."""

import codecs
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import psycopg
from psycopg import sql
from pydantic import ValidationError
from sqlalchemy import Connection, Engine, exists, select, table
from sqlalchemy.orm import Session

from app.config import MIB
from app.db.backup.saving import FORMAT_VERSION, MANIFEST_FILENAME, UNSAVED_TABLE, Manifest, SavedTable
from app.db.schema import sequences
from app.db.schema.migrate import current_revision, known_revisions, require_utf8, upgrade
from app.db.schema.own_tables import ColumnTypes, own_tables
from app.db.sql_helpers import AdvisoryLock, driver_connection, lock
from app.db.transactions import transaction
from app.errors import CommandError, join_names

DAMAGED_BACKUP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValidationError,
    psycopg.DataError,
    psycopg.IntegrityError,
)
"""The errors that `restore` reports as a damaged file. This module's own checks of a file raise EOFError."""
DEFAULT_LEGACY_ENCODING = "cp1252"
"""The encoding that is assumed for text that is not UTF-8."""

COPY_HEADER_BYTES = 19
COPY_TRAILER = b"\xff\xff"
ColumnConverter = Callable[[bytes], bytes]
"""A function from one value as it was saved to that value as it should be loaded."""


def restore(engine: Engine, file: Path, encoding: str | None = None) -> Manifest:
    """Load a backup into a database without data, and return its manifest with the tables loaded and any notes.

    One transaction creates the backup's schema, loads its rows, and runs the later migrations. `encoding` is that of
    the database from which release 1.0.0 took the backup, if it was not UTF-8. Raises CommandError, with nothing
    restored, if the file is damaged or from a later release, or if the database is not empty or not UTF-8.
    """
    legacy_encoding = encoding or DEFAULT_LEGACY_ENCODING
    try:
        codecs.lookup(legacy_encoding)
    except LookupError:
        raise CommandError(f"--encoding {encoding} is not known. Give one such as cp1252 or latin1.") from None
    try:
        with zipfile.ZipFile(file) as archive, transaction(engine) as session:
            manifest = _read_manifest(archive)
            connection = session.connection()
            lock(session, AdvisoryLock.MIGRATION)
            _require_empty(connection, manifest)
            require_utf8(connection)
            upgrade(connection, manifest.schema_revision)
            loader = _Loader(session, archive, own_tables(connection), legacy_encoding)
            manifest.tables = loader.load(manifest.tables)
            manifest.notes = list(loader.notes())
            sequences.advance_lagging(connection, manifest.sequences)
            upgrade(connection)
            connection.exec_driver_sql(f"ANALYZE {', '.join(own_tables(connection))}")
    except DAMAGED_BACKUP_ERRORS as error:
        raise CommandError(f"{file} is damaged or is not a backup, and nothing was restored: {error}") from None
    return manifest


def _read_manifest(archive: zipfile.ZipFile) -> Manifest:
    """Return the backup's manifest, or raise CommandError if the backup is from a later release."""
    manifest = Manifest.model_validate_json(archive.read(MANIFEST_FILENAME))
    if manifest.format > FORMAT_VERSION or manifest.schema_revision not in known_revisions():
        raise CommandError(f"The backup is from a later release, {manifest.release}. Upgrade Nodecast.")
    return manifest


def _require_empty(connection: Connection, manifest: Manifest) -> None:
    """Raise CommandError unless the database has no Nodecast rows, and either no schema or exactly the backup's."""
    has_rows = any(connection.scalar(select(exists().select_from(table(name)))) for name in own_tables(connection))
    if has_rows or current_revision(connection) not in (None, manifest.schema_revision):
        raise CommandError("The database is not empty. Restore into a new database, or a new --data-dir.")


class _Loader:
    """Copies a backup's rows into the empty tables of the backup's own schema.

    Release 1.0.0 saved every table that it found, in the database's own encoding. The loader therefore skips tables and
    columns that are not Nodecast's, and converts text that is not UTF-8.
    """

    def __init__(
        self, session: Session, archive: zipfile.ZipFile, tables: dict[str, ColumnTypes], legacy_encoding: str
    ) -> None:
        self._session = session
        self._archive = archive
        self._tables = tables
        self._legacy_encoding = legacy_encoding
        self._left_out: list[str] = []
        self._has_converted_text = False

    def load(self, saved_tables: list[SavedTable]) -> list[SavedTable]:
        """Load those of the saved tables that are Nodecast's, and return them. Raises EOFError if one is missing."""
        saved_by_name = {saved.name: saved for saved in saved_tables}
        missing = self._tables.keys() - saved_by_name.keys() - {UNSAVED_TABLE}
        if missing:
            raise EOFError(f"it lacks the table {min(missing)}")
        self._left_out += sorted(saved_by_name.keys() - self._tables.keys())
        to_load = [saved_by_name[name] for name in self._tables if name in saved_by_name]
        for saved in to_load:
            with _without_triggers(self._session.connection(), saved.name):
                self._load_table(saved)
        return to_load

    def notes(self) -> Iterator[str]:
        """Yield what the operator should know of the load: what was left out, and whether text was converted."""
        if self._left_out:
            yield f"These are not Nodecast's, and stay only in the file: {join_names(self._left_out, most=20)}."
        if self._has_converted_text:
            yield (
                f"Text that is not UTF-8 was read as {self._legacy_encoding}. "
                "If names look wrong, restore with --encoding."
            )

    def _load_table(self, saved: SavedTable) -> None:
        """Load one table: as it was saved if possible, and otherwise row by row, which is much slower."""
        column_types = self._tables[saved.name]
        foreign_columns = [f"{saved.name}.{name}" for name in saved.columns if name not in column_types]
        self._left_out += foreign_columns
        if not foreign_columns:
            try:
                with self._session.begin_nested(), self._archive.open(f"{saved.name}.copy") as member:
                    chunks = iter(partial(member.read, MIB), b"")
                    self._copy_in(saved, chunks)
                    return
            except psycopg.errors.CharacterNotInRepertoire:
                pass  # Some text is not UTF-8. The savepoint has undone the attempt.
        converters = [self._converter_for(column_types.get(name)) for name in saved.columns]
        with self._archive.open(f"{saved.name}.copy") as member:
            self._copy_in(saved, rewrite_copy_rows(member, converters))

    def _converter_for(self, sql_type: str | None) -> ColumnConverter | None:
        """Return the converter for a column of this type. None, for a column that is not Nodecast's, gives None."""
        if sql_type is None:
            return None
        if sql_type in ("text", "json"):
            return self._as_utf8
        return bytes  # This leaves a value as it is.

    def _copy_in(self, saved: SavedTable, chunks: Iterable[bytes]) -> None:
        """Send COPY data of the table's own columns. Raises EOFError unless it has as many rows as were saved."""
        own_columns = [name for name in saved.columns if name in self._tables[saved.name]]
        column_list = sql.SQL(", ").join(map(sql.Identifier, own_columns))
        statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(sql.Identifier(saved.name), column_list)
        cursor = driver_connection(self._session).cursor()
        with cursor.copy(statement) as copy:
            for chunk in chunks:
                copy.write(chunk)
        if cursor.rowcount != saved.rows:
            raise EOFError(f"{saved.name} has {cursor.rowcount:,} of its {saved.rows:,} rows")

    def _as_utf8(self, text: bytes) -> bytes:
        """Return the text as it is if it is valid UTF-8, and otherwise converted from the legacy encoding."""
        try:
            text.decode()
        except UnicodeDecodeError:
            self._has_converted_text = True
            try:
                return text.decode(self._legacy_encoding).encode()
            except UnicodeDecodeError:
                raise CommandError(
                    f"The backup's text is neither UTF-8 nor {self._legacy_encoding}, and nothing was restored. "
                    "Pass --encoding, with that of the database that it was taken from."
                ) from None
        return text


@contextmanager
def _without_triggers(connection: Connection, table_name: str) -> Iterator[None]:
    """Disable a table's triggers for the block, since the queue's would log each job a second time.

    After an error, the transaction's rollback enables them again.
    """
    connection.exec_driver_sql(f"ALTER TABLE {table_name} DISABLE TRIGGER USER")
    yield
    connection.exec_driver_sql(f"ALTER TABLE {table_name} ENABLE TRIGGER USER")


def rewrite_copy_rows(stream: IO[bytes], converters: Sequence[ColumnConverter | None]) -> Iterator[bytes]:
    """Yield binary COPY data with each column's values converted. A column whose converter is None is left out.

    In that format, a row is a 2-byte count of columns, and then each value after its 4-byte size. A null has the size
    -1. Raises EOFError if the data is cut short, or if a row has the wrong number of columns.
    """
    yield _read_exactly(stream, COPY_HEADER_BYTES)
    output_column_count = sum(1 for convert in converters if convert is not None)
    while True:
        count_field = _read_exactly(stream, 2)
        if count_field == COPY_TRAILER:
            break
        if int.from_bytes(count_field) != len(converters):
            raise EOFError("a row has the wrong number of columns")
        row = bytearray(output_column_count.to_bytes(2))
        for convert in converters:
            size_field = _read_exactly(stream, 4)
            size = int.from_bytes(size_field, signed=True)
            value = _read_exactly(stream, max(size, 0))
            if convert:
                value = convert(value)
                is_null = size < 0
                row += size_field if is_null else len(value).to_bytes(4) + value
        yield bytes(row)
    stream.read()  # A zip's member verifies its checksum only when it is read to the end.
    yield COPY_TRAILER


def _read_exactly(stream: IO[bytes], size: int) -> bytes:
    content = stream.read(size)
    if len(content) < size:
        raise EOFError("a table is cut short")
    return content
