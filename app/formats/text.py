"""Text of any length, read from a file a part at a time."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, reduce
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np

from app.config import MIB

BLOCK_BYTES = MIB // 4
"""It stays in the processor's cache while it is searched several times."""


class TextStats(NamedTuple):
    line_feed_count: int = 0
    is_ascii: bool = True
    has_nul: bool = False

    def with_block(self, block: bytes) -> "TextStats":
        line_feeds = self.line_feed_count + count_line_feeds(block)
        return TextStats(line_feeds, self.is_ascii and block.isascii(), self.has_nul or b"\0" in block)


class TextFile:
    def __init__(self, file: IO[bytes], size_bytes: int | None = None) -> None:
        self.file = file
        self.size_bytes = file.seek(0, io.SEEK_END) if size_bytes is None else size_bytes

    def read(self, start: int, size_bytes: int) -> bytes:
        self.file.seek(start)
        return self.file.read(max(0, min(size_bytes, self.size_bytes - start)))

    def head(self, size_bytes: int) -> bytes:
        return self.read(0, size_bytes)

    def tail(self, size_bytes: int) -> bytes:
        return self.read(max(0, self.size_bytes - size_bytes), size_bytes)

    def blocks(self, overlap_bytes: int = 0) -> Iterator[bytes]:
        for first in range(0, self.size_bytes, BLOCK_BYTES):
            yield self.read(first, BLOCK_BYTES + overlap_bytes)

    def line_end(self, position: int) -> int:
        """Just past the first line feed from this position on, or else the end of the text."""
        self.file.seek(position)
        return min(position + len(self.file.readline()), self.size_bytes)

    def lines(self, start: int) -> Iterator[bytes]:
        while start < self.size_bytes:
            self.file.seek(start)
            yield (line := self.file.readline(self.size_bytes - start))
            start += len(line)

    @cached_property
    def stats(self) -> TextStats:
        return reduce(TextStats.with_block, self.blocks(), TextStats())


def count_line_feeds(content: bytes) -> int:
    """Several times faster than bytes.count."""
    codes = np.frombuffer(content, np.uint8)
    return sum(int(np.count_nonzero(codes[k : k + BLOCK_BYTES] == 10)) for k in range(0, len(codes), BLOCK_BYTES))


def spool_to_temp_file(blocks: Iterable[bytes], files: ExitStack) -> IO[bytes]:
    """A temporary file that holds the blocks, and goes when `files` closes."""
    file = files.enter_context(SpooledTemporaryFile(max_size=4 * MIB))  # noqa: SIM115
    for block in blocks:
        file.write(block)
    return file
