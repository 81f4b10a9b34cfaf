"""Fetch what the rows of a series are stored as: segments, merged rows and packed rows.

Each query covers both segments and packed rows, so that it sees a row whole even while that is being packed.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.db import bulk, packed_rows
from app.db.engine import driver_connection, fetch
from app.db.float_arrays import VALUE
from app.db.overlay import Layer
from app.db.packed_rows import Packed, Writes
from app.db.short_numbers import Scale
from app.db.versions import Version

_IN_RANGE = """
    SELECT anchor_us, first_index, revision, readings, NULL::bytea, NULL::bigint FROM segments
    WHERE series_id = %(series_id)s AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s AND {sees}
    UNION ALL
    SELECT anchor_us, {packed} FROM packed_rows
    WHERE series_id = %(series_id)s AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s AND {sees_any}
"""
# OFFSET 0 keeps these probes of the indexes for each row, however many rows there are.
_AT_ANCHORS = """
    SELECT wanted.n - 1, found.*
    FROM unnest(%(series_ids)b::integer[], %(anchors_us)b::bigint[], %(known)b::bigint[])
    WITH ORDINALITY AS wanted (series_id, anchor_us, known, n)
    LEFT JOIN LATERAL (
        SELECT * FROM merged_rows WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us
        AND revision > coalesce(known, 0) AND {sees_all} OFFSET 0
    ) merged ON true,
    LATERAL (
        SELECT 0, merged.revision, merged.readings, merged.revisions, NULL::bigint WHERE merged.revision IS NOT NULL
        UNION ALL (
            SELECT {packed} FROM packed_rows WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us
            AND revision > coalesce(merged.revision, known, 0) AND {sees_any} OFFSET 0
        )
        UNION ALL (
            SELECT first_index, revision, readings, NULL, NULL FROM segments
            WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us
            AND revision > coalesce(merged.revision, known, 0) AND {sees} OFFSET 0
        )
    ) found
"""
# A row that is only partly seen comes with its history, after its ages, and says so by a revision below zero.
# The scale is one number, since further columns would slow the reading of every segment.
_PACKED = """
    first_index, CASE WHEN {sees_all} THEN revision ELSE -revision END, readings,
    CASE WHEN {sees_all} THEN ages ELSE int4send(length(ages)) || ages || superseded END,
    256 * base + 16 * decimals + value_bytes
"""
_PACKED_COLUMNS = ", ".join(Packed._fields)


def in_range(session: Session, series_id: int, start_us: int, end_us: int, version: Version) -> list[Layer]:
    """Keyed by anchor."""
    parameters = version.parameters | {"series_id": series_id, "start_us": start_us, "end_us": end_us}
    return as_seen(session, bulk.fetch(session, query_for(_IN_RANGE, version), parameters), version)


def at_anchors(
    session: Session, series_ids: list[int], anchors_us: list[int], version: Version, known: Sequence[int] = ()
) -> list[Layer]:
    """Keyed by their place in these lists. `known` has a revision for each, up to which its layers are not wanted."""
    parameters = version.parameters | {"series_ids": series_ids, "anchors_us": anchors_us, "known": list(known)}
    found = driver_connection(session).execute(query_for(_AT_ANCHORS, version).encode(), parameters, binary=True)
    return as_seen(session, found.fetchall(), version)


@lru_cache(maxsize=64)
def query_for(template: str, version: Version) -> str:
    sees_all, sees_any = version.sees_all_up_to(), version.sees_any_of("first_revision", "revision")
    packed = _PACKED.format(sees_all=sees_all)
    return template.format(sees=version.sees(), sees_all=sees_all, sees_any=sees_any, packed=packed)


def as_seen(session: Session, found: list[Any], version: Version) -> list[Layer]:
    layers: list[Layer] = [row[:5] for row in found if row[5] is None]
    partly = list[tuple[int, Writes]]()
    for key, first_index, revision, readings, marks, scale in (row for row in found if row[5] is not None):
        if revision > 0:
            doubles = Scale(*scale_in(scale)).values(readings).astype(VALUE).tobytes()
            layers.append((key, first_index, revision, doubles, marks))
        else:
            end = 4 + int.from_bytes(marks[:4])
            packed = Packed(first_index, -revision, readings, marks[4:end], marks[end:], *scale_in(scale))
            partly.append((key, packed_rows.unpack(packed)))
    return layers + _seen_of(session, partly, version)


def scale_in(number: Any) -> tuple[Any, Any, Any]:
    """The fields of a Scale, from one number or from an array of them."""
    return number % 16, number // 16 % 16, number // 256


def _seen_of(session: Session, histories: list[tuple[int, Writes]], version: Version) -> list[Layer]:
    if not histories:
        return []
    seen = version.seen(session, np.concatenate([writes.revisions for _, writes in histories]))
    ends = np.cumsum([len(writes.places) for _, writes in histories])
    rows = [
        (key, packed_rows.pack(writes.where(kept), Scale()))
        for (key, writes), kept in zip(histories, np.split(seen, ends[:-1]), strict=True)
        if kept.any()
    ]
    return [(key, row.first_index, row.revision, row.readings, row.ages) for key, row in rows]


def anchors(
    session: Session, series_ids: Sequence[int], start_us: int, end_us: int, *, limit: int, newest_first: bool = False
) -> list[int]:
    """The first anchors in [start, end) at which any of the series has something stored."""
    order = f"ORDER BY 1 {'DESC' if newest_first else ''} LIMIT %(limit)s"
    each = " UNION ALL ".join(
        f"(SELECT DISTINCT anchor_us FROM {table} WHERE series_id = wanted"
        f" AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s {order})"
        for table in ("segments", "packed_rows")
    )
    query = f"SELECT DISTINCT anchor_us FROM unnest(%(ids)s::integer[]) AS wanted, LATERAL ({each}) found {order}"
    parameters = {"ids": list(series_ids), "start_us": start_us, "end_us": end_us, "limit": limit}
    return [anchor_us for (anchor_us,) in driver_connection(session).execute(query.encode(), parameters)]


def written_by(session: Session, revision: int) -> list[tuple[int, int]]:
    """Each series' id and anchor at which the revision wrote something."""
    query = (
        f"SELECT series_id, anchor_us{', NULL' * len(Packed._fields)} FROM segments WHERE revision = %s UNION ALL"
        f" SELECT found.* FROM series, LATERAL (SELECT series_id, anchor_us, {_PACKED_COLUMNS} FROM packed_rows"
        " WHERE series_id = series.id AND %s BETWEEN first_revision AND revision OFFSET 0) found"
    )
    return [
        (series_id, anchor_us)
        for series_id, anchor_us, *row in fetch(session, query, revision, revision)
        if row[0] is None or revision in packed_rows.unpack(Packed(*row)).revisions
    ]


def last_packed(session: Session, series_id: int, by_us: int, *, limit: int) -> list[tuple[int, Writes]]:
    """The anchors and the whole histories of the series' last packed rows."""
    query = (
        f"SELECT anchor_us, {_PACKED_COLUMNS} FROM packed_rows WHERE series_id = %s AND anchor_us <= %s"
        " ORDER BY anchor_us DESC LIMIT %s"
    )
    return [(us, packed_rows.unpack(Packed(*row))) for us, *row in fetch(session, query, series_id, by_us, limit)]
