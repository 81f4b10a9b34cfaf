"""Merge the many segments that a live feed leaves in a row into one record, and likewise the row's repeats.

Nothing else ever deletes from the store. Packing needs no lock on a series' area or unit: a series' revisions commit in
order, so a write that is under way has a later revision than any that is packed.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.float_arrays import BIG_ENDIAN_DOUBLE
from app.db.models import PackedRepeats, PackedRow
from app.db.readings import packed_rows, repeats
from app.db.readings.packed_rows import PackedRecord, Writes
from app.db.sql_helpers import AdvisoryLock, driver_connection, fetch, lock

PackableTable = Literal["segments", "repeats"]
MIN_RECORDS_TO_PACK = 3
"""Daily files leave two segments in a row, and packing those would save nothing."""
CROWDED_ROW_RECORDS = 36
"""A row with this many records is packed before its day has closed, as every read and write of it fetches them all."""

# The parameters are the series' ids, their rows' durations, `before_us` twice, and `by_revision`: see `find_due_rows`.
_DUE_ROWS_SQL = f"""
    SELECT id, anchor_us, max(revision), count(*)
    FROM unnest(%s::integer[], %s::bigint[]) AS wanted (id, row_us), LATERAL (
        SELECT anchor_us, revision, count(*) OVER (PARTITION BY anchor_us) >= {CROWDED_ROW_RECORDS} AS is_crowded
        FROM {{table}} WHERE series_id = wanted.id
    ) AS found
    WHERE is_crowded OR (anchor_us < %s AND (anchor_us + row_us <= %s OR revision <= %s))
    GROUP BY id, anchor_us HAVING count(*) >= {MIN_RECORDS_TO_PACK} ORDER BY id, anchor_us
"""
# Fragments of SQL. `wanted` is a table of the `DueRow`s being packed, which `n` numbers from 1.
_WANTED = "unnest(%s::integer[], %s::bigint[], %s::bigint[]) WITH ORDINALITY AS wanted (id, anchor, through, n)"
_IS_IN_ROW = "series_id = wanted.id AND anchor_us = wanted.anchor"
_IS_TO_BE_PACKED = f"{_IS_IN_ROW} AND revision <= wanted.through"

_ColumnValues = dict[str, Any]
"""A packed record's values by column name, without its primary key."""


class DueRow(NamedTuple):
    """One row of a series that should be packed, and how much of it."""

    series_id: int
    anchor_us: int
    through_revision: int
    """The last revision to pack. Any later records stay as they are."""
    record_count: int
    """How many segments, or repeats, the packing will replace."""


class PackingMismatchError(Exception):
    """A packed record did not unpack to exactly what was put in, so nothing may be deleted. This is a bug."""


def find_due_rows(
    session: Session, table: PackableTable, row_durations_us: dict[int, int], *, before_us: int, by_revision: int
) -> list[DueRow]:
    """Return the rows to pack, in order of series and anchor: those that are crowded, or that ended by `before_us`.

    `row_durations_us` maps the id of each series to search to the time that one of its rows spans. `by_revision` is the
    last revision made before `before_us`: in a row that spans that instant, only the records up to it are due. A row
    needs at least MIN_RECORDS_TO_PACK due records.
    """
    query = _DUE_ROWS_SQL.format(table=table)
    rows = fetch(
        session, query, list(row_durations_us), list(row_durations_us.values()), before_us, before_us, by_revision
    )
    return [DueRow(*row) for row in rows]


def pack(session: Session, table: PackableTable, rows: Sequence[DueRow]) -> int:
    """Merge these rows' segments or repeats into their packed records, and return how many records were deleted.

    The transaction must be a repeatable read. Raises PackingMismatchError, before any change, if a check fails.
    """
    lock(session, AdvisoryLock.PACKING)
    connection = driver_connection(session)
    connection.execute("SET LOCAL nodecast.packing = on")  # Without this, triggers refuse updates and deletions.
    if table == "segments":
        _upsert(session, PackedRow, rows, _merge_segments(session, rows))
    else:
        _upsert(session, PackedRepeats, rows, _merge_repeats(session, rows))
    # Deleting by ctid makes PostgreSQL look each row's records up in the index, however many rows there are.
    ctids = f"SELECT ctid FROM {_WANTED}, LATERAL (SELECT ctid FROM {table} WHERE {_IS_TO_BE_PACKED} OFFSET 0) found"
    deletion = f"DELETE FROM {table} WHERE ctid = ANY(ARRAY({ctids}))"
    return connection.execute(deletion.encode(), _wanted_parameters(rows)).rowcount


