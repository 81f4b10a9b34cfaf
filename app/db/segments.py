"""The append-only store of readings.

A series is a sparse matrix with a row per anchor, which is an instant. A segment holds neighbouring values that one
revision wrote in one row: NaN where it wrote nothing, and ERASED where it took a value back. Reading lays the
segments over one another in revision order.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import update
from sqlalchemy.orm import Session

from app.calc.arrays import Flags, Floats, Ints, blanks
from app.db import float_arrays
from app.db.engine import driver_connection
from app.db.models import Series

ERASED = -np.inf

COPY_START = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_END = b"\xff\xff"
# A field count, then each field after its size, up to the array's first element.
COPY_ROW = struct.Struct(">h ii ii iq iq i5i")

# OFFSET 0 keeps this a probe of the index for each row, however many rows there are.
_SELECT_AT_ANCHORS = """
    SELECT wanted.n - 1, found.first_index, found.revision, array_send(found.readings)
    FROM unnest(%b::integer[], %b::bigint[]) WITH ORDINALITY AS wanted (series_id, anchor_us, n),
    LATERAL (SELECT * FROM segments WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us OFFSET 0) found
"""


@dataclass(frozen=True)
class Version:
    """Which revisions a read sees: all, unless it is bounded by a time or by revisions."""

    as_of: datetime | None = None
    through_revision: int | None = None
    after_revision: int | None = None
    without_revisions: tuple[int, ...] = ()

    def condition(self) -> tuple[str, list[Any]]:
        sql, parameters = "", list[Any]()
        if self.as_of is not None:
            sql += " AND (SELECT recorded_at FROM revisions WHERE id = revision) <= %s"
            parameters.append(self.as_of)
        if self.through_revision is not None:
            sql += " AND revision <= %s"
            parameters.append(self.through_revision)
        if self.after_revision is not None:
            sql += " AND revision > %s"
            parameters.append(self.after_revision)
        if self.without_revisions:
            sql += " AND revision <> ALL(%s::bigint[])"
            parameters.append(list(self.without_revisions))
        return sql, parameters


LATEST = Version()


class Rows(NamedTuple):
    anchors_us: Ints
    values: Floats
    revisions: Ints
    """The revision of each value, or 0 where there has never been one."""


class Patch(NamedTuple):
    """Values to write, a row per distinct anchor. NaN leaves a stored value as it is."""

    series: Series
    anchors_us: Ints
    values: Floats


class _Fetched(NamedTuple):
    keys: Ints
    first_indexes: Ints
    revisions: Ints
    lengths: Ints
    values: Floats


def read(
    session: Session, series_id: int, start_us: int, end_us: int, *, width: int | None, version: Version = LATEST
) -> Rows:
    """The rows anchored in [start, end), in time order. Without `width`, they are as wide as what is stored."""
    condition, parameters = version.condition()
    found = _fetch(
        session,
        "SELECT anchor_us, first_index, revision, array_send(readings) FROM segments"
        f" WHERE series_id = %s AND anchor_us >= %s AND anchor_us < %s{condition}",
        [series_id, start_us, end_us, *parameters],
    )
    return _as_rows(found, *np.unique(found.keys, return_inverse=True), width)


def read_at(
    session: Session, series_id: int, anchors_us: Ints, *, width: int | None, version: Version = LATEST
) -> Rows:
    """A row for each of these anchors, whether or not anything is stored there."""
    condition, parameters = version.condition()
    wanted = [[series_id] * len(anchors_us), anchors_us.tolist()]
    found = _fetch(session, f"{_SELECT_AT_ANCHORS} WHERE true{condition}", [*wanted, *parameters])
    return _as_rows(found, anchors_us, found.keys, width)


def _as_rows(found: _Fetched, anchors_us: Ints, rows: Ints, width: int | None) -> Rows:
    if width is None:
        width = int((found.first_indexes + found.lengths).max(initial=0))
    values, revisions = _overlay(found, rows * width, np.full(len(rows), width), len(anchors_us) * width)
    return Rows(anchors_us, values.reshape(len(anchors_us), width), revisions.reshape(len(anchors_us), width))


def anchors(session: Session, series_ids: Sequence[int], start_us: int, end_us: int, *, limit: int) -> list[int]:
    """The first anchors in [start, end) at which any of the series has a segment."""
    rows = driver_connection(session).execute(
        "SELECT DISTINCT anchor_us FROM unnest(%s::integer[]) AS wanted, LATERAL (SELECT "
        "DISTINCT anchor_us FROM segments"
        " WHERE series_id = wanted AND anchor_us >= %s AND anchor_us < %s ORDER BY 1 LIMIT %s) "
        "found ORDER BY 1 LIMIT %s",
        [list(series_ids), start_us, end_us, limit, limit],
    )
    return [anchor_us for (anchor_us,) in rows]


def append(session: Session, patches: Sequence[Patch], revision: int) -> list[Flags]:
    """Store the values that differ from the current ones, and say which did.

    The caller holds the owners' locks and took `revision` after them, so that revisions of a series commit in order.
    """
    changes = [
        ~np.isnan(patch.values) & (patch.values != np.where(np.isnan(current), ERASED, current))
        for patch, current in zip(patches, _current_values(session, patches), strict=True)
    ]
    written = [(patch, changed) for patch, changed in zip(patches, changes, strict=True) if changed.any()]
    if written:
        statement = "COPY segments (series_id, first_index, anchor_us, revision, readings) FROM STDIN (FORMAT binary)"
        with driver_connection(session).cursor().copy(statement) as copy:
            rows = (row for patch, changed in written for row in _copy_rows(patch, changed, revision))
            copy.write(b"".join([COPY_START, *rows, COPY_END]))
        series_ids = {patch.series.id for patch, _ in written}
        session.execute(update(Series).where(Series.id.in_(series_ids)).values(latest_revision=revision))
    return changes


def _current_values(session: Session, patches: Sequence[Patch]) -> list[Floats]:
    current = [blanks(*patch.values.shape) for patch in patches]
    started = [k for k, patch in enumerate(patches) if patch.series.latest_revision and patch.values.size]
    if not started:
        return current
    heights = [len(patches[k].anchors_us) for k in started]
    series_ids = np.repeat([patches[k].series.id for k in started], heights)
    anchors_us = np.concatenate([patches[k].anchors_us for k in started])
    found = _fetch(session, _SELECT_AT_ANCHORS, [series_ids.tolist(), anchors_us.tolist()])
    if len(found.keys):
        widths = np.repeat([patches[k].values.shape[1] for k in started], heights)
        values, _ = _overlay(found, (np.cumsum(widths) - widths)[found.keys], widths[found.keys], int(widths.sum()))
        for k, part in zip(started, np.split(values, np.cumsum([current[k].size for k in started])), strict=False):
            current[k] = part.reshape(current[k].shape)
    return current


def _fetch(session: Session, query: str, parameters: list[Any]) -> _Fetched:
    rows = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
    rows.sort(key=lambda row: row[2])
    keys, first_indexes, revisions = (np.array([row[k] for row in rows], np.int64) for k in range(3))
    arrays = [row[3] for row in rows]
    sizes = np.fromiter(map(len, arrays), np.int64, len(arrays))
    lengths = (sizes - float_arrays.HEADER.size) // float_arrays.ELEMENT.itemsize
    return _Fetched(keys, first_indexes, revisions, lengths, float_arrays.decode(arrays))


def _overlay(found: _Fetched, row_starts: Ints, row_widths: Ints, size: int) -> tuple[Floats, Ints]:
    """Lay segments, which are in revision order, into flat arrays of values and revisions."""
    offsets = np.cumsum(found.lengths) - found.lengths
    places = np.arange(len(found.values)) + np.repeat(row_starts + found.first_indexes - offsets, found.lengths)
    written = ~np.isnan(found.values)
    if (found.first_indexes + found.lengths > row_widths).any():
        written &= places < np.repeat(row_starts + row_widths, found.lengths)
    kept: slice | Ints = slice(None) if written.all() else np.flatnonzero(written)
    if len(np.unique(row_starts)) < len(row_starts):
        # NumPy does not promise which of two assignments to one place wins, so pick the newest first.
        newest = np.full(size, -1)
        np.maximum.at(newest, places[written], np.flatnonzero(written))
        kept = newest[newest >= 0]
    values, revisions = blanks(size), np.zeros(size, np.int64)
    values[places[kept]] = found.values[kept]
    revisions[places[kept]] = np.repeat(found.revisions, found.lengths)[kept]
    values[values == ERASED] = np.nan
    return values, revisions


def _copy_rows(patch: Patch, changed: Flags, revision: int) -> Iterator[bytes | memoryview]:
    """A segment for each row with a change, from its first changed value to its last."""
    width, item_size = changed.shape[1], float_arrays.ELEMENT.itemsize
    elements = np.empty(changed.shape, float_arrays.ELEMENT)
    elements["size"], elements["value"] = 8, np.where(changed, patch.values, np.nan)
    packed = elements.reshape(-1).view(np.uint8).data
    rows = np.flatnonzero(changed.any(axis=1))
    firsts = changed.argmax(axis=1)[rows]
    lengths = width - changed[:, ::-1].argmax(axis=1)[rows] - firsts
    offsets = (rows * width + firsts) * item_size
    series_id, oid = patch.series.id, float_arrays.FLOAT8.oid
    for anchor_us, first, length, offset in zip(
        patch.anchors_us[rows].tolist(), firsts.tolist(), lengths.tolist(), offsets.tolist(), strict=True
    ):
        size = length * item_size
        array_header = (float_arrays.HEADER.size + size, 1, 0, oid, length, 1)
        yield COPY_ROW.pack(5, 4, series_id, 4, first, 8, anchor_us, 8, revision, *array_header)
        yield packed[offset : offset + size]
