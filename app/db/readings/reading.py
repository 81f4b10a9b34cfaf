"""Read the store. `read` fetches every value. The other functions shape those, or find which rows exist or changed.

A series is a sparse matrix. Each row has an instant, its anchor, and each place in a row has a history of values. A row
is stored as at most one packed row, and then a segment for each later revision that wrote in it.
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

# One statement reads both tables, so it sees a row whole even while the row is being packed. A segment is given in
# the form of a packed row that has plain doubles and one revision. OFFSET 0 makes PostgreSQL use the primary keys for
# each stretch, where it might otherwise scan a whole table once.
_RECORDS = """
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
    """NaN where there is none, or where it was taken back."""
    revisions: Ints
    """The revision that last wrote or took back each value, or 0 if none has."""


def read(
    session: Session, stretches: Sequence[RowRange], version: RevisionFilter = LATEST, *, place: int | None = None
) -> FetchedRecords:
    """Fetch the records of these stretches that the version can see.

    With `place`, the rest of each segment is not sent. A year of one node's loads is then 1 MB, and not 1 GB.
    """
    query = _RECORDS.format(
        segment=_WHOLE_SEGMENT if place is None else _ONE_PLACE,
        sees_segment=version.visible_sql() if place is None else f"{version.visible_sql()} AND {_HAS_PLACE}",
        sees_all=version.all_visible_sql(),
        sees_any=version.any_visible_sql(),
    )
    parameters = version.parameters | {
        "series_ids": [stretch.series_id for stretch in stretches],
        "starts_us": [int(stretch.start_us) for stretch in stretches],
        "ends_us": [int(stretch.end_us) for stretch in stretches],
        "place": place,
    }
    found = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
    return FetchedRecords(found, lambda revisions: version.fetch_visible(session, revisions))


def single_row_ranges(series_id: int, anchors_us: Iterable[int]) -> list[RowRange]:
    """Give a stretch for the row at each of these anchors."""
    return [RowRange(series_id, anchor_us, anchor_us + 1) for anchor_us in anchors_us]


def read_at(
    session: Session, series_id: int, anchors_us: Ints, *, width: int, version: RevisionFilter = LATEST
) -> StoredRows:
    """Give a row for each of these anchors, whether or not anything is stored there."""
    records = read(session, single_row_ranges(series_id, anchors_us.tolist()), version)
    return StoredRows(anchors_us, *records.newest_values(records.range_indexes, len(anchors_us), width))


def read_between(
    session: Session, series_id: int, start_us: int, end_us: int, *, width: int | None, version: RevisionFilter = LATEST
) -> StoredRows:
    """Give the stored rows in [start, end), in time order. Without `width`, they are as wide as the widest."""
    records = read(session, [RowRange(series_id, start_us, end_us)], version)
    anchors_us, rows = np.unique(records.anchors_us, return_inverse=True)
    return StoredRows(
        anchors_us, *records.newest_values(rows, len(anchors_us), records.width if width is None else width)
    )


def read_in_chunks(session: Session, series_id: int, start_us: int, end_us: int, *, width: int) -> Iterator[StoredRows]:
    """Give what `read_between` would, a bounded number of rows at a time."""
    rows_per_piece = max(1, VALUES_PER_CHUNK // max(width, 20))
    while anchors_us := stored_anchors(session, [series_id], start_us, end_us, limit=rows_per_piece):
        piece_end_us = anchors_us[-1] + 1
        yield read_between(session, series_id, start_us, piece_end_us, width=width)
        start_us = piece_end_us


def read_place(session: Session, series_id: int, start_us: int, end_us: int, place: int) -> StoredRows:
    """Give one column of the rows in [start, end), such as one node's loads."""
    records = read(session, [RowRange(series_id, start_us, end_us)], place=place)
    anchors_us, rows = np.unique(records.anchors_us, return_inverse=True)
    return StoredRows(anchors_us, *records.newest_values(rows, len(anchors_us), 1, first_place=place))


def read_history(session: Session, series_id: int, anchors_us: Ints) -> tuple[Ints, Writes]:
    """Give every value that was ever written in these rows, and for each one the index of its anchor."""
    records = read(session, single_row_ranges(series_id, anchors_us.tolist()))
    return records.history(records.range_indexes)


def stored_anchors(
    session: Session, series_ids: Sequence[int], start_us: int, end_us: int, *, limit: int, newest_first: bool = False
) -> list[int]:
    """Give the first anchors in [start, end) at which any of the series has something stored."""
    first_ones = f"ORDER BY 1 {'DESC' if newest_first else ''} LIMIT %(limit)s"
    in_range = "series_id = id AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s"
    # Each table's part has its own limit, so that it stops early in its index.
    query = f"""
        SELECT DISTINCT anchor_us FROM unnest(%(ids)s::integer[]) AS id, LATERAL (
            (SELECT DISTINCT anchor_us FROM segments WHERE {in_range} {first_ones})
            UNION ALL (SELECT anchor_us FROM packed_rows WHERE {in_range} {first_ones})
        ) AS found {first_ones}
    """
    parameters = {"ids": list(series_ids), "start_us": start_us, "end_us": end_us, "limit": limit}
    return [anchor_us for (anchor_us,) in driver_connection(session).execute(query.encode(), parameters)]


def rows_written_by(session: Session, revision: int) -> list[tuple[int, int]]:
    """Give the series' id and the anchor of each row in which this revision wrote something."""
    # Going series by series lets PostgreSQL use the packed rows' index of revisions.
    query = """
        SELECT series_id, anchor_us, true FROM segments WHERE revision = %s
        UNION ALL SELECT found.* FROM series, LATERAL (
            SELECT series_id, anchor_us, %s IN (first_revision, revision) FROM packed_rows
            WHERE series_id = series.id AND %s BETWEEN first_revision AND revision OFFSET 0
        ) AS found
    """
    found = fetch(session, query, revision, revision, revision)
    written = [(series_id, anchor_us) for series_id, anchor_us, is_certain in found if is_certain]
    # Only its history tells whether a packed row has a revision between its first and its last.
    doubtful = [(series_id, anchor_us) for series_id, anchor_us, is_certain in found if not is_certain]
    if not doubtful:
        return written
    records = read(session, [RowRange(series_id, anchor_us, anchor_us + 1) for series_id, anchor_us in doubtful])
    numbers, writes = records.history(records.range_indexes)
    return written + [doubtful[number] for number in np.unique(numbers[writes.revisions == revision]).tolist()]


def first_rows_written_after(
    session: Session, stretches: Sequence[RowRange], revisions: Sequence[int]
) -> list[int | None]:
    """Give, for each stretch, the first anchor that was written after that stretch's revision, or else None."""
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
    if not stretches:
        return []
    series_ids, starts_us, ends_us = map(list, zip(*stretches, strict=True))
    return [anchor_us for (anchor_us,) in fetch(session, query, series_ids, starts_us, ends_us, list(revisions))]
