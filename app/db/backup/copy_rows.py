"""Rewrite a table in PostgreSQL's binary COPY format, for a backup that the server will not take as it is."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO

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
