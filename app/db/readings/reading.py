"""Query the store by series id and anchor. The package's docstring defines the terms.

All values come through `read`, and the `read_...` functions shape them into matrices. The remaining functions find
which rows exist or have changed.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Floats, Ints
from app.db.readings.packed_rows import Writes
from app.db.readings.records import FetchedRecords
from app.db.readings.versions import LATEST, RevisionFilter
from app.db.sql_helpers import driver_connection, fetch

VALUES_PER_CHUNK = 1_000_000
"""About how many values a long read holds in memory at a time."""
_MIN_CHUNK_ROW_WIDTH = 20
"""A narrower row counts as this many values towards a chunk, which bounds a chunk's number of records too."""

# One statement reads both tables, so it sees a row whole even while the row is being packed. A segment is given in
# the form of a packed row that has plain doubles and one revision. OFFSET 0 makes PostgreSQL use the primary keys for
# each range, where it might otherwise scan a whole table once. `FetchedRecords` describes the columns.
_RECORDS_SQL = """
    SELECT stretch.number - 1, found.*
    FROM unnest(%(series_ids)b::integer[], %(starts_us)b::bigint[], %(ends_us)b::bigint[])
        WITH ORDINALITY AS stretch (id, start_us, end_us, number),
    LATERAL (
        SELECT anchor_us, true, {segment}, ''::bytea, ''::bytea, 8::smallint, 0::smallint, 0::bigint
        FROM segments
        WHERE series_id = id AND anchor_us >= start_us AND anchor_us < end_us AND {sees_segment}
        UNION ALL
        SELECT anchor_us, {sees_all}, first_index, revision, readings, ages, superseded, value_bytes, decimals, base
        FROM packed_rows
        WHERE series_id = id AND anchor_us >= start_us AND anchor_us < end_us AND {sees_any}
        OFFSET 0
    ) AS found
"""
# A segment's columns: either whole, or cut down to the one 8-byte value at a place, if it has that place.
_WHOLE_SEGMENT = "first_index, revision, readings"
_ONE_PLACE = "%(place)s::integer, revision, substr(readings, 8 * (%(place)s::integer - first_index) + 1, 8)"
_HAS_PLACE = "%(place)s::integer BETWEEN first_index AND first_index + length(readings) / 8 - 1"


class RowRange(NamedTuple):
    """The rows of one series whose anchors are in [start, end)."""

    series_id: int
    start_us: int
    end_us: int


class StoredRows(NamedTuple):
    """The newest value at each place of some rows."""

    anchors_us: Ints
    values: Floats
    """A matrix of anchors by places, with NaN where there is no value or it was withdrawn."""
    revisions: Ints
    """The revision that last wrote or withdrew each value, or 0 if none has."""


def read(
    session: Session, ranges: Sequence[RowRange], version: RevisionFilter = LATEST, *, place: int | None = None
) -> FetchedRecords:
    """Fetch the records in these ranges, in one query. The result gives only the revisions that `version` allows.

    With `place`, only that value of each segment is sent. A year of one node's loads is then 1 MB, and not 1 GB.
    """
    segment_columns = _WHOLE_SEGMENT
    segment_condition = version.visible_sql()
    if place is not None:
        segment_columns = _ONE_PLACE
        segment_condition += f" AND {_HAS_PLACE}"
    query = _RECORDS_SQL.format(
        segment=segment_columns,
        sees_segment=segment_condition,
        sees_all=version.all_visible_sql(),
        sees_any=version.any_visible_sql(),
    )
    parameters = version.parameters | {
        "series_ids": [row_range.series_id for row_range in ranges],
        "starts_us": [int(row_range.start_us) for row_range in ranges],
        "ends_us": [int(row_range.end_us) for row_range in ranges],
        "place": place,
    }
    fetched = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
    return FetchedRecords(fetched, lambda revisions: version.fetch_visible(session, revisions))


def single_row_ranges(series_id: int, anchors_us: Iterable[int]) -> list[RowRange]:
    """Return, for each of these anchors, a range that covers only its row."""
    return [RowRange(series_id, anchor_us, anchor_us + 1) for anchor_us in anchors_us]


def read_at(
    session: Session, series_id: int, anchors_us: Ints, *, width: int, version: RevisionFilter = LATEST
) -> StoredRows:
    """Return a row of `width` places for each of these anchors, whether or not anything is stored there."""
    records = read(session, single_row_ranges(series_id, anchors_us.tolist()), version)
    values, revisions = records.newest_values(records.range_indexes, len(anchors_us), width)
    return StoredRows(anchors_us, values, revisions)


def read_between(
    session: Session, series_id: int, start_us: int, end_us: int, *, width: int | None, version: RevisionFilter = LATEST
) -> StoredRows:
    """Return the stored rows in [start, end), in time order. If `width` is None, they are as wide as the widest."""
    records = read(session, [RowRange(series_id, start_us, end_us)], version)
    anchors_us, rows = np.unique(records.anchors_us, return_inverse=True)
    if width is None:
        width = records.width
    values, revisions = records.newest_values(rows, len(anchors_us), width)
    return StoredRows(anchors_us, values, revisions)


