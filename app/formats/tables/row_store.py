"""More typed rows than should be in memory at once: all that share a layout, and those of one owner."""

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
SEGMENT_DTYPE = np.dtype([("owner", np.int32), ("piece", np.int32), ("start", np.int32), ("end", np.int32)])
"""A stretch of one piece whose rows have one owner."""
Segments = NDArray[np.void]


@dataclass(frozen=True)
class LazyRows:
    """One owner's. They come a bounded number at a time, in which each node's are in the file's order."""

    empty_batch: Batch
    """It has no rows, but all else."""
    loaders: Sequence[Callable[[], Batch]]
    max_row_count: int
    """There may be fewer, if some have been left out."""

    def __iter__(self) -> Iterator[Batch]:
        for load in self.loaders:
            yield load()

    def map_batches(self, change: Callable[[Batch], Batch]) -> "LazyRows":
        """The change is made each time that they are read."""
        loaders = [partial(_changed, change, load) for load in self.loaders]
        return LazyRows(change(self.empty_batch), loaders, self.max_row_count)

    def load_all(self) -> Batch:
        return in_file_order(concat_batches(list(self) or [self.empty_batch]))

    def load_where(self, chosen: Callable[[Batch], Mask]) -> Batch:
        return self.map_batches(lambda batch: batch.where(chosen(batch))).load_all()

    @property
    def node_names(self) -> list[str]:
        return nodes_of(self.empty_batch).names

    @cached_property
    def row_counts_by_node(self) -> Ints:
        counts = np.zeros(len(self.node_names), np.int64)
        for batch in self:
            counts += np.bincount(nodes_of(batch).index, minlength=len(counts))
        return counts

    def load_nodes(self, numbers: Sequence[int]) -> Batch:
        return self.load_where(lambda batch: np.isin(nodes_of(batch).index, numbers))

    def first_rows_of_nodes(self, numbers: Ints) -> Batch:
        """The first row of each."""
        is_wanted, firsts = np.isin(np.arange(len(self.node_names)), numbers), []
        for batch in self:
            rows = np.flatnonzero(is_wanted[index := nodes_of(batch).index])
            found, places = np.unique(index[rows], return_index=True)
            is_wanted[found] = False
            firsts.append(batch[np.sort(rows[places])])
        return in_file_order(concat_batches(firsts))

    def without_nodes(self, is_left_out: Mask) -> "LazyRows":
        return self.map_batches(lambda batch: batch.where(~is_left_out[nodes_of(batch).index]))


def _changed(change: Callable[[Batch], Batch], load: Callable[[], Batch]) -> Batch:
    return change(load())


def nodes_of(batch: Batch) -> CodeColumn:
    assert batch.nodes is not None
    return batch.nodes


