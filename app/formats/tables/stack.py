"""More typed rows than should be in memory at once: all that share a layout, and those of one owner."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Flags, Ints, runs_of
from app.formats.cells.times import Times
from app.formats.findings import FAULTS_PER_CHECK
from app.formats.tables.batch import Batch, Codes

ROWS_AT_ONCE = 250_000
PART = np.dtype([("owner", np.int32), ("piece", np.int32), ("start", np.int32), ("end", np.int32)])
"""A stretch of one piece whose rows have one owner."""
Parts = NDArray[np.void]


@dataclass(frozen=True)
class Rows:
    """One owner's. They come a bounded number at a time, in which each node's are in the file's order."""

    outline: Batch
    """It has no rows, but all else."""
    loaders: Sequence[Callable[[], Batch]]
    most: int
    """There may be fewer, if some have been left out."""

    def __iter__(self) -> Iterator[Batch]:
        for load in self.loaders:
            yield load()

    def changed(self, change: Callable[[Batch], Batch]) -> "Rows":
        """The change is made each time that they are read."""
        loaders = [partial(_changed, change, load) for load in self.loaders]
        return Rows(change(self.outline), loaders, self.most)

    def whole(self) -> Batch:
        return in_order(joined(list(self) or [self.outline]))

    def where(self, chosen: Callable[[Batch], Flags]) -> Batch:
        return self.changed(lambda batch: batch.where(chosen(batch))).whole()

    @property
    def node_names(self) -> list[str]:
        return nodes_of(self.outline).names

    @cached_property
    def node_counts(self) -> Ints:
        counts = np.zeros(len(self.node_names), np.int64)
        for batch in self:
            counts += np.bincount(nodes_of(batch).index, minlength=len(counts))
        return counts

    def of_nodes(self, numbers: Sequence[int]) -> Batch:
        return self.where(lambda batch: np.isin(nodes_of(batch).index, numbers))

    def first_of_nodes(self, numbers: Ints) -> Batch:
        """The first row of each."""
        is_wanted, firsts = np.isin(np.arange(len(self.node_names)), numbers), []
        for batch in self:
            rows = np.flatnonzero(is_wanted[index := nodes_of(batch).index])
            found, places = np.unique(index[rows], return_index=True)
            is_wanted[found] = False
            firsts.append(batch[np.sort(rows[places])])
        return in_order(joined(firsts))

    def without_nodes(self, is_left_out: Flags) -> "Rows":
        return self.changed(lambda batch: batch.where(~is_left_out[nodes_of(batch).index]))


def _changed(change: Callable[[Batch], Batch], load: Callable[[], Batch]) -> Batch:
    return change(load())


def nodes_of(batch: Batch) -> Codes:
    assert batch.nodes is not None
    return batch.nodes


