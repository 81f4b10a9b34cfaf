"""Put the pieces of a large table aside, in a temporary file, to be read again as often as needed."""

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
"""Of one shelf. An upload of everyday size never reaches the disk."""


class SpilledArray(NamedTuple):
    """An array on disk."""

    spill_file: "SpillFile"
    offset: int
    dtype: np.dtype[Any]


StoredArray = NDArray[Any] | SpilledArray


class SpillFile:
    def __init__(self, *, uses_memory: bool = True) -> None:
        self._room_bytes = MAX_IN_MEMORY_BYTES * uses_memory

    @cached_property
    def file(self) -> IO[bytes]:
        file = TemporaryFile()  # noqa: SIM115 (it outlasts each try at a transaction)
        weakref.finalize(self, file.close)
        return file

    def put(self, array: NDArray[Any]) -> StoredArray:
        if array.nbytes <= self._room_bytes:
            self._room_bytes -= array.nbytes
            return array
        offset = self.file.tell()
        self.file.write(np.ascontiguousarray(array).data)
        self.file.flush()
        return SpilledArray(self, offset, array.dtype)


def read_into(room: NDArray[Any], kept: StoredArray, start: int) -> None:
    """Fill the room with the items from `start` on."""
    if not isinstance(kept, SpilledArray):
        room[:] = kept[start : start + len(room)]
    elif room.dtype != kept.dtype:
        room[:] = read_slice(kept, start, start + len(room))
    elif os.preadv(kept.spill_file.file.fileno(), [room.data], kept.offset + start * room.itemsize) < room.nbytes:
        raise OSError("A temporary file was cut short.")


def read_slice(kept: StoredArray, start: int, end: int) -> NDArray[Any]:
    """A copy, so that whatever is done to it, the next reading finds the same."""
    read_into(room := np.empty(end - start, kept.dtype), kept, start)
    return room


class BufferedChunks:
    """All of a table's pieces, for a step that must see every one before it can treat the first."""

    def __init__(self, pieces: Iterable[pl.DataFrame]) -> None:
        shelf, others = SpillFile(uses_memory=False), iter(pieces)
        self._first = next(others)
        self._others: list[tuple[StoredArray, int]] = []
        self.height = self._first.height
        for piece in others:
            packed = np.frombuffer(piece.write_ipc(None, compression="lz4").getbuffer(), np.uint8)
            self._others.append((shelf.put(packed), len(packed)))
            self.height += piece.height

    def __iter__(self) -> Iterator[pl.DataFrame]:
        yield self._first
        for kept, size_bytes in self._others:
            yield pl.read_ipc(io.BytesIO(read_slice(kept, 0, size_bytes).data))

    def distinct(self, cells: pl.Expr) -> pl.Series:
        """In order of appearance."""
        found: dict[str | None, None] = {}
        for piece in self:
            found |= dict.fromkeys(piece.select(cells).to_series().unique(maintain_order=True))
        return pl.Series(list(found), dtype=pl.String)