@dataclass(frozen=True)
class RowStore:
    empty_batch: Batch
    """It has no rows, but all else."""
    segments: Segments
    """In the order of their pieces."""
    segment_loader: Callable[[Segments], Batch]
    """The parts' rows, end to end. It leaves their owners to `batch`."""
    filled_fields: frozenset[str]
    """Those that have a value in some row."""
    has_all_or_no_offsets: bool = False
    """It is known that all of its times have an offset, or that none has."""

    @classmethod
    def from_batch(cls, batch: Batch) -> "RowStore":
        order, parts = group_by_owner(batch.owners.index, piece=0)
        rows = batch if order is None else batch[order]

        def load(chosen: Segments) -> Batch:
            """Copies, since the values of duplicates are blanked where they lie."""
            return rows[np.concatenate([np.arange(part["start"], part["end"]) for part in chosen])]

        filled = frozenset(name for name, values in batch.values.items() if not np.isnan(values).all())
        return cls(batch[:0], parts, load, filled)

    def __len__(self) -> int:
        return int((self.segments["end"] - self.segments["start"]).sum())

    @property
    def row_counts_by_owner(self) -> Ints:
        """Of rows, by owner."""
        sizes = self.segments["end"] - self.segments["start"]
        return np.bincount(self.segments["owner"], sizes, len(self.empty_batch.owners.names)).astype(np.int64)

    def load_batch(self, parts: Segments) -> Batch:
        if not len(parts):
            return self.empty_batch
        owners, sizes = parts["owner"].astype(np.int64), parts["end"] - parts["start"]
        return replace(
            self.segment_loader(parts),
            owners=CodeColumn(self.empty_batch.owners.names, repeat_or_broadcast(owners, sizes)),
        )

    def rows_of_owner(self, owner: int) -> LazyRows:
        return self._rows(self.segments[self.segments["owner"] == owner])

    def all_rows(self) -> LazyRows:
        return self._rows(self.segments)

    def _rows(self, parts: Segments) -> LazyRows:
        ends = np.cumsum(parts["end"] - parts["start"])
        edges = [*equal_run_bounds((ends - 1) // ROWS_PER_BATCH)[0].tolist(), len(parts)]
        loaders = [partial(self.load_batch, parts[first:end]) for first, end in pairwise(edges)]
        return LazyRows(self.empty_batch, loaders, int(ends[-1]) if len(ends) else 0)

    def first_rows_of_owners(self, owners: Ints) -> Batch:
        """Of the first few of these owners, who have rows and are in order of appearance."""
        parts = self.segments[np.isin(self.segments["owner"], owners[:MAX_FAULTS_PER_CHECK])]
        firsts = parts[np.unique(parts["owner"], return_index=True)[1]]
        firsts["end"] = firsts["start"] + 1
        return self.load_batch(firsts)

    def with_owners_renamed(self, meant: Mapping[str, str]) -> "RowStore":
        owners = CodeColumn(self.empty_batch.owners.names, self.segments["owner"].astype(np.int64)).renamed(meant)
        parts = self.segments.copy()
        parts["owner"] = owners.index
        return replace(self, empty_batch=replace(self.empty_batch, owners=owners[:0]), segments=parts)


def group_by_owner(owners: NDArray[Any], piece: int) -> tuple[Ints | None, Segments]:
    """The order that brings each owner's rows together, unless they are already, and the parts that they then make."""
    order = None
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners.astype(np.min_scalar_type(owners.max()), copy=False), kind="stable")
        owners = owners.take(order)
    starts, ends = equal_run_bounds(owners)
    parts = np.empty(len(starts), SEGMENT_DTYPE)
    parts["owner"], parts["piece"], parts["start"], parts["end"] = owners[starts], piece, starts, ends
    return order, parts


def repeat_or_broadcast(numbers: Ints, counts: Ints) -> Ints:
    """If they are all one number, that takes no memory."""
    if len(numbers) and (numbers == numbers[0]).all():
        return np.broadcast_to(numbers[0], int(counts.sum()))
    return np.repeat(numbers, counts)


def concat_batches(batches: Sequence[Batch]) -> Batch:
    """Of one outline."""
    if len(batches) == 1:
        return batches[0]
    first = batches[0]

    def join(array_of: Callable[[Batch], Any]) -> Any:
        return np.concatenate([array_of(batch) for batch in batches])

    def times(role: str) -> ParsedTimes:
        each = [batch.times[role] for batch in batches]
        return ParsedTimes(
            *(np.concatenate([getattr(t, name) for t in each]) for name in ("us", "has_offset", "valid"))
        )

    return replace(
        first,
        sources=CodeColumn(first.sources.names, join(lambda batch: batch.sources.index)),
        row_numbers=join(lambda batch: batch.row_numbers),
        owners=CodeColumn(first.owners.names, join(lambda batch: batch.owners.index)),
        nodes=first.nodes and CodeColumn(first.nodes.names, join(lambda batch: nodes_of(batch).index)),
        times={role: times(role) for role in first.times},
        values={name: np.concatenate([batch.values[name] for batch in batches]) for name in first.values},
        periods=None if first.periods is None else join(lambda batch: batch.periods),
        is_repeated_hour=None if first.is_repeated_hour is None else join(lambda batch: batch.is_repeated_hour),
    )


def file_order_ranks(batch: Batch) -> Ints:
    """Tables come in their order, and one with a column per node is read a column at a time."""
    if not batch.wide_source_indexes or batch.nodes is None:
        return batch.sources.index
    is_wide = np.isin(np.arange(len(batch.sources.names)), batch.wide_source_indexes)
    columns = batch.nodes.index if is_wide.all() else batch.nodes.index * is_wide[batch.sources.index]
    return batch.sources.index * len(batch.nodes.names) + columns


def in_file_order(batch: Batch) -> Batch:
    """As if each table had come in one piece."""
    if not batch.wide_source_indexes or not ((ranks := file_order_ranks(batch))[1:] < ranks[:-1]).any():
        return batch
    return batch[np.argsort(ranks.astype(np.min_scalar_type(ranks.max())), kind="stable")]
