"""Append readings to the store.

A write is compared with what is stored. The values that differ become a segment in each row, in which NaN means "not
written" and ERASED means "withdrawn". The values that do not differ are noted as repeats.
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
    """Values to write in one series, with a row for each distinct anchor."""

    series: Series
    anchors_us: Ints
    values: Floats
    """A matrix of anchors by places. NaN leaves a stored value as it is, and ERASED withdraws it."""


class _CurrentRows(NamedTuple):
    """What a patch's rows hold before it is written."""

    values: Floats
    """ERASED wherever there is no value, so that withdrawing an absent value is not a change."""
    is_new_row: Mask
    """For each row, whether nothing was ever written in it."""


def append(session: Session, patches: Sequence[Patch], revision: int, *, note_repeats: bool = True) -> list[Mask]:
    """Store the values that differ from the current ones, and return a mask of those for each patch.

    A revision can write each row only once. The caller locks each series' area or unit before it takes `revision`, so
    that a series' revisions commit in order. Unless `note_repeats` is false, unchanged values are recorded as repeats.
    """
    current_rows = _read_current_rows(session, patches)
    changed_masks = []
    repeated = []
    segments: list[ChangedRows] = []
    packed: list[NewRows] = []
    for patch, current in zip(patches, current_rows, strict=True):
        is_sent = ~np.isnan(patch.values)
        changed = is_sent & (patch.values != current.values)
        changed_masks.append(changed)
        if note_repeats and patch.series.latest_revision:
            repeated.append((patch.series.id, patch.anchors_us, is_sent & ~changed))
        new_rows, changed_rows = _split_packed_from_segments(patch, changed, current.is_new_row)
        if new_rows:
            packed.append(new_rows)
        if changed_rows.changed.any():
            segments.append(changed_rows)

    repeats.record(session, revision, repeated)
    changed_series = {patch.series for patch, changed in zip(patches, changed_masks, strict=True) if changed.any()}
    if changed_series:
        _set_latest_revision(session, changed_series, revision)
    if segments:
        copy_segments(session, segments, revision)
    if packed:
        copy_packed_rows(session, packed, revision)
    return changed_masks


def _read_current_rows(session: Session, patches: Sequence[Patch]) -> list[_CurrentRows]:
    """Read each patch's rows. There is one query for each width of row, since a fleet's post has a thousand patches."""
    # A series that has never held a value needs no query. A single ERASED broadcasts to all its values.
    current_rows = [_CurrentRows(np.array(ERASED), np.ones(len(patch.anchors_us), bool)) for patch in patches]
    to_read = {index: patch for index, patch in enumerate(patches) if patch.series.latest_revision}
    for width in {patch.values.shape[1] for patch in to_read.values()}:
        ranges: list[reading.RowRange] = []
        rows_by_patch = {}
        for index, patch in to_read.items():
            if patch.values.shape[1] == width:
                rows_by_patch[index] = slice(len(ranges), len(ranges) + len(patch.anchors_us))
                ranges += reading.single_row_ranges(patch.series.id, patch.anchors_us.tolist())
        records = reading.read(session, ranges)
        values, revisions = records.newest_values(records.range_indexes, len(ranges), width)
        values = fill_missing(values, ERASED)
        is_new_row = revisions.max(axis=1, initial=0) == 0
        for index, rows in rows_by_patch.items():
            current_rows[index] = _CurrentRows(values[rows], is_new_row[rows])
    return current_rows


def _split_packed_from_segments(patch: Patch, changed: Mask, is_new_row: Mask) -> tuple[NewRows | None, ChangedRows]:
    """Divide a patch into the rows to store packed at once, or None, and the rows to store as segments.

    Only new rows of consecutive intervals are packed, if they are over a third full and there are enough of them.
    """
    series, anchors_us, values = patch
    whole_patch = ChangedRows(series.id, anchors_us, values, changed)
    if not READING_KINDS[series.kind].is_stored_in_blocks or len(anchors_us) < MIN_ROWS_TO_WRITE_PACKED:
        return None, whole_patch
    is_well_filled = np.count_nonzero(changed, axis=1) > changed.shape[1] // 3
    to_pack = is_new_row & is_well_filled
    new_values = values if to_pack.all() else values[to_pack]  # Indexing by a mask would copy even a whole patch.
    if len(new_values) < MIN_ROWS_TO_WRITE_PACKED or ERASED in new_values:
        return None, whole_patch
    scale = FixedPointScale.fit(new_values)
    needs_plain_doubles = scale == FixedPointScale()
    if needs_plain_doubles:  # Packing would then save nothing.
        return None, whole_patch
    other_rows = ChangedRows(series.id, anchors_us[~to_pack], values[~to_pack], changed[~to_pack])
    return NewRows(series.id, anchors_us[to_pack], new_values, scale), other_rows


def _set_latest_revision(session: Session, changed_series: set[Series], revision: int) -> None:
    """Set each series' `latest_revision`, both in the database and on its loaded object."""
    # Within a savepoint, go through the session, which must know what to forget if the savepoint is rolled back.
    if session.in_nested_transaction():
        for series in changed_series:
            series.latest_revision = revision
        session.flush()
        return
    # Otherwise one UPDATE does for all, and the objects get the value without being marked as changed.
    # RETURNING is there only because `fetch` needs a statement that gives rows.
    query = "UPDATE series SET latest_revision = %s WHERE id = ANY(%s::integer[]) RETURNING id"
    fetch(session, query, revision, [series.id for series in changed_series])
    for series in changed_series:
        set_committed_value(series, "latest_revision", revision)
