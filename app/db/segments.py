"""The append-only store of readings.

A series is a sparse matrix with a row per anchor, which is an instant. A segment holds neighbouring values that one
revision wrote in one row: NaN where it wrote nothing, and ERASED where it took a value back. Reading lays the
segments over one another in revision order. Where a live feed has left many in a row, a merged row stands in for them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Floats, Ints, blanks
from app.db import repeats
from app.db.engine import driver_connection, fetch, fetch_in_bulk
from app.db.float_arrays import VALUE
from app.db.models import MergedRow, Series
from app.db.segment_copy import Change, copy_in

ERASED = -np.inf

REVISION = np.dtype(">i8")
MERGE_EVERY_SEGMENTS = 48
VALUES_PER_PIECE = 1_000_000

# OFFSET 0 keeps these probes of the indexes for each row, however many rows there are.
_SELECT_AT_ANCHORS = """
    SELECT wanted.n - 1, found.*
    FROM unnest(%(series_ids)b::integer[], %(anchors_us)b::bigint[]) WITH ORDINALITY AS wanted (series_id, anchor_us, n)
    LEFT JOIN LATERAL (
        SELECT * FROM merged_rows WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us {merged} OFFSET 0
    ) merged ON true,
    LATERAL (
        SELECT 0, merged.revision, merged.readings, merged.revisions WHERE merged.revision IS NOT NULL
        UNION ALL (
            SELECT first_index, revision, readings, NULL FROM segments
            WHERE series_id = wanted.series_id AND anchor_us = wanted.anchor_us
            AND revision > coalesce(merged.revision, 0) {condition} OFFSET 0
        )
    ) found
"""


@dataclass(frozen=True)
class Version:
    """Which revisions a read sees: all, unless it is bounded by a time or by revisions."""

    as_of: datetime | None = None
    through_revision: int | None = None
    after_revision: int | None = None
    without_revisions: tuple[int, ...] = ()

    @property
    def condition(self) -> str:
        """SQL whose parameters are in `parameters`."""
        tests = (
            (self.as_of, "(SELECT recorded_at FROM revisions WHERE id = revision) <= %(as_of)s"),
            (self.through_revision, "revision <= %(through_revision)s"),
            (self.after_revision, "revision > %(after_revision)s"),
            (self.without_revisions or None, "revision <> ALL(%(without_revisions)s::bigint[])"),
        )
        return "".join(f" AND {sql}" for bound, sql in tests if bound is not None)

    @property
    def parameters(self) -> dict[str, Any]:
        return vars(self) | {"without_revisions": list(self.without_revisions)}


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
    mergeable: bool = False
    """Its rows have the series' fixed width, and may be filled a value at a time."""


class _Columns(NamedTuple):
    """What the queries here select, with an item for each segment or merged row."""

    keys: Sequence[int] = ()
    first_indexes: Sequence[int] = ()
    revisions: Sequence[int] = ()
    readings: Sequence[bytes] = ()
    merged_revisions: Sequence[bytes | None] = ()
    """A merged row's revision of each value."""


class _Fetched(NamedTuple):
    keys: Ints
    first_indexes: Ints
    lengths: Ints
    values: Floats
    revisions: Ints
    """One for each value."""


def read(
    session: Session, series_id: int, start_us: int, end_us: int, *, width: int | None, version: Version = LATEST
) -> Rows:
    """The rows anchored in [start, end), in time order. Without `width`, they are as wide as what is stored."""
    found = _fetch_range(session, series_id, start_us, end_us, version)
    return _as_rows(found, *np.unique(found.keys, return_inverse=True), width)


def read_at(
    session: Session, series_id: int, anchors_us: Ints, *, width: int | None, version: Version = LATEST
) -> Rows:
    """A row for each of these anchors, whether or not anything is stored there."""
    found = _fetch_at(session, [series_id] * len(anchors_us), anchors_us, version)
    return _as_rows(found, anchors_us, found.keys, width)


