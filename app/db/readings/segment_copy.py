"""Send new segments and packed rows to PostgreSQL, in its binary COPY format.

In that format, a record is a 2-byte count of fields, and then each field after its 4-byte size. All are big-endian.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Floats, Ints, Mask
from app.db.float_arrays import BIG_ENDIAN_DOUBLE
from app.db.readings.fixed_point import FixedPointScale
from app.db.sql_helpers import driver_connection

COPY_SEGMENTS_SQL = "COPY segments (series_id, first_index, anchor_us, revision, readings) FROM STDIN (FORMAT binary)"
COPY_PACKED_ROWS_SQL = (
    "COPY packed_rows (series_id, first_index, anchor_us, first_revision, revision, base, value_bytes, decimals,"
    " readings, ages, superseded) FROM STDIN (FORMAT binary)"
)
COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
SEGMENT_ROW_PREFIX = struct.Struct(">h ii ii iq iq i")
"""A segment's record up to its readings: the count of fields, four fields after their sizes, and the readings' size."""


class ChangedRows(NamedTuple):
    """Rows of one series to store as segments. `changed` marks the `values` to write. Both are anchors by places."""

    series_id: int
    anchors_us: Ints
    values: Floats
    changed: Mask


class NewRows(NamedTuple):
    """Rows of one series in which nothing was stored before, and the scale that their values fit."""

    series_id: int
    anchors_us: Ints
    values: Floats
    scale: FixedPointScale


def copy_segments(session: Session, changes: Sequence[ChangedRows], revision: int) -> None:
    """Store a segment for each row that has a change."""
    contents = (b"".join(_encode_segments(change, revision)) for change in changes)
    _send(session, COPY_SEGMENTS_SQL, contents)


def copy_packed_rows(session: Session, new: Sequence[NewRows], revision: int) -> None:
    """Store each new row directly as a packed row, without making a segment first."""
    contents = (_encode_packed_rows(rows, revision) for rows in new)
    _send(session, COPY_PACKED_ROWS_SQL, contents)


def _send(session: Session, statement: str, contents: Iterable[bytes]) -> None:
    """Run a COPY statement with these encoded records, adding the format's header and trailer."""
    with driver_connection(session).cursor().copy(statement) as copy:
        copy.write(COPY_HEADER)
        for content in contents:
            copy.write(content)
        copy.write(COPY_TRAILER)


def _encode_packed_rows(new: NewRows, revision: int) -> bytes:
    """Return the COPY records of new packed rows. All have one size, so they are built as one structured array."""
    readings = new.scale.encode(new.values).reshape(len(new.anchors_us), -1)
    # Each field's NumPy type, and either one value for all the records or an array with a value for each.
    fields: list[tuple[Any, Any]] = [
        (">i4", new.series_id),
        (">i4", 0),  # first_index
        (">i8", new.anchors_us),
        (">i8", revision),  # first_revision
        (">i8", revision),
        (">i8", new.scale.base),
        (">i2", new.scale.value_bytes),
        (">i2", new.scale.decimals),
        (("u1", readings.shape[1]), readings),
    ]
    empty_fields = [(">i4", 0), (">i4", 0)]  # `ages` and `superseded` are only a size of 0.
    parts: list[tuple[Any, Any]] = [(">i2", len(fields) + len(empty_fields))]
    for dtype, value in fields:
        parts.append((">i4", np.dtype(dtype).itemsize))
        parts.append((dtype, value))
    parts += empty_fields

    records = np.empty(len(readings), [(f"f{index}", dtype) for index, (dtype, _) in enumerate(parts)])
    for index, (_, value) in enumerate(parts):
        records[f"f{index}"] = value
    return records.tobytes()


def _encode_segments(change: ChangedRows, revision: int) -> Iterator[bytes | memoryview]:
    """Yield the COPY data of a segment for each row with a change, from its first changed value to its last."""
    series_id, anchors_us, values, changed = change
    width = changed.shape[1]
    value_bytes = BIG_ENDIAN_DOUBLE.itemsize
    to_store = values.astype(BIG_ENDIAN_DOUBLE, order="C")
    to_store[~changed] = np.nan
    matrix_bytes = to_store.reshape(-1).view(np.uint8).data  # A memoryview, whose slices are not copies.

    rows = np.flatnonzero(changed.any(axis=1))
    # On a mask, argmax finds the first True. On the reversed mask, it counts the places after the last True.
    first_places = changed.argmax(axis=1)[rows]
    end_places = width - changed[:, ::-1].argmax(axis=1)[rows]
    sizes = (end_places - first_places) * value_bytes
    offsets = (rows * width + first_places) * value_bytes
    for anchor_us, first_place, size, offset in zip(
        anchors_us[rows].tolist(), first_places.tolist(), sizes.tolist(), offsets.tolist(), strict=True
    ):
        # There are 5 fields, and each 4 or 8 is the size of the field after it.
        yield SEGMENT_ROW_PREFIX.pack(5, 4, series_id, 4, first_place, 8, anchor_us, 8, revision, size)
        yield matrix_bytes[offset : offset + size]
