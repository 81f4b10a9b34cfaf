"""Read a file of any length a part at a time, so that all of it is never in memory."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np

from app.config import MIB

BLOCK_BYTES = MIB // 4
"""A block of this size stays in the processor's cache while it is searched several times."""
_LINE_FEED = ord("\n")


class TextStats(NamedTuple):
    """What one pass over a file's bytes shows."""

    line_feed_count: int = 0
    is_ascii: bool = True
    has_nul: bool = False

    def with_block(self, block: bytes) -> "TextStats":
        """Return the statistics with one more block taken into account."""
        return TextStats(
            line_feed_count=self.line_feed_count + count_line_feeds(block),
            is_ascii=self.is_ascii and block.isascii(),
            has_nul=self.has_nul or b"\0" in block,
        )


class TextFile:
    """An open file's bytes, read by position. Given `size_bytes`, it treats the file as ending there.

    Every read seeks first, so several iterators over one file can be interleaved.
    """

    def __init__(self, file: IO[bytes], size_bytes: int | None = None) -> None:
        self.file = file
        self.size_bytes = file.seek(0, io.SEEK_END) if size_bytes is None else size_bytes

    def read(self, start: int, size_bytes: int) -> bytes:
        """Return this many bytes from a position, or fewer if the text ends first."""
        self.file.seek(start)
        return self.file.read(max(0, min(size_bytes, self.size_bytes - start)))

    def head(self, size_bytes: int) -> bytes:
        """Return up to this many bytes from the start."""
        return self.read(0, size_bytes)

    def tail(self, size_bytes: int) -> bytes:
        """Return up to this many bytes from the end."""
        return self.read(max(0, self.size_bytes - size_bytes), size_bytes)

    def blocks(self, overlap_bytes: int = 0) -> Iterator[bytes]:
        """Yield the whole text in blocks. Each runs `overlap_bytes` into the next, for a search across the cut."""
        for start in range(0, self.size_bytes, BLOCK_BYTES):
            yield self.read(start, BLOCK_BYTES + overlap_bytes)

    def line_end(self, position: int) -> int:
        """Return the position just past the first line feed from this position on, or else the end of the text."""
        self.file.seek(position)
        return min(position + len(self.file.readline()), self.size_bytes)

    def lines(self, start: int) -> Iterator[bytes]:
        """Yield the lines from a byte position on, each with its line feed."""
        while start < self.size_bytes:
            self.file.seek(start)
            line = self.file.readline(self.size_bytes - start)
            yield line
            start += len(line)

    @cached_property
    def stats(self) -> TextStats:
        """The statistics of the whole text. The first use reads all of it."""
        stats = TextStats()
        for block in self.blocks():
            stats = stats.with_block(block)
        return stats


def count_line_feeds(content: bytes) -> int:
    """Count the line feeds with NumPy, which is several times faster than `bytes.count`."""
    codes = np.frombuffer(content, np.uint8)
    count = 0
    for start in range(0, len(codes), BLOCK_BYTES):
        count += int(np.count_nonzero(codes[start : start + BLOCK_BYTES] == _LINE_FEED))
    return count


def spool_to_temp_file(blocks: Iterable[bytes], files: ExitStack) -> IO[bytes]:
    """Write the blocks to a temporary file, which stays in memory if small, and is deleted when `files` closes."""
    file = files.enter_context(SpooledTemporaryFile(max_size=4 * MIB))  # noqa: SIM115
    for block in blocks:
        file.write(block)
    return file