def read_neighbours(session: Session, series_id: int, anchors_us: Ints, *, width: int, version: Version) -> Rows:
    """`read_at` for anchors that are in order and have no others between them, which one scan can read."""
    first_us, last_us = int(anchors_us[0]), int(anchors_us[-1])
    any_merged = "SELECT 1 FROM merged_rows WHERE series_id = %s AND anchor_us BETWEEN %s AND %s LIMIT 1"
    if fetch(session, any_merged, series_id, first_us, last_us):
        return read_at(session, series_id, anchors_us, width=width, version=version)
    found = _fetch_range(session, series_id, first_us, last_us + 1, version)
    return _as_rows(found, anchors_us, np.searchsorted(anchors_us, found.keys), width)


def _as_rows(found: _Fetched, anchors_us: Ints, rows: Ints, width: int | None) -> Rows:
    if width is None:
        width = int((found.first_indexes + found.lengths).max(initial=0))
    values, revisions = _overlay(found, rows * width, np.full(len(rows), width), len(anchors_us) * width)
    return Rows(anchors_us, values.reshape(len(anchors_us), width), revisions.reshape(len(anchors_us), width))


def anchors(session: Session, series_ids: Sequence[int], start_us: int, end_us: int, *, limit: int) -> list[int]:
    """The first anchors in [start, end) at which any of the series has a segment."""
    rows = driver_connection(session).execute(
        "SELECT DISTINCT anchor_us FROM unnest(%s::integer[]) AS wanted, LATERAL ("
        " SELECT DISTINCT anchor_us FROM segments WHERE series_id = wanted AND anchor_us >= %s AND anchor_us < %s"
        " ORDER BY 1 LIMIT %s) found ORDER BY 1 LIMIT %s",
        [list(series_ids), start_us, end_us, limit, limit],
    )
    return [anchor_us for (anchor_us,) in rows]


