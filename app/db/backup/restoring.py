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
from app.db.backup.saving import FORMAT_VERSION, MANIFEST_FILENAME, Manifest, SavedTable
from app.db.schema import sequences
from app.db.schema.migrate import current_revision, known_revisions, require_utf8, upgrade
from app.db.schema.own_tables import own_tables
from app.db.sql_helpers import AdvisoryLock, driver_connection, lock
from app.db.transactions import transaction
from app.errors import CommandError, join_names

COPY_HEADER_BYTES = 19
COPY_TRAILER = b"\xff\xff"
ColumnConverter = Callable[[bytes], bytes]


def rewrite_copy_rows(stream: IO[bytes], changes: Sequence[ColumnConverter | None]) -> Iterator[bytes]:
    """Each column goes through its change. One without is left out."""
    yield _exactly(stream, COPY_HEADER_BYTES)
    count = sum(change is not None for change in changes).to_bytes(2)
    while (stated := _exactly(stream, 2)) != COPY_TRAILER:
        if int.from_bytes(stated) != len(changes):
            raise EOFError("a row has the wrong number of columns")
        row = bytearray(count)
        for change in changes:
            size = int.from_bytes(length := _exactly(stream, 4), signed=True)
            value = _exactly(stream, max(size, 0))
            if change:
                value = change(value)
                row += length if size < 0 else len(value).to_bytes(4) + value
        yield bytes(row)
    stream.read()  # At its end the archive compares the checksum.
    yield COPY_TRAILER


def _exactly(stream: IO[bytes], size: int) -> bytes:
    if len(content := stream.read(size)) < size:
        raise EOFError("a table is cut short")
    return content


DAMAGED_BACKUP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValidationError,
    psycopg.DataError,
    psycopg.IntegrityError,
)
DEFAULT_LEGACY_ENCODING = "cp1252"


def restore(engine: Engine, file: Path, encoding: str | None = None) -> Manifest:
    """Into a database without data, in one transaction: the backup's schema, its rows, and then later migrations.

    `encoding` is that of the database from which release 1.0.0 took the backup, if it was not UTF-8.
    """
    try:
        codecs.lookup(encoding or DEFAULT_LEGACY_ENCODING)
    except LookupError:
        raise CommandError(f"--encoding {encoding} is not known. Give one such as cp1252 or latin1.") from None
    try:
        with zipfile.ZipFile(file) as archive, transaction(engine) as session:
            manifest, connection = _manifest(archive), session.connection()
            lock(session, AdvisoryLock.MIGRATION)
            _require_empty(connection, manifest)
            upgrade(connection, manifest.schema_revision)
            loader = _Loader(session, archive, own_tables(connection), encoding or DEFAULT_LEGACY_ENCODING)
            manifest.tables = loader.load(manifest.tables)
            manifest.notes = list(loader.notes())
            sequences.advance_lagging(connection, manifest.sequences)
            upgrade(connection)
            connection.exec_driver_sql(f"ANALYZE {', '.join(own_tables(connection))}")
    except DAMAGED_BACKUP_ERRORS as error:
        raise CommandError(f"{file} is damaged or is not a backup, and nothing was restored: {error}") from None
    return manifest


def _manifest(archive: zipfile.ZipFile) -> Manifest:
    manifest = Manifest.model_validate_json(archive.read(MANIFEST_FILENAME))
    if manifest.format > FORMAT_VERSION or manifest.schema_revision not in known_revisions():
        raise CommandError(f"The backup is from a later release, {manifest.release}. Upgrade Nodecast.")
    return manifest


def _require_empty(connection: Connection, manifest: Manifest) -> None:
    in_use = any(connection.scalar(select(exists().select_from(table(name)))) for name in own_tables(connection))
    if in_use or current_revision(connection) not in (None, manifest.schema_revision):
        raise CommandError("The database is not empty. Restore into a new database, or a new --data-dir.")
    require_utf8(connection)


class _Loader:
    def __init__(
        self, session: Session, archive: zipfile.ZipFile, ours: dict[str, dict[str, str]], encoding: str
    ) -> None:
        self.session, self.archive, self.ours, self.encoding = session, archive, ours, encoding
        self.left_out: list[str] = []
        self.is_recoded = False

    def load(self, saved: list[SavedTable]) -> list[SavedTable]:
        """Release 1.0.0 saved every table that it found, and in the database's own encoding."""
        by_name = {each.name: each for each in saved}
        if lacking := self.ours.keys() - by_name.keys() - {"key_leases"}:
            raise EOFError(f"it lacks the table {min(lacking)}")
        self.left_out += sorted(by_name.keys() - self.ours.keys())
        loaded = [by_name[name] for name in self.ours if name in by_name]
        for each in loaded:
            with _without_triggers(self.session.connection(), each.name):
                self._load(each)
        return loaded

    def notes(self) -> Iterator[str]:
        if self.left_out:
            yield f"These are not Nodecast's, and stay only in the file: {join_names(self.left_out, most=20)}."
        if self.is_recoded:
            yield f"Text that is not UTF-8 was read as {self.encoding}. If names look wrong, restore with --encoding."

    def _load(self, saved: SavedTable) -> None:
        kinds = self.ours[saved.name]
        self.left_out += (foreign := [f"{saved.name}.{name}" for name in saved.columns if name not in kinds])
        if not foreign:
            try:
                with self.session.begin_nested(), self.archive.open(f"{saved.name}.copy") as member:
                    return self._copy(saved, iter(partial(member.read, MIB), b""))
            except psycopg.errors.CharacterNotInRepertoire:
                pass
        changes: list[ColumnConverter | None] = [
            None if name not in kinds else self._as_utf8 if kinds[name] in ("text", "json") else bytes
            for name in saved.columns
        ]
        with self.archive.open(f"{saved.name}.copy") as member:
            return self._copy(saved, rewrite_copy_rows(member, changes))

    def _copy(self, saved: SavedTable, chunks: Iterable[bytes]) -> None:
        columns = sql.SQL(", ").join(sql.Identifier(name) for name in saved.columns if name in self.ours[saved.name])
        statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(sql.Identifier(saved.name), columns)
        cursor = driver_connection(self.session).cursor()
        with cursor.copy(statement) as copy:
            for chunk in chunks:
                copy.write(chunk)
        if cursor.rowcount != saved.rows:
            raise EOFError(f"{saved.name} has {cursor.rowcount:,} of its {saved.rows:,} rows")

    def _as_utf8(self, text: bytes) -> bytes:
        try:
            text.decode()
        except UnicodeDecodeError:
            self.is_recoded = True
            try:
                return text.decode(self.encoding).encode()
            except UnicodeDecodeError:
                raise CommandError(
                    f"The backup's text is neither UTF-8 nor {self.encoding}, and nothing was restored. "
                    "Pass --encoding, with that of the database that it was taken from."
                ) from None
        return text


@contextmanager
def _without_triggers(connection: Connection, name: str) -> Iterator[None]:
    """The queue's triggers would log each job a second time."""
    connection.exec_driver_sql(f"ALTER TABLE {name} DISABLE TRIGGER USER")
    yield
    connection.exec_driver_sql(f"ALTER TABLE {name} ENABLE TRIGGER USER")
