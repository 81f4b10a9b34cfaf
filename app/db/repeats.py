"""Which stored values a revision sent again. They make no segment, but must outlive the import that first gave them."""

from collections.abc import Iterable, Sequence

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Ints
from app.db.engine import driver_connection, fetch


def record(session: Session, revision: int, repeated: Iterable[tuple[int, Ints, Flags]]) -> None:
    """Each item is a series' id, its anchors, and a row of flags for each anchor."""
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


def at(session: Session, series_id: int, anchors_us: Ints) -> list[tuple[int, int, Ints]]:
    """The revision, the anchor's row and the repeated places in it, oldest first. The anchors are in order."""
    query = "SELECT revision, anchor_us, places FROM repeats WHERE series_id = %s AND anchor_us = ANY(%s) ORDER BY 1"
    return [
        (revision, int(np.searchsorted(anchors_us, anchor_us)), np.flatnonzero(np.unpackbits(np.frombuffer(bits, "B"))))
        for revision, anchor_us, bits in fetch(session, query, series_id, anchors_us.tolist())
    ]


def anchors_of(session: Session, revision: int) -> Sequence[tuple[int, int]]:
    """Each series' id and anchor at which the revision repeated something."""
    return fetch(session, "SELECT series_id, anchor_us FROM repeats WHERE revision = %s", revision)
