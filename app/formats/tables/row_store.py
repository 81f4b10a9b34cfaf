"""Hold more readings than should be in memory at once, and load them a batch at a time.

A `RowStore` has all of an upload's rows that share a layout. Within each chunk they are grouped by owner, and a
*segment* is one owner's range of rows in one chunk. `LazyRows` is a selection of segments, usually one owner's.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Ints, Mask, equal_run_bounds
from app.formats.cells.times import ParsedTimes
from app.formats.findings import MAX_FAULTS_PER_CHECK
from app.formats.tables.batch import Batch, CodeColumn

ROWS_PER_BATCH = 250_000
"""About how many rows are loaded at once. A segment is never split, so a batch can be larger."""
SEGMENT_DTYPE = np.dtype([("owner", np.int32), ("chunk", np.int32), ("start", np.int32), ("end", np.int32)])
"""The index of a segment's owner and of its chunk, and its rows in that chunk, from `start` up to `end`."""
Segments = NDArray[np.void]
"""An array of `SEGMENT_DTYPE`."""


@dataclass(frozen=True)
class LazyRows:
    """Rows that are loaded afresh, a batch at a time, whenever they are iterated.

    Each node's rows come in the file's order. The methods about nodes need a kind of reading that has nodes.
    """

    empty_batch: Batch
    """A batch without rows, which gives the layout and the names of the codes."""
    loaders: Sequence[Callable[[], Batch]]
    max_row_count: int
    """The number of rows before `map_batches` left any out."""

    def __iter__(self) -> Iterator[Batch]:
        for load in self.loaders:
            yield load()

    def map_batches(self, change: Callable[[Batch], Batch]) -> "LazyRows":
        """Return these rows with a change that is applied to each batch, every time that it is loaded."""
        loaders = [partial(_load_and_change, load, change) for load in self.loaders]
        return LazyRows(change(self.empty_batch), loaders, self.max_row_count)

    def load_all(self) -> Batch:
        """Load every row into one batch, in the order that `in_file_order` gives."""
        return in_file_order(concat_batches(list(self) or [self.empty_batch]))

    def load_where(self, is_wanted: Callable[[Batch], Mask]) -> Batch:
        """Load the rows that a test selects into one batch, without ever holding all the others."""
        return self.map_batches(lambda batch: batch.where(is_wanted(batch))).load_all()

    @property
    def node_names(self) -> list[str]:
        """The codes to which node indexes refer. They are those of the whole store, so some may have no rows here."""
        return nodes_of(self.empty_batch).names

    @cached_property
    def row_counts_by_node(self) -> Ints:
        """How many rows each of `node_names` has. The first use loads every batch."""
        counts = np.zeros(len(self.node_names), np.int64)
        for batch in self:
            counts += np.bincount(nodes_of(batch).index, minlength=len(counts))
        return counts

    def load_nodes(self, node_indexes: Sequence[int]) -> Batch:
        """Load all the rows of the nodes at these positions in `node_names`."""
        return self.load_where(lambda batch: np.isin(nodes_of(batch).index, node_indexes))

    def first_rows_of_nodes(self, node_indexes: Ints) -> Batch:
        """Load only the first row of each of the nodes at these positions in `node_names`."""
        is_still_wanted = np.isin(np.arange(len(self.node_names)), node_indexes)
        batches = []
        for batch in self:
            node_of_row = nodes_of(batch).index
            wanted_rows = np.flatnonzero(is_still_wanted[node_of_row])
            nodes_seen, first_positions = np.unique(node_of_row[wanted_rows], return_index=True)
            is_still_wanted[nodes_seen] = False
            batches.append(batch[np.sort(wanted_rows[first_positions])])
        return in_file_order(concat_batches(batches))

    def without_nodes(self, is_left_out: Mask) -> "LazyRows":
        """Return the rows of the other nodes. The mask has an item for each of `node_names`."""
        return self.map_batches(lambda batch: batch.where(~is_left_out[nodes_of(batch).index]))


def _load_and_change(load: Callable[[], Batch], change: Callable[[Batch], Batch]) -> Batch:
    return change(load())


