"""Put the many segments and repeats that a live feed has left in a row into one record each.

Nothing else ever deletes from the store. It needs no owner's lock: a series' revisions commit in order, so a write that
is under way has a later revision than any that is packed.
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
"""A row with this many is packed before its day has closed, since every read and write of it fetches them all."""

_DUE = f"""
    SELECT id, anchor_us, max(revision), count(*)
    FROM unnest(%s::integer[], %s::bigint[]) AS wanted (id, row_us), LATERAL (
        SELECT anchor_us, revision, count(*) OVER (PARTITION BY anchor_us) >= {CROWDED_ROW_RECORDS} AS is_crowded
        FROM {{table}} WHERE series_id = wanted.id
    ) AS found
    WHERE is_crowded OR (anchor_us < %s AND (anchor_us + row_us <= %s OR revision <= %s))
    GROUP BY id, anchor_us HAVING count(*) >= {MIN_RECORDS_TO_PACK} ORDER BY id, anchor_us
"""
_WANTED = "unnest(%s::integer[], %s::bigint[], %s::bigint[]) WITH ORDINALITY AS wanted (id, anchor, through, n)"
_ITS_ROW = "series_id = wanted.id AND anchor_us = wanted.anchor"
_TO_PACK = f"{_ITS_ROW} AND revision <= wanted.through"


class DueRow(NamedTuple):
    series_id: int
    anchor_us: int
    through_revision: int
    record_count: int


class PackingMismatchError(Exception):
    """What was packed does not unpack as it was, so nothing may be deleted."""


def find_due_rows(
    session: Session, table: PackableTable, row_us: dict[int, int], *, before_us: int, by_revision: int
) -> list[DueRow]:
    """Find the rows to pack: those that are crowded, and those that ended by `before_us`.

    Of a row that spans `before_us`, the records up to `by_revision` are due.
    `row_us` has the time that a row spans, by the id of each series.
    """
    wanted = list(row_us), list(row_us.values()), before_us, before_us, by_revision
    return [DueRow(*row) for row in fetch(session, _DUE.format(table=table), *wanted)]


def pack(session: Session, table: PackableTable, rows: Sequence[DueRow]) -> int:
    """Replace these rows' segments or repeats with packed records, and count those deleted. Use a repeatable read."""
    lock(session, AdvisoryLock.PACKING)
    connection = driver_connection(session)
    connection.execute("SET LOCAL nodecast.packing = on")  # The tables' triggers refuse anything else.
    packed = _packed_rows(session, rows) if table == "segments" else _packed_repeats(session, rows)
    if packed:
        statement = insert(PackedRow if table == "segments" else PackedRepeats)
        replaced = {name: statement.excluded[name] for name in next(iter(packed.values()))}
        session.connection().execute(
            statement.on_conflict_do_update(index_elements=["series_id", "anchor_us"], set_=replaced),
            [{"series_id": rows[k].series_id, "anchor_us": rows[k].anchor_us} | row for k, row in packed.items()],
        )
    # Deleting by ctid makes PostgreSQL look each row's records up in the index, however many rows there are.
    packed_records = f"SELECT ctid FROM {_WANTED}, LATERAL (SELECT ctid FROM {table} WHERE {_TO_PACK} OFFSET 0) found"
    deletion = f"DELETE FROM {table} WHERE ctid = ANY(ARRAY({packed_records}))"
    return connection.execute(deletion.encode(), _parameters(rows)).rowcount


def _parameters(rows: Sequence[DueRow]) -> list[list[int]]:
    """Give the three arrays that `_WANTED` takes."""
    return [[row.series_id for row in rows], [row.anchor_us for row in rows], [row.through_revision for row in rows]]


def _by_row(session: Session, columns: str, table: str, condition: str, rows: Sequence[DueRow]) -> dict[int, list[Any]]:
    """Fetch each row's records in revision order, by the row's index."""
    each = f"SELECT {columns} FROM {table} WHERE {condition} ORDER BY revision OFFSET 0"
    found = defaultdict[int, list[Any]](list)
    query = f"SELECT n - 1, found.* FROM {_WANTED}, LATERAL ({each}) found"
    for number, *record in fetch(session, query, *_parameters(rows)):
        found[number].append(record)
    return found


def _packed_rows(session: Session, rows: Sequence[DueRow]) -> dict[int, dict[str, Any]]:
    earlier = _by_row(session, ", ".join(PackedRecord._fields), "packed_rows", _ITS_ROW, rows)
    packed = {}
    for k, segments in _by_row(session, "first_index, revision, readings", "segments", _TO_PACK, rows).items():
        writes = _writes_of(segments)
        for row in earlier.get(k, ()):
            writes = packed_rows.concatenate([writes, packed_rows.unpack(PackedRecord(*row))])
        row = packed_rows.pack(writes)
        pairs = zip(packed_rows.unpack(row).sorted_by_place(), writes.sorted_by_place(), strict=True)
        if any(unpacked.tobytes() != given.tobytes() for unpacked, given in pairs):
            raise PackingMismatchError(rows[k])
        packed[k] = row._asdict() | {"first_revision": int(writes.revisions.min())}
    return packed


def _writes_of(segments: list[Any]) -> Writes:
    firsts, revisions, readings = zip(*segments, strict=True)
    lengths = np.array(list(map(len, readings))) // BIG_ENDIAN_DOUBLE.itemsize
    values = np.frombuffer(b"".join(readings), BIG_ENDIAN_DOUBLE).astype(np.float64)
    places = np.arange(len(values)) + np.repeat(np.array(firsts) - (np.cumsum(lengths) - lengths), lengths)
    return Writes(places, np.repeat(revisions, lengths), values).where(~np.isnan(values))


def _packed_repeats(session: Session, rows: Sequence[DueRow]) -> dict[int, dict[str, Any]]:
    earlier = _by_row(session, "repeats", "packed_repeats", _ITS_ROW, rows)
    packed = {}
    for k, records in _by_row(session, "revision, places", "repeats", _TO_PACK, rows).items():
        given = sorted([*map(tuple, records), *(each for (old,) in earlier.get(k, ()) for each in repeats.unpack(old))])
        if repeats.unpack(content := repeats.pack(given)) != given:
            raise PackingMismatchError(rows[k])
        packed[k] = {"first_revision": given[0][0], "revision": given[-1][0], "repeats": content}
    return packed
