"""Turn the segments and packed rows that a read has fetched into arrays of values."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.db.readings import packed_rows
from app.db.readings.fixed_point import ERASED, decode_integers, decode_rows
from app.db.readings.packed_rows import PackedRecord, Writes

_LEADING_COLUMNS = 3
"""How many columns of a fetched record come before those of its `PackedRecord`."""
COLUMN_COUNT = _LEADING_COLUMNS + len(PackedRecord._fields)


class _DecodedGroup(NamedTuple):
    """The newest values of some records of one length and encoding, as matrices with a row for each record."""

    record_indexes: Ints
    """Each record's index among all that were fetched."""
    values: Floats
    revisions: Ints


class FetchedRecords:
    """The records of one read, held as columns. A record is a packed row, or a segment in the form of one.

    The methods take `rows`, which gives for each record the row of the result that it belongs in. Callers work that out
    from `range_indexes` and `anchors_us`.
    """

    def __init__(self, fetched: Sequence[tuple[Any, ...]], find_visible: Callable[[Ints], Mask]) -> None:
        """Take the query's rows, and a function that tells which of some revisions the read may see.

        A row has its range's index, its anchor, whether all its revisions are visible, and a `PackedRecord`'s fields.
        """
        self._fetched = fetched
        self._find_visible = find_visible
        columns = list(zip(*fetched, strict=True)) or [()] * COLUMN_COUNT
        self.range_indexes = np.array(columns[0], np.int64)
        """For each record, the index of the `RowRange` that it was fetched for."""
        self.anchors_us = np.array(columns[1], np.int64)
        """Each record's anchor."""
        self._is_all_visible = np.array(columns[2], bool)
        first_indexes, revisions, self._readings, self._ages, self._superseded, *scales = columns[_LEADING_COLUMNS:]
        self._first_indexes = np.array(first_indexes, np.int64)
        self._revisions = np.array(revisions, np.int64)
        self._value_bytes, self._decimals, self._bases = np.array(scales, np.int64)
        self._lengths = _byte_counts(self._readings) // self._value_bytes  # In places.
        self._age_bytes = _byte_counts(self._ages) // self._lengths

    @property
    def width(self) -> int:
        """The number of places in the widest row."""
        return int((self._first_indexes + self._lengths).max(initial=0))

    def newest_values(self, rows: Ints, height: int, width: int, *, first_place: int = 0) -> tuple[Floats, Ints]:
        """Return two matrices of `height` by `width`: each place's newest visible value, and that value's revision.

        Column 0 is `first_place`. A place that was never written has NaN and the revision 0. A withdrawn value is NaN
        too, but has the revision that withdrew it.
        """
        values = nan_array(height, width)
        revisions = np.zeros((height, width), np.int64)

        # Most rows have one record that fills them, and that can be copied in whole.
        fills_row = self._is_all_visible & (self._first_indexes == first_place) & (self._lengths == width)
        is_alone_in_row = np.bincount(rows, minlength=height)[rows] == 1
        is_copied = fills_row & is_alone_in_row
        for group in self._decode_in_groups(is_copied):
            values[rows[group.record_indexes]] = group.values
            revisions[rows[group.record_indexes]] = group.revisions
        revisions[np.isnan(values)] = 0

        # The others are taken value by value, and the highest revision at each place wins. Where a record's newest
        # value may be hidden from the read, a superseded one may be the winner.
        record_indexes, writes = self._visible_writes(~is_copied, with_superseded=~self._is_all_visible)
        columns = writes.places - first_place
        is_inside = (columns >= 0) & (columns < width)
        flat_indexes = (rows[record_indexes] * width + columns)[is_inside]
        writes = writes.where(is_inside)
        # `ravel` gives views, so these write to the matrices. `maximum.at` allows for an index that occurs many times.
        np.maximum.at(revisions.ravel(), flat_indexes, writes.revisions)
        is_newest = writes.revisions == revisions.ravel()[flat_indexes]
        values.ravel()[flat_indexes[is_newest]] = writes.values[is_newest]

        values[values == ERASED] = np.nan
        return values, revisions

    def history(self, rows: Ints) -> tuple[Ints, Writes]:
        """Return the row of each visible write, and those writes, in no particular order. A withdrawal is ERASED."""
        may_have_older = ~self._is_all_visible | (_byte_counts(self._superseded) > 0)
        record_indexes, writes = self._visible_writes(np.ones(len(rows), bool), with_superseded=may_have_older)
        return rows[record_indexes], writes

    def _visible_writes(self, chosen: Mask, *, with_superseded: Mask) -> tuple[Ints, Writes]:
        """Return the record's index for each visible write of the chosen records, and those writes.

        A record in `with_superseded` is unpacked in full, which is slow. The others give only their newest values.
        """
        index_parts = [np.empty(0, np.int64)]
        write_parts = [packed_rows.NO_WRITES]
        for group in self._decode_in_groups(chosen & ~with_superseded):
            in_group, offsets = np.nonzero(~np.isnan(group.values))
            index_parts.append(group.record_indexes[in_group])
            places = self._first_indexes[index_parts[-1]] + offsets
            write_parts.append(Writes(places, group.revisions[in_group, offsets], group.values[in_group, offsets]))
        for index in np.flatnonzero(chosen & with_superseded).tolist():
            unpacked = packed_rows.unpack(PackedRecord(*self._fetched[index][_LEADING_COLUMNS:]))
            write_parts.append(unpacked)
            index_parts.append(np.full(len(unpacked.places), index))
        record_indexes = np.concatenate(index_parts)
        writes = packed_rows.concatenate(write_parts)
        if self._is_all_visible.all():
            return record_indexes, writes
        # Only the writes of records that may be partly hidden need to be checked one by one.
        is_visible = self._is_all_visible[record_indexes]
        is_visible[~is_visible] = self._find_visible(writes.revisions[~is_visible])
        return record_indexes[is_visible], writes.where(is_visible)

    def _decode_in_groups(self, chosen: Mask) -> Iterator[_DecodedGroup]:
        """Decode the chosen records' newest values, in groups of one length and encoding. One by one would be slow."""
        # One integer combines a record's length, bytes per value and bytes per age. The last two are below 16.
        layouts = (self._lengths * 16 + self._value_bytes) * 16 + self._age_bytes
        for layout in np.unique(layouts[chosen]):
            indexes = np.flatnonzero(chosen & (layouts == layout))
            value_bytes = int(self._value_bytes[indexes[0]])
            age_bytes = int(self._age_bytes[indexes[0]])
            readings = b"".join([self._readings[index] for index in indexes.tolist()])
            values = decode_rows(readings, value_bytes, self._decimals[indexes], self._bases[indexes])
            revisions = np.broadcast_to(self._revisions[indexes, None], values.shape)
            if age_bytes:
                ages = b"".join([self._ages[index] for index in indexes.tolist()])
                revisions = revisions - decode_integers(ages, age_bytes).reshape(values.shape)
            yield _DecodedGroup(indexes, values, revisions)


def _byte_counts(contents: Sequence[bytes]) -> Ints:
    return np.fromiter(map(len, contents), np.int64, len(contents))