@dataclass(frozen=True)
class Stack:
    outline: Batch
    """It has no rows, but all else."""
    parts: Parts
    """In the order of their pieces."""
    load: Callable[[Parts], Batch]
    """The parts' rows, end to end. It leaves their owners to `batch`."""
    filled_fields: frozenset[str]
    """Those that have a value in some row."""
    has_one_clock: bool = False
    """It is known that all of its times have an offset, or that none has."""

    @classmethod
    def of(cls, batch: Batch) -> "Stack":
        order, parts = by_owner(batch.owners.index, piece=0)
        rows = batch if order is None else batch[order]

        def load(chosen: Parts) -> Batch:
            """Copies, since the values of duplicates are blanked where they lie."""
            return rows[np.concatenate([np.arange(part["start"], part["end"]) for part in chosen])]

        filled = frozenset(name for name, values in batch.values.items() if not np.isnan(values).all())
        return cls(batch[:0], parts, load, filled)

    def __len__(self) -> int:
        return int((self.parts["end"] - self.parts["start"]).sum())

    @property
    def counts(self) -> Ints:
        """Of rows, by owner."""
        sizes = self.parts["end"] - self.parts["start"]
        return np.bincount(self.parts["owner"], sizes, len(self.outline.owners.names)).astype(np.int64)

    def batch(self, parts: Parts) -> Batch:
        if not len(parts):
            return self.outline
        owners, sizes = parts["owner"].astype(np.int64), parts["end"] - parts["start"]
        return replace(self.load(parts), owners=Codes(self.outline.owners.names, repeated(owners, sizes)))

    def rows_of(self, owner: int) -> Rows:
        return self._rows(self.parts[self.parts["owner"] == owner])

    def all_rows(self) -> Rows:
        return self._rows(self.parts)

    def _rows(self, parts: Parts) -> Rows:
        ends = np.cumsum(parts["end"] - parts["start"])
        edges = [*runs_of((ends - 1) // ROWS_AT_ONCE)[0].tolist(), len(parts)]
        loaders = [partial(self.batch, parts[first:end]) for first, end in pairwise(edges)]
        return Rows(self.outline, loaders, int(ends[-1]) if len(ends) else 0)

    def first_rows(self, owners: Ints) -> Batch:
        """Of the first few of these owners, who have rows and are in order of appearance."""
        parts = self.parts[np.isin(self.parts["owner"], owners[:FAULTS_PER_CHECK])]
        firsts = parts[np.unique(parts["owner"], return_index=True)[1]]
        firsts["end"] = firsts["start"] + 1
        return self.batch(firsts)

    def with_owners_renamed(self, meant: Mapping[str, str]) -> "Stack":
        owners = Codes(self.outline.owners.names, self.parts["owner"].astype(np.int64)).renamed(meant)
        parts = self.parts.copy()
        parts["owner"] = owners.index
        return replace(self, outline=replace(self.outline, owners=owners[:0]), parts=parts)


def by_owner(owners: NDArray[Any], piece: int) -> tuple[Ints | None, Parts]:
    """The order that brings each owner's rows together, unless they are already, and the parts that they then make."""
    order = None
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners.astype(np.min_scalar_type(owners.max()), copy=False), kind="stable")
        owners = owners.take(order)
    starts, ends = runs_of(owners)
    parts = np.empty(len(starts), PART)
    parts["owner"], parts["piece"], parts["start"], parts["end"] = owners[starts], piece, starts, ends
    return order, parts


def repeated(numbers: Ints, counts: Ints) -> Ints:
    """If they are all one number, that takes no memory."""
    if len(numbers) and (numbers == numbers[0]).all():
        return np.broadcast_to(numbers[0], int(counts.sum()))
    return np.repeat(numbers, counts)


def joined(batches: Sequence[Batch]) -> Batch:
    """Of one outline."""
    if len(batches) == 1:
        return batches[0]
    first = batches[0]

    def join(array_of: Callable[[Batch], Any]) -> Any:
        return np.concatenate([array_of(batch) for batch in batches])

    def times(role: str) -> Times:
        each = [batch.times[role] for batch in batches]
        return Times(*(np.concatenate([getattr(t, name) for t in each]) for name in ("us", "has_offset", "valid")))

    return replace(
        first,
        sources=Codes(first.sources.names, join(lambda batch: batch.sources.index)),
        rows=join(lambda batch: batch.rows),
        owners=Codes(first.owners.names, join(lambda batch: batch.owners.index)),
        nodes=first.nodes and Codes(first.nodes.names, join(lambda batch: nodes_of(batch).index)),
        times={role: times(role) for role in first.times},
        values={name: np.concatenate([batch.values[name] for batch in batches]) for name in first.values},
        periods=None if first.periods is None else join(lambda batch: batch.periods),
        repeats=None if first.repeats is None else join(lambda batch: batch.repeats),
    )


def column_ranks(batch: Batch) -> Ints:
    """Tables come in their order, and one with a column per node is read a column at a time."""
    if not batch.wide_sources or batch.nodes is None:
        return batch.sources.index
    is_wide = np.isin(np.arange(len(batch.sources.names)), batch.wide_sources)
    columns = batch.nodes.index if is_wide.all() else batch.nodes.index * is_wide[batch.sources.index]
    return batch.sources.index * len(batch.nodes.names) + columns


def in_order(batch: Batch) -> Batch:
    """As if each table had come in one piece."""
    if not batch.wide_sources or not ((ranks := column_ranks(batch))[1:] < ranks[:-1]).any():
        return batch
    return batch[np.argsort(ranks.astype(np.min_scalar_type(ranks.max())), kind="stable")]
