"""Append readings to the store.

A write is compared with what is stored. The values that differ become a segment in each row, in which NaN means "not
written" and ERASED means "taken back". The values that do not differ are noted as repeats.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing
from app.db.models import Series
from app.db.readings import reading, repeats
from app.db.readings.fixed_point import ERASED, FixedPointScale
from app.db.readings.segment_copy import ChangedRows, NewRows, copy_packed_rows, copy_segments
from app.db.sql_helpers import fetch
from app.schemas.base.kinds import READING_KINDS

MIN_ROWS_TO_WRITE_PACKED = 8
"""A patch with this many new rows of intervals is stored packed at once, in well under half the space."""


class Patch(NamedTuple):
    """Values to write in one series, with a row for each distinct anchor. NaN leaves a stored value as it is."""

    series: Series
    anchors_us: Ints
    values: Floats


class _Stored(NamedTuple):
    """What a patch's rows hold before it is written."""

    values: Floats
    """ERASED wherever there is none."""
    is_new_row: Mask


def append(session: Session, patches: Sequence[Patch], revision: int, *, note_repeats: bool = True) -> list[Mask]:
    """Store the values that differ from the current ones, and give a mask of those for each patch.

    A revision can write each row only once. The caller holds the owners' locks and took `revision` after them, so that
    a series' revisions commit in order.
    """
    stored = _stored(session, patches)
    masks = []
    repeated = []
    segments: list[ChangedRows] = []
    packed: list[NewRows] = []
    for patch, before in zip(patches, stored, strict=True):
        is_sent = ~np.isnan(patch.values)
        changed = is_sent & (patch.values != before.values)
        masks.append(changed)
        if note_repeats and patch.series.latest_revision:
            repeated.append((patch.series.id, patch.anchors_us, is_sent & ~changed))
        new_rows, change = _split_by_form(patch, changed, before.is_new_row)
        if new_rows:
            packed.append(new_rows)
        if change.changed.any():
            segments.append(change)

    repeats.record(session, revision, repeated)
    written = {patch.series for patch, changed in zip(patches, masks, strict=True) if changed.any()}
    if written:
        _set_latest_revision(session, written, revision)
    if segments:
        copy_segments(session, segments, revision)
    if packed:
        copy_packed_rows(session, packed, revision)
    return masks


def _stored(session: Session, patches: Sequence[Patch]) -> list[_Stored]:
    """Read the patches' rows. There is one query for each width, since a fleet's post has a thousand patches."""
    found = [_Stored(np.array(ERASED), np.ones(len(patch.anchors_us), bool)) for patch in patches]
    started = {k: patch for k, patch in enumerate(patches) if patch.series.latest_revision}
    for width in {patch.values.shape[1] for patch in started.values()}:
        stretches: list[reading.RowRange] = []
        rows_of_patch = {}
        for k, patch in started.items():
            if patch.values.shape[1] == width:
                rows_of_patch[k] = slice(len(stretches), len(stretches) + len(patch.anchors_us))
                stretches += reading.single_row_ranges(patch.series.id, patch.anchors_us.tolist())
        records = reading.read(session, stretches)
        values, revisions = records.newest_values(records.range_indexes, len(stretches), width)
        values = fill_missing(values, ERASED)
        is_new_row = revisions.max(axis=1, initial=0) == 0
        for k, rows in rows_of_patch.items():
            found[k] = _Stored(values[rows], is_new_row[rows])
    return found


def _split_by_form(patch: Patch, changed: Mask, is_new_row: Mask) -> tuple[NewRows | None, ChangedRows]:
    """Divide a patch into the rows to store packed, if there are enough of those, and the rows to store as segments."""
    series, anchors_us, values = patch
    as_segments = None, ChangedRows(series.id, anchors_us, values, changed)
    if not READING_KINDS[series.kind].is_stored_in_blocks or len(anchors_us) < MIN_ROWS_TO_WRITE_PACKED:
        return as_segments
    is_well_filled = np.count_nonzero(changed, axis=1) > changed.shape[1] // 3
    to_pack = is_new_row & is_well_filled
    new_values = values if to_pack.all() else values[to_pack]
    if len(new_values) < MIN_ROWS_TO_WRITE_PACKED or ERASED in new_values:
        return as_segments
    scale = FixedPointScale.fit(new_values)
    if scale == FixedPointScale():  # They need all of a double's digits, so packing would save nothing.
        return as_segments
    rest = ChangedRows(series.id, anchors_us[~to_pack], values[~to_pack], changed[~to_pack])
    return NewRows(series.id, anchors_us[to_pack], new_values, scale), rest


def _set_latest_revision(session: Session, written: set[Series], revision: int) -> None:
    if session.in_nested_transaction():  # The session must know what to forget if the savepoint is rolled back.
        for series in written:
            series.latest_revision = revision
        session.flush()
        return
    query = "UPDATE series SET latest_revision = %s WHERE id = ANY(%s::integer[]) RETURNING id"
    fetch(session, query, revision, [series.id for series in written])
    for series in written:
        set_committed_value(series, "latest_revision", revision)
