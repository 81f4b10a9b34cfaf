"""The append-only store of readings.

A series is a sparse matrix with a row per anchor, which is an instant. A segment holds neighbouring values that one
revision wrote in one row: NaN where it wrote nothing, and ERASED where it took a value back. Reading lays the
segments over one another in revision order. Where a live feed leaves many in a row, a merged row stands in for them,
until its day has closed and a packed row takes their place.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from app.calc.base.arrays import Flags, Floats, Ints
from app.db import layers, overlay, repeats
from app.db.engine import fetch
from app.db.float_arrays import VALUE
from app.db.layers import anchors
from app.db.models import MergedRow, Series
from app.db.overlay import ERASED, REVISION, Laid
from app.db.segment_copy import Change, NewRows, copy_in, copy_in_packed
from app.db.short_numbers import Scale
from app.db.versions import LATEST, Version

__all__ = ["ERASED", "LATEST", "Version", "anchors"]

MERGE_EVERY_SEGMENTS = 48
PACKED_FROM_ROWS = 8
VALUES_PER_PIECE = 1_000_000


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


class _Current(NamedTuple):
    values: Floats
    """ERASED wherever there is none."""
    layer_counts: Ints


def read(
    session: Session, series_id: int, start_us: int, end_us: int, *, width: int | None, version: Version = LATEST
) -> Rows:
    """The rows anchored in [start, end), in time order. Without `width`, they are as wide as what is stored."""
    found = layers.in_range(session, series_id, start_us, end_us, version)
    row_of = {anchor_us: row for row, anchor_us in enumerate(sorted({layer[0] for layer in found}))}
    width = overlay.width_of(found) if width is None else width
    return Rows(np.array(list(row_of), np.int64), *without_erased(overlay.laid(found, row_of, width)))


def read_at(
    session: Session, series_id: int, anchors_us: Ints, *, width: int | None, version: Version = LATEST
) -> Rows:
    """A row for each of these anchors, whether or not anything is stored there."""
    found = layers.at_anchors(session, [series_id] * len(anchors_us), anchors_us.tolist(), version)
    width = overlay.width_of(found) if width is None else width
    return Rows(anchors_us, *without_erased(overlay.laid(found, range(len(anchors_us)), width)))


def without_erased(laid: Laid) -> Laid:
    laid.values[laid.values == ERASED] = np.nan
    return laid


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
    current = _current(session, patches)
    changes = [
        ~np.isnan(patch.values) & (patch.values != current[k].values) if k in current else patch.values > ERASED
        for k, patch in enumerate(patches)
    ]
    if note_repeats:
        started = ((patches[k], changes[k]) for k in current)
        repeats.record(session, revision, ((p.series.id, p.anchors_us, ~np.isnan(p.values) & ~c) for p, c in started))
    if written := {patch.series for patch, changed in zip(patches, changes, strict=True) if changed.any()}:
        packed, plain = _by_form(patches, changes, current)
        _note_latest(session, written, revision)
        if plain:
            copy_in(session, plain, revision)
        if packed:
            copy_in_packed(session, packed, revision)
    to_merge = defaultdict[int, dict[tuple[int, int], None]](dict)
    for k, (_, counts) in current.items():
        # A row that has just been filled will be read often and hardly written again.
        if (patch := patches[k]).mergeable and counts.max() > 1:
            due = (counts >= MERGE_EVERY_SEGMENTS) | (changes[k][:, -1] & (counts > 1))
            rows = ((patch.series.id, anchor_us) for anchor_us in patch.anchors_us[due].tolist())
            to_merge[patch.values.shape[1]].update(dict.fromkeys(rows))
    for width, keys in to_merge.items():
        _merge(session, list(keys), width)
    return changes


def _by_form(
    patches: Sequence[Patch], changes: list[Flags], current: dict[int, _Current]
) -> tuple[list[NewRows], list[Change]]:
    """A long stretch of new rows is stored packed at once, in well under half the space."""
    packed, plain = list[NewRows](), list[Change]()
    for k, ((series, anchors_us, values, along_time), changed) in enumerate(zip(patches, changes, strict=True)):
        if along_time and len(anchors_us) >= PACKED_FROM_ROWS:
            is_new = np.count_nonzero(changed, axis=1) > changed.shape[1] // 3
            is_new &= current[k].layer_counts == 0 if k in current else True
            given = values if is_new.all() else values[is_new]
            if len(given) >= PACKED_FROM_ROWS and ERASED not in given and (scale := Scale.of(given)) != Scale():
                packed.append(NewRows(series.id, anchors_us[is_new], given, scale))
                anchors_us, values, changed = anchors_us[~is_new], values[~is_new], changed[~is_new]
        if changed.any():
            plain.append(Change(series.id, anchors_us, values, changed))
    return packed, plain


def _note_latest(session: Session, written: set[Series], revision: int) -> None:
    if session.in_nested_transaction():  # The session must know what to forget if a trial is taken back.
        for series in written:
            series.latest_revision = revision
        return session.flush()
    query = "UPDATE series SET latest_revision = %s WHERE id = ANY(%s::integer[]) RETURNING id"
    fetch(session, query, revision, [series.id for series in written])
    for series in written:
        set_committed_value(series, "latest_revision", revision)
    return None


def _merge(session: Session, keys: list[tuple[int, int]], width: int) -> None:
    """Each key is a series' id and an anchor."""
    if not keys:
        return
    found = layers.at_anchors(session, [series_id for series_id, _ in keys], [us for _, us in keys], LATEST)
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
            for (series_id, anchor_us), values, revisions in zip(
                keys, *overlay.laid(found, range(len(keys)), width), strict=True
            )
        ],
    )


def _current(session: Session, patches: Sequence[Patch]) -> dict[int, _Current]:
    """What the rows hold now, by the place of each patch whose series is not empty."""
    started = [k for k, patch in enumerate(patches) if patch.series.latest_revision and patch.values.size]
    if not started:
        return {}
    heights = [len(patches[k].anchors_us) for k in started]
    series_ids = np.repeat([patches[k].series.id for k in started], heights).tolist()
    anchors_us = np.concatenate([patches[k].anchors_us for k in started]).tolist()
    found = layers.at_anchors(session, series_ids, anchors_us, LATEST)
    counts = np.bincount([layer[0] for layer in found], minlength=len(series_ids))
    by_width = defaultdict[int, dict[int, range]](dict)
    for k, height, end in zip(started, heights, np.cumsum(heights).tolist(), strict=True):
        by_width[patches[k].values.shape[1]][k] = range(end - height, end)
    current = {}
    for width, keys_of in by_width.items():
        row_of = {key: row for row, key in enumerate(key for keys in keys_of.values() for key in keys)}
        values = np.fmax(overlay.laid([layer for layer in found if layer[0] in row_of], row_of, width).values, ERASED)
        for k, keys in keys_of.items():
            first = row_of[keys.start]
            current[k] = _Current(values[first : first + len(keys)], counts[keys.start : keys.stop])
    return current
