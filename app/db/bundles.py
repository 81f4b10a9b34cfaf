"""Fetch long stretches of series with their packed rows in bundles, which are unpacked without a look at each row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Floats, Ints, runs_of
from app.db import bulk, layers
from app.db.float_arrays import VALUE
from app.db.overlay import Layer
from app.db.short_numbers import integers, scaled_back
from app.db.versions import Version

BUNDLE_ROWS = 120
"""For a value much larger PostgreSQL takes fresh memory from the system, which is slower than sending it."""
ARRAY_HEAD_BYTES, ITEM = 20, np.dtype([("size", ">i4"), ("number", ">i8")])
"""Of an array of bigints, in binary."""

_STRETCHES = """
    SELECT n - 1, found.* FROM unnest(%(ids)s::integer[], %(ends_us)s::bigint[])
    WITH ORDINALITY AS wanted (id, end_us, n), LATERAL (
        SELECT anchor_us, first_index, revision, readings, NULL::bytea, NULL::bytea FROM segments
        WHERE series_id = wanted.id AND anchor_us >= %(start_us)s AND anchor_us < end_us AND {sees}
        UNION ALL
        SELECT NULL, NULL, NULL, bundle.*
        FROM generate_series(%(start_us)s::bigint, end_us - 1, %(bundle_us)s) AS first_us, LATERAL (
            SELECT string_agg(readings, ''), string_agg(marks, ''), array_send(
                array_agg(anchor_us) || array_agg(revision) || array_agg(scale)
                || array_agg((length(marks)::bigint << 32) + (length(readings) << 16) + first_index)
            ) FROM (
                SELECT anchor_us, {packed} FROM packed_rows WHERE series_id = wanted.id AND {sees_any}
                AND anchor_us >= first_us AND anchor_us < least(first_us + %(bundle_us)s, end_us)
            ) AS packed (anchor_us, first_index, revision, readings, all_marks, scale), LATERAL (
                SELECT CASE WHEN %(with_ages)s OR revision < 0 OR anchor_us IN (%(start_us)s, %(last_us)s)
                THEN all_marks ELSE '' END AS marks
            ) AS kept HAVING count(*) > 0
        ) AS bundle OFFSET 0
    ) AS found
"""


class Span(NamedTuple):
    """Which rows are wanted, and how."""

    start_us: int
    last_us: int
    height: int
    version: Version
    with_ages: bool
    """Without them, all values of a packed row have its last revision, unless it is the first or last row."""


class Whole(NamedTuple):
    """Packed rows that are as wide as they can be, and whose values and ages have one size each."""

    anchors_us: Ints
    values: Floats
    revisions: Ints
    """It has a single column if that says all."""


Found = list[tuple[Any, ...]]


def begin(
    session: Session, span: Span, ends_us: dict[int, int], *, in_background: bool = False
) -> Callable[[], dict[int, Found]]:
    """Gives what waits for them. `ends_us` has, by each series' id, an anchor from which no more is wanted."""
    ids, bundle_us = list(ends_us), (span.last_us - span.start_us) * BUNDLE_ROWS // span.height + 1
    wanted = {"ids": ids, "ends_us": list(ends_us.values()), "bundle_us": bundle_us}
    query, parameters = layers.query_for(_STRETCHES, span.version), span.version.parameters | span._asdict() | wanted
    rows = bulk.begin(session, query, parameters, in_background=in_background)

    def by_series() -> dict[int, Found]:
        found: dict[int, Found] = {series_id: [] for series_id in ids}
        for row in rows():
            found[ids[row[0]]].append(row[1:])
        return found

    return by_series


def whole_and_others(session: Session, found: Found, version: Version, width: int) -> tuple[list[Whole], list[Layer]]:
    """Nearly all rows of a long stretch are whole."""
    others, wholes = [row for row in found if row[5] is None], list[Whole]()
    if bundles := [row for row in found if row[5] is not None]:
        packed = _Packed(bundles)
        is_whole = (packed.revisions > 0) & (packed.readings.sizes == width * packed.value_bytes)
        is_whole &= packed.first_indexes == 0
        others += map(packed.row, np.flatnonzero(~is_whole).tolist())
        sizes = 16 * packed.marks.sizes + packed.value_bytes
        wholes += (packed.whole(is_whole & (sizes == each), width) for each in set(sizes[is_whole].tolist()))
    return wholes, layers.as_seen(session, others, version)


class _Column:
    """A value of bytes for each row, end to end."""

    def __init__(self, content: bytes, sizes: Ints) -> None:
        self.content, self.sizes, self.edges = content, sizes, np.append(0, np.cumsum(sizes))

    def of_row(self, row: int) -> bytes:
        return self.content[self.edges[row] : self.edges[row + 1]]

    def of_rows(self, chosen: Flags) -> bytes:
        firsts, afters = runs_of(chosen)
        starts, ends = (self.edges[rows[chosen[firsts]]].tolist() for rows in (firsts, afters))
        return b"".join(self.content[start:end] for start, end in zip(starts, ends, strict=True))


class _Packed:
    """A series' bundles, as one."""

    def __init__(self, bundles: Found) -> None:
        readings, marks, heads = zip(*(bundle[3:] for bundle in bundles), strict=True)
        numbers = [np.frombuffer(head, ITEM, offset=ARRAY_HEAD_BYTES)["number"].reshape(4, -1) for head in heads]
        self.anchors_us, self.revisions, self.scales, sizes = np.concatenate(numbers, axis=1, dtype=np.int64)
        self.value_bytes, self.decimals, self.bases = layers.scale_in(self.scales)
        self.first_indexes = sizes & 0xFFFF
        self.readings = _Column(b"".join(readings), sizes >> 16 & 0xFFFF)
        self.marks = _Column(b"".join(marks), sizes >> 32)

    def row(self, k: int) -> tuple[Any, ...]:
        """As it would have come alone."""
        place = int(self.anchors_us[k]), int(self.first_indexes[k]), int(self.revisions[k])
        return *place, self.readings.of_row(k), self.marks.of_row(k), int(self.scales[k])

    def whole(self, chosen: Flags, width: int) -> Whole:
        readings, revisions, first = self.readings.of_rows(chosen), self.revisions[chosen, None], chosen.argmax()
        if (value_bytes := int(self.value_bytes[first])) == VALUE.itemsize:
            values = np.frombuffer(readings, VALUE).astype(np.float64).reshape(-1, width)
        else:
            values = scaled_back(readings, value_bytes, self.decimals[chosen], self.bases[chosen])
        if age_bytes := int(self.marks.sizes[first]) // width:
            revisions = revisions - integers(self.marks.of_rows(chosen), age_bytes).reshape(-1, width)
        if (is_unwritten := np.isnan(values)).any():
            revisions = np.where(is_unwritten, 0, revisions)
        return Whole(self.anchors_us[chosen], values, revisions)