def read_in_chunks(session: Session, series_id: int, start_us: int, end_us: int, *, width: int) -> Iterator[StoredRows]:
    """Yield the stored rows in [start, end), in time order, with about VALUES_PER_CHUNK values at a time."""
    rows_per_chunk = max(1, VALUES_PER_CHUNK // max(width, _MIN_CHUNK_ROW_WIDTH))
    while True:
        anchors_us = stored_anchors(session, [series_id], start_us, end_us, limit=rows_per_chunk)
        if not anchors_us:
            return
        chunk_end_us = anchors_us[-1] + 1
        yield read_between(session, series_id, start_us, chunk_end_us, width=width)
        start_us = chunk_end_us


def read_place(session: Session, series_id: int, start_us: int, end_us: int, place: int) -> StoredRows:
    """Return one place of the rows in [start, end), such as one node's loads, as a matrix of one column."""
    records = read(session, [RowRange(series_id, start_us, end_us)], place=place)
    anchors_us, rows = np.unique(records.anchors_us, return_inverse=True)
    values, revisions = records.newest_values(rows, len(anchors_us), 1, first_place=place)
    return StoredRows(anchors_us, values, revisions)


def read_history(session: Session, series_id: int, anchors_us: Ints) -> tuple[Ints, Writes]:
    """Return every write ever made in these rows, unordered, after an array of the index of the anchor of each."""
    records = read(session, single_row_ranges(series_id, anchors_us.tolist()))
    return records.history(records.range_indexes)


def stored_anchors(
    session: Session, series_ids: Sequence[int], start_us: int, end_us: int, *, limit: int, newest_first: bool = False
) -> list[int]:
    """Return the first `limit` anchors in [start, end), or the last, at which any of the series has a record."""
    direction = "DESC" if newest_first else ""
    order_and_limit = f"ORDER BY 1 {direction} LIMIT %(limit)s"
    in_range = "series_id = id AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s"
    # Each table's part has its own limit, so that it stops early in its index.
    query = f"""
        SELECT DISTINCT anchor_us FROM unnest(%(ids)s::integer[]) AS id, LATERAL (
            (SELECT DISTINCT anchor_us FROM segments WHERE {in_range} {order_and_limit})
            UNION ALL (SELECT anchor_us FROM packed_rows WHERE {in_range} {order_and_limit})
        ) AS found {order_and_limit}
    """
    parameters = {"ids": list(series_ids), "start_us": start_us, "end_us": end_us, "limit": limit}
    return [anchor_us for (anchor_us,) in driver_connection(session).execute(query.encode(), parameters)]


def rows_written_by(session: Session, revision: int) -> list[tuple[int, int]]:
    """Return the series' id and the anchor of each row in which this revision wrote something."""
    # Going series by series, which OFFSET 0 enforces, lets PostgreSQL use the packed rows' index of revisions.
    # The third column says whether the revision certainly wrote in the row.
    query = """
        SELECT series_id, anchor_us, true FROM segments WHERE revision = %s
        UNION ALL SELECT found.* FROM series, LATERAL (
            SELECT series_id, anchor_us, %s IN (first_revision, revision) FROM packed_rows
            WHERE series_id = series.id AND %s BETWEEN first_revision AND revision OFFSET 0
        ) AS found
    """
    candidates = fetch(session, query, revision, revision, revision)
    written = [(series_id, anchor_us) for series_id, anchor_us, is_certain in candidates if is_certain]
    # Only its history tells whether a packed row has a revision between its first and its last.
    uncertain = [(series_id, anchor_us) for series_id, anchor_us, is_certain in candidates if not is_certain]
    if not uncertain:
        return written
    records = read(session, [RowRange(series_id, anchor_us, anchor_us + 1) for series_id, anchor_us in uncertain])
    row_indexes, writes = records.history(records.range_indexes)
    confirmed_indexes = np.unique(row_indexes[writes.revisions == revision])
    return written + [uncertain[index] for index in confirmed_indexes.tolist()]


def first_rows_written_after(
    session: Session, ranges: Sequence[RowRange], revisions: Sequence[int]
) -> list[int | None]:
    """Return each range's earliest anchor that was written after its entry in `revisions`, or None if none was."""
    # OFFSET 0 makes PostgreSQL find the few newer packed rows by revision, and not go through a year's by anchor.
    query = """
        SELECT (
            SELECT min(anchor_us) FROM (
                SELECT anchor_us FROM segments
                WHERE series_id = id AND anchor_us >= start_us AND anchor_us < end_us AND revision > known
                UNION ALL (SELECT anchor_us FROM packed_rows WHERE series_id = id AND revision > known OFFSET 0)
            ) AS newer WHERE anchor_us >= start_us AND anchor_us < end_us
        )
        FROM unnest(%b::integer[], %b::bigint[], %b::bigint[], %b::bigint[])
            WITH ORDINALITY AS stretch (id, start_us, end_us, known, number)
        ORDER BY number
    """
    if not ranges:
        return []
    series_ids, starts_us, ends_us = map(list, zip(*ranges, strict=True))
    return [anchor_us for (anchor_us,) in fetch(session, query, series_ids, starts_us, ends_us, list(revisions))]
