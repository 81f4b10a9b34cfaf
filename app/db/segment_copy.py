"""Send new segments to PostgreSQL, in its binary COPY format."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Floats, Ints
from app.db.engine import driver_connection
from app.db.float_arrays import VALUE

STATEMENT = "COPY segments (series_id, first_index, anchor_us, revision, readings) FROM STDIN (FORMAT binary)"
COPY_START = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_END = b"\xff\xff"
# A field count, then each field after its size, up to the first value.
COPY_ROW = struct.Struct(">h ii ii iq iq i")


class Change(NamedTuple):
    series_id: int
    anchors_us: Ints
    values: Floats
    changed: Flags


def copy_in(session: Session, changes: Iterable[Change], revision: int) -> None:
    with driver_connection(session).cursor().copy(STATEMENT) as copy:
        rows = (row for change in changes for row in _copy_rows(change, revision))
        copy.write(b"".join([COPY_START, *rows, COPY_END]))


def _copy_rows(change: Change, revision: int) -> Iterator[bytes | memoryview]:
    """A segment for each row with a change, from its first changed value to its last."""
    series_id, anchors_us, values, changed = change
    width, item_size = changed.shape[1], VALUE.itemsize
    packed = np.where(changed, values, np.nan).astype(VALUE).reshape(-1).view(np.uint8).data
    rows = np.flatnonzero(changed.any(axis=1))
    firsts = changed.argmax(axis=1)[rows]
    lengths = width - changed[:, ::-1].argmax(axis=1)[rows] - firsts
    offsets = (rows * width + firsts) * item_size
    for anchor_us, first, length, offset in zip(
        anchors_us[rows].tolist(), firsts.tolist(), lengths.tolist(), offsets.tolist(), strict=True
    ):
        size = length * item_size
        yield COPY_ROW.pack(5, 4, series_id, 4, first, 8, anchor_us, 8, revision, size)
        yield packed[offset : offset + size]
