"""Keep the arrays and chunks of a large table in a temporary file, to be read again as often as needed."""

import io
import os
import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.config import MIB

MAX_IN_MEMORY_BYTES = 32 * MIB
"""How much one `SpillFile` keeps in memory. An upload of everyday size never reaches the disk."""


class SpilledArray(NamedTuple):
    """The place of a one-dimensional array on disk. Whoever stored the array must remember its length."""

    spill_file: "SpillFile"
    offset: int
    """Where its first item is, in bytes."""
    dtype: np.dtype[Any]


StoredArray = NDArray[Any] | SpilledArray
"""An array in memory or on disk. `read_slice` and `read_into` read either."""


class SpillFile:
    """A store for arrays, which keeps them in memory up to a budget, and writes the rest to a temporary file."""

    def __init__(self, *, uses_memory: bool = True) -> None:
        self._free_memory_bytes = MAX_IN_MEMORY_BYTES if uses_memory else 0

    @cached_property
    def file(self) -> IO[bytes]:
        """The temporary file, which is made on first use, and closed when this object is garbage collected."""
        file = TemporaryFile()  # noqa: SIM115 (it outlasts each try at a transaction)
        weakref.finalize(self, file.close)
        return file

    def put(self, array: NDArray[Any]) -> StoredArray:
        """Store an array. Return the array itself if it fits in the budget, and otherwise its place on disk."""
        if array.nbytes <= self._free_memory_bytes:
            self._free_memory_bytes -= array.nbytes
            return array
        offset = self.file.tell()
        self.file.write(np.ascontiguousarray(array).data)
        self.file.flush()
        return SpilledArray(self, offset, array.dtype)


def read_into(target: NDArray[Any], stored: StoredArray, start: int) -> None:
    """Fill `target` with the stored items from index `start` on, converted to the target's type."""
    end = start + len(target)
    if not isinstance(stored, SpilledArray):
        target[:] = stored[start:end]
    elif target.dtype != stored.dtype:
        target[:] = read_slice(stored, start, end)
    else:
        # This reads straight into the array, and leaves the file's position at its end, where `put` needs it.
        position = stored.offset + start * target.itemsize
        bytes_read = os.preadv(stored.spill_file.file.fileno(), [target.data], position)
        if bytes_read < target.nbytes:
            raise OSError("A temporary file was cut short.")


def read_slice(stored: StoredArray, start: int, end: int) -> NDArray[Any]:
    """Return a copy of the items from `start` up to `end`, which the caller may change without affecting the store."""
    items = np.empty(end - start, stored.dtype)
    read_into(items, stored, start)
    return items


class BufferedChunks:
    """All the chunks of a table, which can be iterated repeatedly, for a step that must see them all before it acts.

    Making one consumes the chunks, of which there must be at least one. The first stays in memory, and the others are
    compressed on disk.
    """

    def __init__(self, chunks: Iterable[pl.DataFrame]) -> None:
        spill_file = SpillFile(uses_memory=False)
        remaining = iter(chunks)
        self._first = next(remaining)
        self._spilled: list[tuple[StoredArray, int]] = []
        """Each later chunk's bytes, and their number."""
        self.height = self._first.height
        """The number of rows in all the chunks."""
        for chunk in remaining:
            compressed = np.frombuffer(chunk.write_ipc(None, compression="lz4").getbuffer(), np.uint8)
            self._spilled.append((spill_file.put(compressed), len(compressed)))
            self.height += chunk.height

    def __iter__(self) -> Iterator[pl.DataFrame]:
        yield self._first
        for stored, size_bytes in self._spilled:
            yield pl.read_ipc(io.BytesIO(read_slice(stored, 0, size_bytes).data))

    @property
    def columns(self) -> list[str]:
        """The names of the columns, which every chunk shares."""
        return self._first.columns

    def distinct(self, cells: pl.Expr) -> pl.Series:
        """Return the distinct texts that an expression gives over all the chunks, in order of appearance."""
        texts: dict[str | None, None] = {}
        for chunk in self:
            texts |= dict.fromkeys(chunk.select(cells).to_series().unique(maintain_order=True))
        return pl.Series(list(texts), dtype=pl.String)