def pieces(session: Session, series_id: int, start_us: int, end_us: int, *, width: int) -> Iterator[Rows]:
    """`read`, a bounded number of rows at a time."""
    count = max(1, VALUES_PER_PIECE // max(width, 20))
    while anchors_us := anchors(session, [series_id], start_us, end_us, limit=count):
        yield read(session, series_id, start_us, anchors_us[-1] + 1, width=width)
        start_us = anchors_us[-1] + 1


def append(session: Session, patches: Sequence[Patch], revision: int, *, note_repeats: bool = True) -> list[Flags]:
    """Store the values that differ from the current ones, and say which did.

    The caller holds the owners' locks and took `revision` after them, so that revisions of a series commit in order.
    """
    current, segment_counts = _current_values(session, patches)
    changes = [
        ~np.isnan(patch.values) & (patch.values != np.where(np.isnan(values), ERASED, values))
        for patch, values in zip(patches, current, strict=True)
    ]
    if note_repeats:
        pairs = zip(patches, changes, strict=True)
        started = [(patch, changed) for patch, changed in pairs if patch.series.latest_revision]
        repeats.record(session, revision, ((p.series.id, p.anchors_us, ~np.isnan(p.values) & ~c) for p, c in started))
    written = [(patch, changed) for patch, changed in zip(patches, changes, strict=True) if changed.any()]
    if written:
        copy_in(session, (Change(p.series.id, p.anchors_us, p.values, c) for p, c in written), revision)
        for patch, _ in written:
            patch.series.latest_revision = revision
        session.flush()
    for patch, changed, counts in zip(patches, changes, segment_counts, strict=True):
        # A row that has just been filled will be read for years and hardly written again.
        if patch.mergeable and (due := (counts >= MERGE_EVERY_SEGMENTS) | (changed[:, -1] & (counts > 1))).any():
            _merge(session, patch.series.id, patch.anchors_us[due], patch.values.shape[1])
    return changes


def _merge(session: Session, series_id: int, anchors_us: Ints, width: int) -> None:
    rows = read_at(session, series_id, anchors_us, width=width)
    stored = np.where(np.isnan(rows.values) & (rows.revisions > 0), ERASED, rows.values)
    statement = insert(MergedRow)
    replaced = {name: statement.excluded[name] for name in ("revision", "readings", "revisions")}
    session.connection().execute(
        statement.on_conflict_do_update(constraint="merged_rows_pkey", set_=replaced),
        [
            {
                "series_id": series_id,
                "anchor_us": anchor_us,
                "revision": int(revisions.max()),
                "readings": values.astype(VALUE).tobytes(),
                "revisions": revisions.astype(REVISION).tobytes(),
            }
            for anchor_us, values, revisions in zip(anchors_us.tolist(), stored, rows.revisions, strict=True)
        ],
    )


def _current_values(session: Session, patches: Sequence[Patch]) -> tuple[list[Floats], list[Ints]]:
    """For each patch, what its rows hold now, and from how many pieces each was read."""
    current = [blanks(*patch.values.shape) for patch in patches]
    counts = [np.zeros(len(patch.anchors_us), np.int64) for patch in patches]
    started = [k for k, patch in enumerate(patches) if patch.series.latest_revision and patch.values.size]
    if not started:
        return current, counts
    heights = [len(patches[k].anchors_us) for k in started]
    series_ids = np.repeat([patches[k].series.id for k in started], heights).tolist()
    found = _fetch_at(session, series_ids, np.concatenate([patches[k].anchors_us for k in started]), LATEST)
    if len(found.keys):
        widths = np.repeat([patches[k].values.shape[1] for k in started], heights)
        values, _ = _overlay(found, (np.cumsum(widths) - widths)[found.keys], widths[found.keys], int(widths.sum()))
        parts = np.split(values, np.cumsum([current[k].size for k in started]))
        tallies = np.split(np.bincount(found.keys, minlength=len(widths)), np.cumsum(heights))
        for k, part, tally in zip(started, parts, tallies, strict=False):
            current[k], counts[k] = part.reshape(current[k].shape), tally
    return current, counts


def _fetch_at(session: Session, series_ids: list[int], anchors_us: Ints, version: Version) -> _Fetched:
    # A merged row holds every revision up to its own, so it cannot serve a read that leaves some of those out.
    has_holes = version.after_revision is not None or version.without_revisions
    query = _SELECT_AT_ANCHORS.format(
        merged="AND false" if has_holes else version.condition, condition=version.condition
    )
    parameters = version.parameters | {"series_ids": series_ids, "anchors_us": anchors_us.tolist()}
    return _decode(driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall())


def _fetch_range(session: Session, series_id: int, start_us: int, end_us: int, version: Version) -> _Fetched:
    query = (
        "SELECT anchor_us, first_index, revision, readings, NULL FROM segments"
        f" WHERE series_id = %(series_id)s AND anchor_us >= %(start_us)s AND anchor_us < %(end_us)s{version.condition}"
    )
    bounds = {"series_id": series_id, "start_us": start_us, "end_us": end_us}
    return _decode(fetch_in_bulk(session, query, version.parameters | bounds))


def _decode(rows: list[tuple[Any, ...]]) -> _Fetched:
    rows.sort(key=itemgetter(_Columns._fields.index("revisions")))
    columns = _Columns(*zip(*rows, strict=True))
    lengths = np.array(list(map(len, columns.readings)), np.int64) // VALUE.itemsize
    revisions = np.repeat(np.array(columns.revisions, np.int64), lengths)
    for merged, end in zip(columns.merged_revisions, np.cumsum(lengths).tolist(), strict=True):
        if merged:
            revisions[end - len(merged) // REVISION.itemsize : end] = np.frombuffer(merged, REVISION)
    values = np.frombuffer(b"".join(columns.readings), VALUE).astype(np.float64)
    return _Fetched(
        np.array(columns.keys, np.int64), np.array(columns.first_indexes, np.int64), lengths, values, revisions
    )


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
    places = places[kept]
    values[places], revisions[places] = found.values[kept], found.revisions[kept]
    values[values == ERASED] = np.nan
    return values, revisions