def nodes_of(batch: Batch) -> CodeColumn:
    """Return the nodes of a batch whose kind is known to have them."""
    assert batch.nodes is not None
    return batch.nodes


@dataclass(frozen=True)
class RowStore:
    """All the rows of one layout, indexed by owner. An owner is given by its position in `empty_batch.owners.names`."""

    empty_batch: Batch
    """A batch without rows, which gives the layout and the names of the codes."""
    segments: Segments
    """Every segment, in the order of their chunks."""
    segment_loader: Callable[[Segments], Batch]
    """Loads the rows of some segments, end to end. The result's `owners` are not valid: `load_batch` sets them."""
    filled_fields: frozenset[str]
    """The fields that have a value in some row."""
    has_all_or_no_offsets: bool = False
    """Whether it is known that every time has a UTC offset, or that none has."""

    @classmethod
    def from_batch(cls, batch: Batch) -> "RowStore":
        """Return a store of rows that are already in memory, as one chunk."""
        order, segments = group_by_owner(batch.owners.index, chunk_index=0)
        grouped = batch if order is None else batch[order]

        def load(wanted: Segments) -> Batch:
            # Indexing with an array makes a copy, which is needed since the service blanks duplicates in place.
            return grouped[np.concatenate([np.arange(segment["start"], segment["end"]) for segment in wanted])]

        filled_fields = frozenset(name for name, values in batch.values.items() if not np.isnan(values).all())
        return cls(batch[:0], segments, load, filled_fields)

    def __len__(self) -> int:
        return int(segment_sizes(self.segments).sum())

    @property
    def row_counts_by_owner(self) -> Ints:
        """How many rows each owner has."""
        owner_count = len(self.empty_batch.owners.names)
        counts = np.bincount(self.segments["owner"], weights=segment_sizes(self.segments), minlength=owner_count)
        return counts.astype(np.int64)

    def load_batch(self, segments: Segments) -> Batch:
        """Load the rows of these segments, end to end."""
        if not len(segments):
            return self.empty_batch
        batch = self.segment_loader(segments)
        owner_of_row = repeat_or_broadcast(segments["owner"].astype(np.int64), segment_sizes(segments))
        return replace(batch, owners=CodeColumn(self.empty_batch.owners.names, owner_of_row))

    def rows_of_owner(self, owner: int) -> LazyRows:
        """Return one owner's rows, without loading them."""
        return self._lazy_rows(self.segments[self.segments["owner"] == owner])

    def all_rows(self) -> LazyRows:
        """Return every owner's rows, without loading them."""
        return self._lazy_rows(self.segments)

    def _lazy_rows(self, segments: Segments) -> LazyRows:
        """Divide the segments among batches. Each goes to the batch in which its last row would fall."""
        running_counts = np.cumsum(segment_sizes(segments))
        batch_of_segment = (running_counts - 1) // ROWS_PER_BATCH
        batch_starts, _ = equal_run_bounds(batch_of_segment)
        edges = [*batch_starts.tolist(), len(segments)]
        loaders = [partial(self.load_batch, segments[start:end]) for start, end in pairwise(edges)]
        row_count = int(running_counts[-1]) if len(segments) else 0
        return LazyRows(self.empty_batch, loaders, row_count)

    def first_rows_of_owners(self, owners: Ints) -> Batch:
        """Load the first row of each of these owners, but only of as many as one check describes faults for.

        Each of the owners must have rows, and they must be in ascending order, which is their order of appearance.
        """
        segments = self.segments[np.isin(self.segments["owner"], owners[:MAX_FAULTS_PER_CHECK])]
        _, first_positions = np.unique(segments["owner"], return_index=True)
        first_segments = segments[first_positions]
        first_segments["end"] = first_segments["start"] + 1
        return self.load_batch(first_segments)

    def with_owners_renamed(self, new_by_old: Mapping[str, str]) -> "RowStore":
        """Return the store with some owners' codes replaced. Owners whose codes become equal are merged."""
        old_owners = CodeColumn(self.empty_batch.owners.names, self.segments["owner"].astype(np.int64))
        new_owners = old_owners.renamed(new_by_old)
        segments = self.segments.copy()
        segments["owner"] = new_owners.index
        return replace(self, empty_batch=replace(self.empty_batch, owners=new_owners[:0]), segments=segments)


