"""Divide one area's node readings into chunks of time, earliest first, when there are too many to hold at once.

The rows are divided by their times as written, before those are resolved to instants. Each cut is placed so that rows
which must be judged together, such as those of one clock change or one scan of the nodes, stay in one chunk.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Ints
from app.calc.base.clock import DAY_US, HOUR_US
from app.formats.cells.times import ParsedTimes
from app.formats.containers.spill import SpillFile, StoredArray, read_slice
from app.formats.tables.batch import Batch, CodeColumn
from app.formats.tables.row_store import LazyRows, RowStore, group_by_owner, in_file_order, nodes_of
from app.services.readings.ingest.snapshot_skew import MAX_SCAN_GAP_US

ROWS_PER_CHUNK = 250_000
"""The size to aim for. Clocks change at night, so cuts are made only by day, and a chunk can be larger than this."""
NOON_US = 12 * HOUR_US
SAFE_MARGIN_AROUND_NOON_US = 5 * HOUR_US
"""No clock changes within this time of noon, or for some hours beyond."""


def can_be_chunked(row_store: RowStore, other_layout_count: int) -> bool:
    """Tell whether an owner's rows can be loaded in time chunks without missing a duplicate.

    Two rows for one instant must have the same written time, so that they fall in the same chunk. `other_layout_count`
    is how many other row stores of the upload have the same kind of rows for the same owner.
    """
    layout = row_store.empty_batch.layout
    return (
        layout.kind.is_per_node and not layout.numbering and row_store.has_all_or_no_offsets and not other_layout_count
    )


class _SpilledRows(NamedTuple):
    """The rows from `start` to `end` of one batch's columns, which are on disk."""

    columns: list[StoredArray]
    start: int
    end: int

    def read(self) -> list[NDArray[Any]]:
        """Return these rows of each column, as arrays in memory."""
        return [read_slice(column, self.start, self.end) for column in self.columns]


class TimeChunks:
    """One owner's rows, as a batch for each chunk of time. They are sorted once, on disk, and can be iterated again."""

    def __init__(self, rows: LazyRows) -> None:
        cuts_us = _cut_times_us(rows)
        spill_file = SpillFile(uses_memory=False)
        self._empty_batch = rows.empty_batch
        # These two are the same in every row, so they are not spilled.
        self._owner_index = 0
        self._has_offset = False
        self._chunks = [list[_SpilledRows]() for _ in range(len(cuts_us) + 1)]
        for batch in rows:
            if not len(batch):
                continue
            self._owner_index = int(batch.owners.index[0])
            first_time_column = next(iter(batch.times.values()))
            self._has_offset = bool(first_time_column.has_offset[0])
            chunk_of_row = np.searchsorted(cuts_us, _written_times_us(batch), side="right")
            # `group_by_owner` groups by any small integers, and here is given the chunks' numbers.
            order, segments = group_by_owner(chunk_of_row, chunk_index=0)
            columns = [spill_file.put(column if order is None else column.take(order)) for column in _to_columns(batch)]
            for chunk, _, start, end in segments.tolist():
                self._chunks[chunk].append(_SpilledRows(columns, start, end))

    def __iter__(self) -> Iterator[Batch]:
        for chunk in self._chunks:
            if chunk:
                yield in_file_order(self._from_columns(*_read_columns(chunk)))

    def _from_columns(self, sources: Ints, row_numbers: Ints, nodes: Ints, *times_and_values: NDArray[Any]) -> Batch:
        """Rebuild a batch from the columns of `_to_columns`."""
        empty = self._empty_batch
        row_count = len(row_numbers)
        has_offset = np.full(row_count, self._has_offset)
        is_valid = np.ones(row_count, bool)
        times_us = zip(empty.times, times_and_values[: len(empty.times)], strict=True)
        values = zip(empty.values, times_and_values[len(empty.times) :], strict=True)
        return replace(
            empty,
            sources=CodeColumn(empty.sources.names, sources.astype(np.int64)),
            row_numbers=row_numbers,
            owners=CodeColumn(empty.owners.names, np.broadcast_to(self._owner_index, row_count)),
            nodes=CodeColumn(nodes_of(empty).names, nodes.astype(np.int32)),
            times={role: ParsedTimes(role_us, has_offset, is_valid) for role, role_us in times_us},
            values=dict(values),
        )


def _to_columns(batch: Batch) -> list[NDArray[Any]]:
    """Return the arrays to spill: sources, row numbers, nodes, and then each column of times and of values."""
    times_us = [times.us for times in batch.times.values()]
    sources = _compact_index(batch.sources)
    nodes = _compact_index(nodes_of(batch))
    return [sources, batch.row_numbers, nodes, *times_us, *batch.values.values()]


def _compact_index(codes: CodeColumn) -> NDArray[Any]:
    return codes.index.astype(np.min_scalar_type(len(codes.names)))


def _read_columns(chunk: list[_SpilledRows]) -> list[NDArray[Any]]:
    """Read a chunk's rows from every batch that has some, and join them column by column."""
    columns_by_batch = [spilled.read() for spilled in chunk]
    return [np.concatenate(column_parts) for column_parts in zip(*columns_by_batch, strict=True)]


def _written_times_us(batch: Batch) -> Ints:
    """Return the times to divide the rows by: their intervals' starts if given, and otherwise their first times."""
    times = batch.times.get("interval_start") or next(iter(batch.times.values()))
    return times.us


def _cut_times_us(rows: LazyRows) -> Ints:
    """Return the written time at which each chunk after the first begins.

    A cut is in the daytime, so that it splits no clock change, and follows a pause, so that it splits no scan.
    """
    times_us, row_counts = _count_rows_by_time(rows)
    # These have an item for each gap between neighbouring times.
    ends_near_noon = np.abs(times_us[1:] % DAY_US - NOON_US) < SAFE_MARGIN_AROUND_NOON_US
    spans_noon = np.diff((times_us - NOON_US) // DAY_US) > 0
    is_pause = np.diff(times_us) > MAX_SCAN_GAP_US
    candidates = np.flatnonzero((ends_near_noon | spans_noon) & is_pause) + 1

    # Cut at the first candidate after each multiple of ROWS_PER_CHUNK rows.
    full_chunks_before = np.cumsum(row_counts)[candidates - 1] // ROWS_PER_CHUNK
    is_cut = np.diff(full_chunks_before, prepend=0) > 0
    return times_us[candidates[is_cut]]


def _count_rows_by_time(rows: LazyRows) -> tuple[Ints, Ints]:
    """Return the distinct written times in order, and how many rows have each."""
    times_us = np.empty(0, np.int64)
    row_counts = np.empty(0, np.int64)
    for batch in rows:
        batch_times_us, batch_counts = np.unique(_written_times_us(batch), return_counts=True)
        times_us, merged_indexes = np.unique(np.concatenate([times_us, batch_times_us]), return_inverse=True)
        row_counts = np.bincount(merged_indexes, weights=np.concatenate([row_counts, batch_counts])).astype(np.int64)
    return times_us, row_counts
