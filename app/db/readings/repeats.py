"""Record and read repeats: the stored values that a revision sent again, unchanged.

Such a value makes no segment. The repeat is noted so that the value survives a withdrawal of the import that first
gave it.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints, Mask
from app.db.sql_helpers import driver_connection, fetch

RepeatBits = tuple[int, bytes]
"""A revision, and a bit for each place of one row, which is set if the revision sent that value unchanged."""

# The last column says whether the fourth is the output of `pack`, and not the bits of a single repeat.
_REPEATS_SQL = (
    "SELECT series_id, anchor_us, revision, places, false FROM repeats WHERE {single}"
    " UNION ALL SELECT series_id, anchor_us, revision, repeats, true FROM packed_repeats WHERE {packed}"
)
_INTEGER = np.dtype(">i8")
"""The type of the count, the steps and the sizes in packed repeats."""


def record(session: Session, revision: int, repeated: Iterable[tuple[int, Ints, Mask]]) -> None:
    """Store which values this revision sent unchanged.

    Each item is a series' id, the anchors of some rows, and a mask of rows by places that marks the unchanged values.
    """
    records = []
    for series_id, anchors_us, is_repeated in repeated:
        for row in np.flatnonzero(is_repeated.any(axis=1)).tolist():
            bits = np.packbits(is_repeated[row]).tobytes()
            records.append((revision, int(anchors_us[row]), series_id, bits))
    if records:
        statement = "COPY repeats (revision, anchor_us, series_id, places) FROM STDIN"
        with driver_connection(session).cursor().copy(statement) as copy:
            for columns in records:
                copy.write_row(columns)


def read_at(session: Session, series_id: int, anchors_us: Ints) -> list[tuple[int, int, Ints]]:
    """Return each repeat in these rows, oldest first, as its revision, its anchor's index and its places.

    The anchors must be sorted.
    """
    condition = "series_id = %s AND anchor_us = ANY(%s)"
    query = _REPEATS_SQL.format(single=condition, packed=condition)
    parameters = (series_id, anchors_us.tolist())
    repeats = []
    for _, anchor_us, (revision, bits) in _fetch_repeats(session, query, *parameters, *parameters):
        anchor_index = int(np.searchsorted(anchors_us, anchor_us))
        places = np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8)))
        repeats.append((revision, anchor_index, places))
    return sorted(repeats, key=itemgetter(0))


def rows_repeated_by(session: Session, revision: int) -> Sequence[tuple[int, int]]:
    """Return the series' id and the anchor of each row in which this revision sent a value unchanged."""
    query = _REPEATS_SQL.format(single="revision = %s", packed="%s BETWEEN first_revision AND revision")
    candidates = _fetch_repeats(session, query, revision, revision)
    return [(series_id, anchor_us) for series_id, anchor_us, (repeated_by, _) in candidates if repeated_by == revision]


def _fetch_repeats(session: Session, query: str, *parameters: object) -> Iterator[tuple[int, int, RepeatBits]]:
    """Run a form of `_REPEATS_SQL`, and yield every repeat in its records, after its series' id and its anchor."""
    for series_id, anchor_us, revision, content, is_packed in fetch(session, query, *parameters):
        repeats = unpack(content) if is_packed else [(revision, content)]
        for repeat in repeats:
            yield series_id, anchor_us, repeat


def pack(repeats: Sequence[RepeatBits]) -> bytes:
    """Compress one row's repeats, which must be in revision order.

    The content is their count, the step from each revision to the next, each one's size in bytes, and all their bits.
    """
    revision_steps = np.diff([revision for revision, _ in repeats], prepend=0)
    bitmaps = [bits for _, bits in repeats]
    sizes = [len(bits) for bits in bitmaps]
    header = np.concatenate([[len(repeats)], revision_steps, sizes]).astype(_INTEGER)
    return zlib.compress(b"".join([header.tobytes(), *bitmaps]))


def unpack(packed: bytes) -> list[RepeatBits]:
    """Return the repeats that `pack` compressed, in revision order."""
    content = zlib.decompress(packed)
    count = int.from_bytes(content[: _INTEGER.itemsize])
    revision_steps, sizes = np.frombuffer(content, _INTEGER, 2 * count, offset=_INTEGER.itemsize).reshape(2, count)
    revisions = np.cumsum(revision_steps)
    header_bytes = (1 + 2 * count) * _INTEGER.itemsize
    ends = header_bytes + np.cumsum(sizes)
    return [
        (revision, content[end - size : end])
        for revision, size, end in zip(revisions.tolist(), sizes.tolist(), ends.tolist(), strict=True)
    ]
