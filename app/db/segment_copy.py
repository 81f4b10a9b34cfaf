"""Send new segments to PostgreSQL, in its binary COPY format."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from psycopg.copy import QueuedLibpqWriter
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Floats, Ints
from app.db.engine import driver_connection
from app.db.float_arrays import VALUE

STATEMENT = "COPY segments (series_id, first_index, anchor_us, revision, readings) FROM STDIN (FORMAT binary)"
COPY_START = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_END = b"\xff\xff"
# A field count, then each field after its size, up to the first value.
COPY_ROW = struct.Struct(">h ii ii iq iq i")
OVERLAP_FROM_VALUES = 200_000


class Change(NamedTuple):
    series_id: int
    anchors_us: Ints
    values: Floats
    changed: Flags


def copy_in(session: Session, changes: Iterable[Change], revision: int) -> None:
    cursor = driver_connection(session).cursor()
    changes = list(changes)
    is_large = sum(change.values.size for change in changes) >= OVERLAP_FROM_VALUES
    # With a thread to send them, PostgreSQL stores one change while the next is packed.
    with cursor.copy(STATEMENT, writer=QueuedLibpqWriter(cursor) if is_large else None) as copy:
        parts = [COPY_START]
        for change in changes:
            parts.append(b"".join(_copy_rows(change, revision)))
            if is_large:
                copy.write(b"".join(parts))
                parts = []
        copy.write(b"".join([*parts, COPY_END]))


def _copy_rows(change: Change, revision: int) -> Iterator[bytes | memoryview]:
    """A segment for each row with a change, from its first changed value to its last."""
    series_id, anchors_us, values, changed = change
    width, item_size = changed.shape[1], VALUE.itemsize
    stored = values.astype(VALUE, order="C")
    stored[~changed] = np.nan
    packed = stored.reshape(-1).view(np.uint8).data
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