def segment_sizes(segments: Segments) -> Ints:
    """Return the number of rows in each segment."""
    sizes: Ints = segments["end"] - segments["start"]
    return sizes


def group_by_owner(owners: NDArray[Any], chunk_index: int) -> tuple[Ints | None, Segments]:
    """Return the stable order that sorts a chunk's rows by owner, and the segments that the sorted rows make.

    The order is None if the rows are sorted already. Each segment records `chunk_index`.
    """
    order = None
    if (owners[1:] < owners[:-1]).any():
        # NumPy uses a radix sort, which is much faster, for integers of 16 bits or fewer.
        order = np.argsort(owners.astype(np.min_scalar_type(owners.max()), copy=False), kind="stable")
        owners = owners.take(order)
    starts, ends = equal_run_bounds(owners)
    segments = np.empty(len(starts), SEGMENT_DTYPE)
    segments["owner"] = owners[starts]
    segments["chunk"] = chunk_index
    segments["start"] = starts
    segments["end"] = ends
    return order, segments


def repeat_or_broadcast(numbers: Ints, counts: Ints) -> Ints:
    """Return `np.repeat(numbers, counts)`, as a read-only view that takes no memory if the numbers are all equal."""
    if len(numbers) and (numbers == numbers[0]).all():
        return np.broadcast_to(numbers[0], int(counts.sum()))
    return np.repeat(numbers, counts)


def concat_batches(batches: Sequence[Batch]) -> Batch:
    """Join one or more batches end to end. They must come from one store, so that their codes have the same names."""
    first = batches[0]
    if len(batches) == 1:
        return first

    def concat(array_of: Callable[[Batch], Any]) -> Any:
        return np.concatenate([array_of(batch) for batch in batches])

    def concat_times(role: str) -> ParsedTimes:
        return ParsedTimes(
            us=concat(lambda batch: batch.times[role].us),
            has_offset=concat(lambda batch: batch.times[role].has_offset),
            valid=concat(lambda batch: batch.times[role].valid),
        )

    nodes = None
    if first.nodes is not None:
        nodes = CodeColumn(first.nodes.names, concat(lambda batch: nodes_of(batch).index))
    return replace(
        first,
        sources=CodeColumn(first.sources.names, concat(lambda batch: batch.sources.index)),
        row_numbers=concat(lambda batch: batch.row_numbers),
        owners=CodeColumn(first.owners.names, concat(lambda batch: batch.owners.index)),
        nodes=nodes,
        times={role: concat_times(role) for role in first.times},
        values={name: np.concatenate([batch.values[name] for batch in batches]) for name in first.values},
        periods=None if first.periods is None else concat(lambda batch: batch.periods),
        is_repeated_hour=None if first.is_repeated_hour is None else concat(lambda batch: batch.is_repeated_hour),
    )


def file_order_ranks(batch: Batch) -> Ints:
    """Return a sort key for each row: its table's place in the upload, then its node in a table of node columns."""
    if not batch.wide_source_indexes or batch.nodes is None:
        return batch.sources.index
    is_wide_source = np.isin(np.arange(len(batch.sources.names)), batch.wide_source_indexes)
    node_ranks = batch.nodes.index
    if not is_wide_source.all():
        node_ranks = np.where(is_wide_source[batch.sources.index], node_ranks, 0)
    return batch.sources.index * len(batch.nodes.names) + node_ranks


def in_file_order(batch: Batch) -> Batch:
    """Return the rows in the order that they would have if each table had been read as one chunk.

    Only a table with a column for each node needs sorting. It is read a column at a time, but within each chunk.
    """
    if not batch.wide_source_indexes:
        return batch
    ranks = file_order_ranks(batch)
    if (ranks[1:] >= ranks[:-1]).all():
        return batch
    # A narrow type lets NumPy use a radix sort.
    return batch[np.argsort(ranks.astype(np.min_scalar_type(ranks.max())), kind="stable")]
