"""Lay the stored layers of some rows over one another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.db.float_arrays import VALUE
from app.db.short_numbers import integers

ERASED = -np.inf
REVISION = np.dtype(">i8")
FEW_LAYERS = 10
_UNWRITTEN = np.array([np.nan], VALUE).tobytes()

Layer = tuple[int, int, int, bytes, bytes | None]
"""A segment, a merged row or a packed row: the key of its row, its first index, revision, values and marks.

Its values are doubles. A segment has no marks. A merged row's are each value's revision, in eight bytes, and a packed
row's are its ages, in fewer. It is a plain tuple, since a year has hundreds for each series.
"""
_revision_of = itemgetter(2)


class Laid(NamedTuple):
    values: Floats
    """NaN where there is none, and ERASED where one was taken back."""
    revisions: Ints
    """0 where there has never been a value."""


def width_of(layers: Sequence[Layer]) -> int:
    return max((first + len(readings) // VALUE.itemsize for _, first, _, readings, _ in layers), default=0)


def laid(layers: Sequence[Layer], row_of: Mapping[int, int] | range, width: int) -> Laid:
    """A row for each of `row_of`, which gives the row of each key."""
    bottom, upper = dict[int, Layer](), list[Layer]()
    for layer in sorted(layers, key=_revision_of):
        if bottom.setdefault(row_of[layer[0]], layer) is not layer:
            upper.append(layer)
    rows = _bottom(bottom, len(row_of), width)
    cover(rows, upper, row_of)
    return rows


def _bottom(layers: dict[int, Layer], height: int, width: int) -> Laid:
    """Most rows have one layer that fills them, so these are joined as they are and not placed value by value."""
    size = VALUE.itemsize
    readings, last_revisions = [_UNWRITTEN * width] * height, [0] * height
    marks_by_size = defaultdict[int, dict[int, bytes]](dict)
    for row, (_, first, revision, stored, marks) in layers.items():
        is_whole = not first and len(stored) == width * size
        readings[row], last_revisions[row] = stored if is_whole else _padded(stored, first, width, _UNWRITTEN), revision
        if marks:
            mark_bytes = len(marks) * size // len(stored)
            marks_by_size[mark_bytes][row] = marks if is_whole else _padded(marks, first, width, bytes(mark_bytes))
    values = np.frombuffer(b"".join(readings), VALUE).astype(np.float64).reshape(height, width)
    revisions = np.repeat(np.array(last_revisions, np.int64), width).reshape(height, width)
    for mark_bytes, by_row in marks_by_size.items():
        numbers = integers(b"".join(by_row[row] for row in sorted(by_row)), mark_bytes).reshape(len(by_row), width)
        rows: slice | list[int] = slice(None) if len(by_row) == height else sorted(by_row)
        if mark_bytes == REVISION.itemsize:
            revisions[rows] = numbers
        else:
            revisions[rows] -= numbers
    revisions[np.isnan(values)] = 0
    return Laid(values, revisions)


def _padded(items: bytes, first: int, width: int, blank: bytes) -> bytes:
    return (blank * first + items + blank * width)[: width * len(blank)]


def cover(rows: Laid, layers: Sequence[Layer], row_of: Mapping[int, int] | range) -> None:
    """Write layers, which are in revision order and newer than what the rows hold, into them."""
    if len(layers) <= FEW_LAYERS and not any(layer[4] for layer in layers):
        return _cover_in_turn(rows, layers, row_of)
    keys, firsts, last_revisions, readings, all_marks = zip(*layers, strict=True)
    width, lengths = rows.values.shape[1], np.array(list(map(len, readings))) // VALUE.itemsize
    values = np.frombuffer(b"".join(readings), VALUE)
    revisions, ends = np.repeat(np.array(last_revisions, np.int64), lengths), np.cumsum(lengths)
    for marks, length, end in zip(all_marks, lengths.tolist(), ends.tolist(), strict=True):
        if marks:
            numbers, own = integers(marks, mark_bytes := len(marks) // length), slice(end - length, end)
            revisions[own] = numbers if mark_bytes == REVISION.itemsize else revisions[own] - numbers
    indexes = np.arange(len(values)) + np.repeat(np.array(firsts) - (ends - lengths), lengths)
    written = np.flatnonzero(~np.isnan(values) & (indexes < width))
    places = (np.repeat(np.array([row_of[key] for key in keys]) * width, lengths) + indexes)[written]
    # NumPy does not promise which of two assignments to one place wins, so pick the newest first.
    newest = np.full(rows.values.size, -1)
    np.maximum.at(newest, places, written)
    places = np.flatnonzero(newest >= 0)
    rows.values.ravel()[places], rows.revisions.ravel()[places] = values[newest[places]], revisions[newest[places]]
    return None


def _cover_in_turn(rows: Laid, segments: Sequence[Layer], row_of: Mapping[int, int] | range) -> None:
    for key, first, revision, readings, _ in segments:
        values = np.frombuffer(readings, VALUE)[: max(0, rows.values.shape[1] - first)]
        place, written = (row_of[key], slice(first, first + len(values))), ~np.isnan(values)
        rows.values[place][written], rows.revisions[place][written] = values[written], revision
