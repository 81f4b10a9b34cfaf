"""Turn the segments and packed rows that a read has fetched into arrays of values."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.db.readings import packed_rows
from app.db.readings.fixed_point import ERASED, decode_integers, decode_rows
from app.db.readings.packed_rows import PackedRecord, Writes

COLUMN_COUNT = 3 + len(PackedRecord._fields)


class _Block(NamedTuple):
    """The newest values of records that are stored in the same form, with a row for each record."""

    numbers: Ints
    """Each record's index among all that were fetched."""
    values: Floats
    revisions: Ints


class FetchedRecords:
    """Fetched records, as columns. A record is a packed row, or a segment in the form of one.

    The methods take `rows`, which gives for each record the row of the result that it belongs in.
    """

    def __init__(self, fetched: Sequence[tuple[Any, ...]], sees: Callable[[Ints], Mask]) -> None:
        """Each of `fetched` is its stretch's index, its anchor, whether all its revisions are seen, and a Packed.

        `sees` tells which of some revisions the read may see.
        """
        self._fetched = fetched
        self._sees = sees
        columns = list(zip(*fetched, strict=True)) or [()] * COLUMN_COUNT
        self.range_indexes = np.array(columns[0], np.int64)
        self.anchors_us = np.array(columns[1], np.int64)
        self._is_all_seen = np.array(columns[2], bool)
        first_indexes, revisions, self._readings, self._ages, self._superseded, *scales = columns[3:]
        self._first_indexes = np.array(first_indexes, np.int64)
        self._revisions = np.array(revisions, np.int64)
        self._value_bytes, self._decimals, self._bases = np.array(scales, np.int64)
        self._lengths = _sizes(self._readings) // self._value_bytes
        self._age_bytes = _sizes(self._ages) // self._lengths

    @property
    def width(self) -> int:
        """The number of places in the widest row."""
        return int((self._first_indexes + self._lengths).max(initial=0))

    def newest_values(self, rows: Ints, height: int, width: int, *, first_place: int = 0) -> tuple[Floats, Ints]:
        """Give a matrix of each place's newest value, which is NaN if it was taken back, and one of its revision."""
        values = nan_array(height, width)
        revisions = np.zeros((height, width), np.int64)

        # Most rows have one record that fills them, and that can be copied in whole.
        fills_row = self._is_all_seen & (self._first_indexes == first_place) & (self._lengths == width)
        is_copied = fills_row & (np.bincount(rows, minlength=height)[rows] == 1)
        for block in self._blocks(is_copied):
            values[rows[block.numbers]] = block.values
            revisions[rows[block.numbers]] = block.revisions
        revisions[np.isnan(values)] = 0

        # The others are taken value by value, and the highest revision at each place wins.
        numbers, writes = self._writes(~is_copied, unpacked=~self._is_all_seen)
        columns = writes.places - first_place
        is_inside = (columns >= 0) & (columns < width)
        cells = (rows[numbers] * width + columns)[is_inside]
        writes = writes.where(is_inside)
        np.maximum.at(revisions.ravel(), cells, writes.revisions)
        is_newest = writes.revisions == revisions.ravel()[cells]
        values.ravel()[cells[is_newest]] = writes.values[is_newest]

        values[values == ERASED] = np.nan
        return values, revisions

    def history(self, rows: Ints) -> tuple[Ints, Writes]:
        """Give every value that was written or taken back, in no particular order, and the row of each."""
        has_more = ~self._is_all_seen | (_sizes(self._superseded) > 0)
        numbers, writes = self._writes(np.ones(len(rows), bool), unpacked=has_more)
        return rows[numbers], writes

    def _writes(self, chosen: Mask, *, unpacked: Mask) -> tuple[Ints, Writes]:
        """Give the chosen records' values, and the record of each. Only the `unpacked` give superseded ones too."""
        numbers = [np.empty(0, np.int64)]
        parts = [packed_rows.NO_WRITES]
        for block in self._blocks(chosen & ~unpacked):
            in_block, offsets = np.nonzero(~np.isnan(block.values))
            places = self._first_indexes[block.numbers[in_block]] + offsets
            numbers.append(block.numbers[in_block])
            parts.append(Writes(places, block.revisions[in_block, offsets], block.values[in_block, offsets]))
        for number in np.flatnonzero(chosen & unpacked).tolist():
            parts.append(packed_rows.unpack(PackedRecord(*self._fetched[number][3:])))
            numbers.append(np.full(len(parts[-1].places), number))
        all_numbers = np.concatenate(numbers)
        writes = packed_rows.concatenate(parts)
        if self._is_all_seen.all():
            return all_numbers, writes
        is_seen = self._is_all_seen[all_numbers]
        is_seen[~is_seen] = self._sees(writes.revisions[~is_seen])
        return all_numbers[is_seen], writes.where(is_seen)

    def _blocks(self, chosen: Mask) -> Iterator[_Block]:
        """Decode the chosen records. Those of one length and form go together, since NumPy is slow one by one."""
        forms = (self._lengths * 16 + self._value_bytes) * 16 + self._age_bytes
        for form in np.unique(forms[chosen]):
            numbers = np.flatnonzero(chosen & (forms == form))
            first = numbers[0]
            readings = b"".join([self._readings[number] for number in numbers.tolist()])
            values = decode_rows(readings, int(self._value_bytes[first]), self._decimals[numbers], self._bases[numbers])
            revisions = np.broadcast_to(self._revisions[numbers, None], values.shape)
            if self._age_bytes[first]:
                ages = b"".join([self._ages[number] for number in numbers.tolist()])
                revisions = revisions - decode_integers(ages, int(self._age_bytes[first])).reshape(values.shape)
            yield _Block(numbers, values, revisions)


def _sizes(contents: Sequence[bytes]) -> Ints:
    return np.fromiter(map(len, contents), np.int64, len(contents))
