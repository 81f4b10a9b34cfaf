"""Send new segments and packed rows to PostgreSQL, in its binary COPY format."""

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
# A field count, then each field after its size, up to the first value.
SEGMENT_ROW_PREFIX = struct.Struct(">h ii ii iq iq i")


class ChangedRows(NamedTuple):
    """Rows to store as segments, with a mask of the values to write."""

    series_id: int
    anchors_us: Ints
    values: Floats
    changed: Mask


class NewRows(NamedTuple):
    """Rows in which nothing was stored before, and whose values fit a scale."""

    series_id: int
    anchors_us: Ints
    values: Floats
    scale: FixedPointScale


def copy_segments(session: Session, changes: Sequence[ChangedRows], revision: int) -> None:
    """Store a segment for each row that has a change."""
    _send(session, COPY_SEGMENTS_SQL, (b"".join(_copy_rows(change, revision)) for change in changes))


def copy_packed_rows(session: Session, new: Sequence[NewRows], revision: int) -> None:
    """Store each row as a packed row."""
    _send(session, COPY_PACKED_ROWS_SQL, (_packed_rows(rows, revision) for rows in new))


def _send(session: Session, statement: str, contents: Iterable[bytes]) -> None:
    with driver_connection(session).cursor().copy(statement) as copy:
        copy.write(COPY_HEADER)
        for content in contents:
            copy.write(content)
        copy.write(COPY_TRAILER)


def _packed_rows(new: NewRows, revision: int) -> bytes:
    octets = new.scale.encode(new.values).reshape(len(new.anchors_us), -1)
    fields: list[tuple[Any, Any]] = [
        (">i4", new.series_id),
        (">i4", 0),
        (">i8", new.anchors_us),
        *[(">i8", revision)] * 2,
        (">i8", new.scale.base),
        (">i2", new.scale.value_bytes),
        (">i2", new.scale.decimals),
        (("u1", octets.shape[1]), octets),
    ]
    # A field count, then each field after its size. The ages and the superseded values are empty.
    sized = [part for kind, value in fields for part in ((">i4", np.dtype(kind).itemsize), (kind, value))]
    parts = [(">i2", len(fields) + 2), *sized, (">i4", 0), (">i4", 0)]
    records = np.empty(len(octets), [(f"f{k}", kind) for k, (kind, _) in enumerate(parts)])
    for k, (_, value) in enumerate(parts):
        records[f"f{k}"] = value
    return records.tobytes()


def _copy_rows(change: ChangedRows, revision: int) -> Iterator[bytes | memoryview]:
    """A segment for each row with a change, from its first changed value to its last."""
    series_id, anchors_us, values, changed = change
    width, item_size = changed.shape[1], BIG_ENDIAN_DOUBLE.itemsize
    stored = values.astype(BIG_ENDIAN_DOUBLE, order="C")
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
        yield SEGMENT_ROW_PREFIX.pack(5, 4, series_id, 4, first, 8, anchor_us, 8, revision, size)
        yield packed[offset : offset + size]
