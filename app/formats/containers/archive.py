"""Open gzip and zip files, into temporary files and within limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from app.config import MIB
from app.errors import InvalidInputError, TooLargeError
from app.formats.containers.binary import detect_binary_format
from app.formats.containers.unsupported import SAVE_AS_TABLE_HELP, refuse_unsupported_binary, unsupported_format_error
from app.formats.limits import UploadLimits
from app.formats.text import TextFile, spool_to_temp_file

GZIP_MAGIC, ZIP_MAGICS = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
DOCUMENT_FORMAT = "document"
"""The format of what comes with the data in an archive, and is not meant to be read as data."""
DOCUMENT_SUFFIXES = (".pdf", ".md", ".doc", ".docx", ".html", ".png", ".jpg", "readme.txt", "readme")
# zipfile reports a damaged archive in all of these ways.
DAMAGED_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    OverflowError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class ArchiveMember(NamedTuple):
    name: str
    """Its name in the archive. A file that was sent by itself has none."""
    content: IO[bytes]
    """It is open until the next member is asked for."""
    binary_format: str | None


def unpack_members(upload: IO[bytes], limits: UploadLimits) -> Iterator[ArchiveMember]:
    return _Unpacker(limits).unpack("", upload, depth=0)


class _Unpacker:
    def __init__(self, limits: UploadLimits) -> None:
        self.limits, self.settings = limits, limits.settings
        self.members_left = limits.settings.max_archive_members

    def unpack(self, name: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        stream.seek(0)
        magic = stream.read(512)
        if name.lower().endswith(DOCUMENT_SUFFIXES):
            yield ArchiveMember(name, stream, DOCUMENT_FORMAT)
            return
        refuse_unsupported_binary(name, magic)
        try:
            if magic.startswith(ZIP_MAGICS):
                self._check_stated_count(stream)
            file_format = detect_binary_format(stream)
            if file_format == "xlsx":
                with zipfile.ZipFile(stream) as workbook:
                    self.limits.count_unpacked(sum(entry.file_size for entry in workbook.infolist()))
            stream.seek(0)
            if file_format or not magic.startswith((GZIP_MAGIC, *ZIP_MAGICS)):
                if not file_format:
                    self._check_first_line(name, stream)
                yield ArchiveMember(name, stream, file_format)
            elif depth >= self.settings.max_archive_depth:
                raise TooLargeError(
                    f"Archives are nested more than {depth} deep. Unpack one level, or raise "
                    "NODECAST_MAX_ARCHIVE_DEPTH."
                )
            elif magic.startswith(GZIP_MAGIC):
                with ExitStack() as files:
                    yield from self.unpack(
                        name.removesuffix(".gz"), spool_to_temp_file(self._gunzip(stream), files), depth + 1
                    )
            else:
                yield from self._unzip(name, stream, depth)
        except DAMAGED_ARCHIVE_ERRORS as error:
            raise InvalidInputError(
                f"{name or 'The archive'} is damaged, cut short or encrypted ({error}). Pack or download it again."
            ) from None

    def _check_first_line(self, name: str, stream: IO[bytes]) -> None:
        """So that a file without lines is refused before it waits for memory. XML needs none."""
        head = stream.read(4 * self.settings.max_line_kib * 1024 + 4).replace(b"\0", b"")
        stream.seek(0)
        if b"<" not in head[:1000] and b"\r" not in head and b"\n" not in head:
            self.limits.check_line_lengths(name, TextFile(io.BytesIO(head)))

    def _gunzip(self, stream: IO[bytes]) -> Iterator[bytes]:
        # A gzip file does not reliably state its size, so it is counted as it comes.
        with gzip.open(stream) as unpacked:
            while block := unpacked.read(MIB):
                self.limits.count_unpacked(len(block))
                yield block

    def _unzip(self, name: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        with zipfile.ZipFile(stream) as archive:
            self._require_room_for(len(archive.infolist()))
            self.members_left -= len(archive.infolist())
            if {"word/document.xml", "ppt/presentation.xml"} & set(archive.namelist()):
                raise unsupported_format_error(name, "a Word or PowerPoint document", SAVE_AS_TABLE_HELP)
            entries = sorted(filter(_is_data, archive.infolist()), key=lambda entry: entry.filename)
            self.limits.count_unpacked(sum(entry.file_size for entry in entries))
            for entry in entries:
                label = "".join(filter(str.isprintable, entry.filename))[-200:]
                with ExitStack() as files:
                    yield from self.unpack(label, spool_to_temp_file(_blocks_of(archive, entry), files), depth + 1)

    def _check_stated_count(self, stream: IO[bytes]) -> None:
        """From the record at the archive's end, since zipfile lists every entry before it gives a count."""
        stream.seek(max(0, stream.seek(0, io.SEEK_END) - 66_000))
        _, found, record = stream.read().rpartition(ZIP_MAGICS[1])
        if found:
            self._require_room_for(int.from_bytes(record[6:8], "little"))

    def _require_room_for(self, count: int) -> None:
        if count > self.members_left:
            raise TooLargeError(
                f"The archive has more than {self.settings.max_archive_members:,} files. "
                "Split it, or raise NODECAST_MAX_ARCHIVE_MEMBERS."
            )


def _blocks_of(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """zipfile gives no more than the entry's stated size."""
    with archive.open(entry) as packed:
        while block := packed.read(MIB):
            yield block


def _is_data(entry: zipfile.ZipInfo) -> bool:
    """Leave out folders, and the hidden files that macOS and Windows pack."""
    path = PurePosixPath(entry.filename)
    hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts or path.name.lower() == "thumbs.db"
    return not hidden and not entry.filename.endswith("/")
