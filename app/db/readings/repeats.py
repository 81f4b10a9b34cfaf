"""Which stored values a revision sent again. They make no segment, but must outlive the import that first gave them."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints, Mask
from app.db.sql_helpers import driver_connection, fetch

Repeat = tuple[int, bytes]
"""A revision, and a bit for each place of one row."""

_BOTH = (
    "SELECT series_id, anchor_us, revision, places, false FROM repeats WHERE {}"
    " UNION ALL SELECT series_id, anchor_us, revision, repeats, true FROM packed_repeats WHERE {}"
)


def record(session: Session, revision: int, repeated: Iterable[tuple[int, Ints, Mask]]) -> None:
    """Store which values this revision sent unchanged. Each item is a series' id, its anchors and a mask of them."""
    rows = [
        (revision, int(anchors_us[row]), series_id, np.packbits(flags[row]).tobytes())
        for series_id, anchors_us, flags in repeated
        for row in np.flatnonzero(flags.any(axis=1)).tolist()
    ]
    if rows:
        statement = "COPY repeats (revision, anchor_us, series_id, places) FROM STDIN"
        with driver_connection(session).cursor().copy(statement) as copy:
            for row in rows:
                copy.write_row(row)


def read_at(session: Session, series_id: int, anchors_us: Ints) -> list[tuple[int, int, Ints]]:
    """Give the revision, the anchor's index and the places of each repeat in these sorted rows, oldest first."""
    query, wanted = _BOTH.format(*["series_id = %s AND anchor_us = ANY(%s)"] * 2), (series_id, anchors_us.tolist())
    found = [
        (revision, int(np.searchsorted(anchors_us, anchor_us)), np.flatnonzero(np.unpackbits(np.frombuffer(bits, "B"))))
        for _, anchor_us, (revision, bits) in _each(session, query, *wanted, *wanted)
    ]
    return sorted(found, key=itemgetter(0))


def rows_repeated_by(session: Session, revision: int) -> Sequence[tuple[int, int]]:
    """Each series' id and anchor at which the revision repeated something."""
    query = _BOTH.format("revision = %s", "%s BETWEEN first_revision AND revision")
    found = _each(session, query, revision, revision)
    return [(series_id, anchor_us) for series_id, anchor_us, (its_revision, _) in found if its_revision == revision]


def _each(session: Session, query: str, *parameters: object) -> Iterator[tuple[int, int, Repeat]]:
    for series_id, anchor_us, revision, content, is_packed in fetch(session, query, *parameters):
        for repeat in unpack(content) if is_packed else [(revision, content)]:
            yield series_id, anchor_us, repeat


def pack(repeats: Sequence[Repeat]) -> bytes:
    """Encode repeats that are in revision order: a count, the steps between revisions, the sizes, and all the bits."""
    steps = np.diff([revision for revision, _ in repeats], prepend=0)
    numbers = np.concatenate([[len(repeats)], steps, [len(bits) for _, bits in repeats]]).astype(">i8")
    return zlib.compress(b"".join([numbers.tobytes(), *(bits for _, bits in repeats)]))


def unpack(packed: bytes) -> list[Repeat]:
    content = zlib.decompress(packed)
    count = int.from_bytes(content[:8])
    steps, sizes = np.frombuffer(content, ">i8", 2 * count, 8).reshape(2, count)
    ends = 8 + 16 * count + np.cumsum(sizes)
    return [
        (revision, content[end - size : end])
        for revision, size, end in zip(np.cumsum(steps).tolist(), sizes.tolist(), ends.tolist(), strict=True)
    ]