def _upsert(
    session: Session, model: type[PackedRow | PackedRepeats], rows: Sequence[DueRow], packed: dict[int, _ColumnValues]
) -> None:
    """Store the packed records, which are keyed by index in `rows`, in place of any earlier ones."""
    if not packed:
        return
    statement = insert(model)
    column_names = next(iter(packed.values())).keys()
    new_values = {name: statement.excluded[name] for name in column_names}
    records = [
        {"series_id": rows[index].series_id, "anchor_us": rows[index].anchor_us} | columns
        for index, columns in packed.items()
    ]
    upsert = statement.on_conflict_do_update(index_elements=["series_id", "anchor_us"], set_=new_values)
    session.connection().execute(upsert, records)


def _wanted_parameters(rows: Sequence[DueRow]) -> list[list[int]]:
    """Return the three arrays that `_WANTED` takes."""
    return [[row.series_id for row in rows], [row.anchor_us for row in rows], [row.through_revision for row in rows]]


def _fetch_by_row(
    session: Session, columns: str, table: str, condition: str, rows: Sequence[DueRow]
) -> dict[int, list[Any]]:
    """Fetch each row's records in revision order, keyed by index in `rows`. A row without records has no entry."""
    # OFFSET 0 keeps the subquery apart, so that PostgreSQL runs it as one look-up in the index for each row.
    one_row_query = f"SELECT {columns} FROM {table} WHERE {condition} ORDER BY revision OFFSET 0"
    query = f"SELECT n - 1, found.* FROM {_WANTED}, LATERAL ({one_row_query}) found"
    records_by_row = defaultdict[int, list[Any]](list)
    for index, *record in fetch(session, query, *_wanted_parameters(rows)):
        records_by_row[index].append(record)
    return records_by_row


def _merge_segments(session: Session, rows: Sequence[DueRow]) -> dict[int, _ColumnValues]:
    """Build and check each row's new packed record, from its due segments and any earlier packed record."""
    already_packed = _fetch_by_row(session, ", ".join(PackedRecord._fields), "packed_rows", _IS_IN_ROW, rows)
    due_segments = _fetch_by_row(session, "first_index, revision, readings", "segments", _IS_TO_BE_PACKED, rows)
    packed = {}
    for index, segments in due_segments.items():
        writes = _decode_segments(segments)
        for old_record in already_packed.get(index, ()):
            writes = packed_rows.concatenate([writes, packed_rows.unpack(PackedRecord(*old_record))])
        record = packed_rows.pack(writes)
        if not _are_identical(packed_rows.unpack(record), writes):
            raise PackingMismatchError(rows[index])
        packed[index] = record._asdict() | {"first_revision": int(writes.revisions.min())}
    return packed


def _are_identical(one: Writes, other: Writes) -> bool:
    """Tell whether two sets of writes have the same places, revisions and values, bit for bit, in any order."""
    array_pairs = zip(one.sorted_by_place(), other.sorted_by_place(), strict=True)
    return all(left.tobytes() == right.tobytes() for left, right in array_pairs)


def _decode_segments(segments: list[Any]) -> Writes:
    """Return the writes in one row's segments, each of which is a first index, a revision and its readings."""
    first_indexes, revisions, readings = zip(*segments, strict=True)
    lengths = np.array(list(map(len, readings))) // BIG_ENDIAN_DOUBLE.itemsize
    values = np.frombuffer(b"".join(readings), BIG_ENDIAN_DOUBLE).astype(np.float64)
    # A value's place is its index in `values`, shifted so that its segment starts at that segment's first index.
    segment_starts = np.cumsum(lengths) - lengths
    shifts = np.array(first_indexes) - segment_starts
    places = np.arange(len(values)) + np.repeat(shifts, lengths)
    return Writes(places, np.repeat(revisions, lengths), values).where(~np.isnan(values))


def _merge_repeats(session: Session, rows: Sequence[DueRow]) -> dict[int, _ColumnValues]:
    """Build and check each row's new record of packed repeats, from its due repeats and any earlier packed ones."""
    already_packed = _fetch_by_row(session, "repeats", "packed_repeats", _IS_IN_ROW, rows)
    due_repeats = _fetch_by_row(session, "revision, places", "repeats", _IS_TO_BE_PACKED, rows)
    packed = {}
    for index, records in due_repeats.items():
        row_repeats = [(revision, bits) for revision, bits in records]
        for (old_content,) in already_packed.get(index, ()):
            row_repeats += repeats.unpack(old_content)
        row_repeats.sort()
        content = repeats.pack(row_repeats)
        if repeats.unpack(content) != row_repeats:
            raise PackingMismatchError(rows[index])
        first_revision, _ = row_repeats[0]
        last_revision, _ = row_repeats[-1]
        packed[index] = {"first_revision": first_revision, "revision": last_revision, "repeats": content}
    return packed
