"""An area's node series can be a whole upload. It is then taken in spans of time, from the earliest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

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
"""A night is never cut, so one with more is a span by itself."""
NOON_US, SAFE_MARGIN_AROUND_NOON_US = 12 * HOUR_US, 5 * HOUR_US
"""No clock changes within this time of noon, or for some hours beyond."""


def can_be_chunked(stack: RowStore, rivals: int) -> bool:
    """Only where two rows for one instant must have the same written time, so that they fall in the same span.

    `rivals` is how many other layouts of the upload have the same kind of rows for the same owner.
    """
    layout = stack.empty_batch.layout
    return layout.kind.is_per_node and not layout.numbering and stack.has_all_or_no_offsets and not rivals


class TimeChunks:
    """They are sorted out once, on disk, and can be gone through more than once."""

    def __init__(self, rows: LazyRows) -> None:
        cuts_us, shelf = _cuts_us(rows), SpillFile(uses_memory=False)
        self._outline, self._owner, self._has_offset = rows.empty_batch, 0, False
        self._stretches = [list[tuple[list[StoredArray], int, int]]() for _ in range(len(cuts_us) + 1)]
        for batch in filter(len, rows):
            self._owner = int(batch.owners.index[0])
            self._has_offset = bool(next(iter(batch.times.values())).has_offset[0])
            span_of_row = np.searchsorted(cuts_us, _written_us(batch), side="right")
            order, parts = group_by_owner(span_of_row, piece=0)
            arrays = [shelf.put(array if order is None else array.take(order)) for array in _arrays(batch)]
            for span, _, start, end in parts.tolist():
                self._stretches[span].append((arrays, start, end))

    def __iter__(self) -> Iterator[Batch]:
        for stretches in filter(None, self._stretches):
            columns = zip(
                *([read_slice(kept, start, end) for kept in arrays] for arrays, start, end in stretches), strict=True
            )
            yield in_file_order(self._batch(*map(np.concatenate, columns)))

    def _batch(self, sources: Ints, rows: Ints, nodes: Ints, *others: NDArray[Any]) -> Batch:
        outline, offsets, valid = self._outline, np.full(len(rows), self._has_offset), np.ones(len(rows), bool)
        return replace(
            outline,
            sources=CodeColumn(outline.sources.names, sources.astype(np.int64)),
            row_numbers=rows,
            owners=CodeColumn(outline.owners.names, np.broadcast_to(self._owner, len(rows))),
            nodes=CodeColumn(nodes_of(outline).names, nodes.astype(np.int32)),
            times={role: ParsedTimes(us, offsets, valid) for role, us in zip(outline.times, others, strict=False)},
            values=dict(zip(outline.values, others[len(outline.times) :], strict=True)),
        )


def _written_us(batch: Batch) -> Ints:
    return (batch.times.get("interval_start") or next(iter(batch.times.values()))).us


def _cuts_us(rows: LazyRows) -> Ints:
    """Each is by day, so that it splits no clock change, and follows a pause, so that it splits no scan."""
    times_us, counts = np.empty(0, np.int64), np.empty(0, np.int64)
    for batch in rows:
        own_us, own_counts = np.unique(_written_us(batch), return_counts=True)
        times_us, places = np.unique(np.concatenate([times_us, own_us]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([counts, own_counts])).astype(np.int64)
    is_by_day = (np.abs(times_us[1:] % DAY_US - NOON_US) < SAFE_MARGIN_AROUND_NOON_US) | (
        np.diff((times_us - NOON_US) // DAY_US) > 0
    )
    allowed = np.flatnonzero(is_by_day & (np.diff(times_us) > MAX_SCAN_GAP_US)) + 1
    rows_before = np.cumsum(counts)[allowed - 1] // ROWS_PER_CHUNK
    return times_us[allowed[np.diff(rows_before, prepend=0) > 0]]


def _arrays(batch: Batch) -> list[NDArray[Any]]:
    sources, nodes = (c.index.astype(np.min_scalar_type(len(c.names))) for c in (batch.sources, nodes_of(batch)))
    return [sources, batch.row_numbers, nodes, *(times.us for times in batch.times.values()), *batch.values.values()]
