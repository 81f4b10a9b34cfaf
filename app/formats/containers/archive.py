"""Unpack gzip and zip files, nested or not, into temporary files and within the upload's limits."""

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

GZIP_MAGIC = b"\x1f\x8b"
_ZIP_END_RECORD_MAGIC = b"PK\x05\x06"
ZIP_MAGICS = (b"PK\x03\x04", _ZIP_END_RECORD_MAGIC)
"""A zip file begins with its first entry, or with its end record if it is empty."""
_ZIP_END_SEARCH_BYTES = 66_000
"""A comment of up to 64 KiB may follow the end record."""
DOCUMENT_FORMAT = "document"
"""The format given to a file that accompanies the data in an archive, such as a PDF, and is not meant to be read."""
DOCUMENT_SUFFIXES = (".pdf", ".md", ".doc", ".docx", ".html", ".png", ".jpg", "readme.txt", "readme")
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
"""zipfile reports a damaged archive in all of these ways."""
_MAX_NAME_LENGTH = 200


class ArchiveMember(NamedTuple):
    """One file of an upload, after all unpacking."""

    name: str
    """The file's name in its archive. A file that was sent by itself has the empty name."""
    content: IO[bytes]
    """The file's bytes, which stay open only until the next member is asked for."""
    binary_format: str | None
    """One of "xlsx", "xls", "parquet" and `DOCUMENT_FORMAT`, or None for text."""


def unpack_members(upload: IO[bytes], limits: UploadLimits) -> Iterator[ArchiveMember]:
    """Yield the files in an upload, each zip's in order of name, or the upload itself if it is not an archive.

    Raises InvalidInputError for a damaged archive or an unsupported format, and TooLargeError at a limit.
    """
    return _Unpacker(limits).unpack("", upload, depth=0)


class _Unpacker:
    """Walks one upload's archives, and counts the entries of all of them against one limit."""

    def __init__(self, limits: UploadLimits) -> None:
        self.limits = limits
        self.settings = limits.settings
        self.members_left = limits.settings.max_archive_members

    def unpack(self, name: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        """Yield this file, or the files within it. `depth` is the number of archives around it."""
        stream.seek(0)
        magic = stream.read(512)
        if name.lower().endswith(DOCUMENT_SUFFIXES):
            yield ArchiveMember(name, stream, DOCUMENT_FORMAT)
            return
        refuse_unsupported_binary(name, magic)
        try:
            if magic.startswith(ZIP_MAGICS):
                self._check_stated_entry_count(stream)
            binary_format = detect_binary_format(stream)
            if binary_format == "xlsx":  # A zip too, which its reader will unpack.
                with zipfile.ZipFile(stream) as workbook:
                    self.limits.count_unpacked(sum(entry.file_size for entry in workbook.infolist()))
            stream.seek(0)
            if binary_format:
                yield ArchiveMember(name, stream, binary_format)
            elif not magic.startswith((GZIP_MAGIC, *ZIP_MAGICS)):
                self._check_first_line(name, stream)
                yield ArchiveMember(name, stream, None)
            elif depth >= self.settings.max_archive_depth:
                raise TooLargeError(
                    f"Archives are nested more than {depth} deep.",
                    "Unpack one level, or raise NODECAST_MAX_ARCHIVE_DEPTH.",
                )
            elif magic.startswith(GZIP_MAGIC):
                with ExitStack() as files:
                    unpacked = spool_to_temp_file(self._gunzip(stream), files)
                    yield from self.unpack(name.removesuffix(".gz"), unpacked, depth + 1)
            else:
                yield from self._unzip(name, stream, depth)
        except DAMAGED_ARCHIVE_ERRORS as error:
            raise InvalidInputError(
                f"{name or 'The archive'} is damaged, cut short or encrypted ({error}).",
                "Pack or download it again.",
                type="unreadable_file",
            ) from None

    def _check_first_line(self, name: str, stream: IO[bytes]) -> None:
        """Refuse a long text without line breaks now, before it waits for memory. XML needs no line breaks."""
        # The text is not decoded yet. A character takes up to four bytes, and those that pad it are zero.
        max_line_bytes = self.settings.max_line_kib * 1024
        head = stream.read(4 * (max_line_bytes + 1)).replace(b"\0", b"")
        stream.seek(0)
        may_be_xml = b"<" in head[:1000]
        if not may_be_xml and b"\r" not in head and b"\n" not in head:
            self.limits.check_line_lengths(name, TextFile(io.BytesIO(head)))

    def _gunzip(self, stream: IO[bytes]) -> Iterator[bytes]:
        """Yield a gzip file's content, counting it as it comes, since the file does not reliably state its size."""
        with gzip.open(stream) as unpacked:
            for block in _read_blocks(unpacked):
                self.limits.count_unpacked(len(block))
                yield block

    def _unzip(self, name: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        with zipfile.ZipFile(stream) as archive:
            entry_count = len(archive.infolist())
            self._require_room_for(entry_count)
            self.members_left -= entry_count
            if {"word/document.xml", "ppt/presentation.xml"} & set(archive.namelist()):
                raise unsupported_format_error(name, "a Word or PowerPoint document", SAVE_AS_TABLE_HELP)
            entries = sorted(filter(_is_visible_file, archive.infolist()), key=lambda entry: entry.filename)
            # The stated sizes can be trusted, because zipfile gives no more of an entry than that.
            self.limits.count_unpacked(sum(entry.file_size for entry in entries))
            for entry in entries:
                entry_name = "".join(filter(str.isprintable, entry.filename))[-_MAX_NAME_LENGTH:]
                with ExitStack() as files:
                    with archive.open(entry) as packed:
                        unpacked = spool_to_temp_file(_read_blocks(packed), files)
                    yield from self.unpack(entry_name, unpacked, depth + 1)

    def _check_stated_entry_count(self, stream: IO[bytes]) -> None:
        """Check the count in a zip's end record, since zipfile would load every entry before it gave a count."""
        size_bytes = stream.seek(0, io.SEEK_END)
        stream.seek(max(0, size_bytes - _ZIP_END_SEARCH_BYTES))
        _, magic, end_record = stream.read().rpartition(_ZIP_END_RECORD_MAGIC)
        if magic:
            entry_count = int.from_bytes(end_record[6:8], "little")
            self._require_room_for(entry_count)

    def _require_room_for(self, entry_count: int) -> None:
        if entry_count > self.members_left:
            raise TooLargeError(
                f"The archive has more than {self.settings.max_archive_members:,} files.",
                "Split it, or raise NODECAST_MAX_ARCHIVE_MEMBERS.",
            )


def _read_blocks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    """Yield the rest of a file, a mebibyte at a time."""
    return iter(lambda: file.read(MIB), b"")


def _is_visible_file(entry: zipfile.ZipInfo) -> bool:
    """Return whether an entry is neither a folder, nor one of the hidden files that macOS and Windows pack."""
    path = PurePosixPath(entry.filename)
    is_hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts or path.name.lower() == "thumbs.db"
    return not is_hidden and not entry.filename.endswith("/")
