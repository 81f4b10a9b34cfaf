"""Read a long stretch of rows, such as a unit's year."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints
from app.db import layers, overlay
from app.db.engine import fetch
from app.db.overlay import Laid
from app.db.segments import Rows, without_erased
from app.db.versions import Version

_MERGED_SPANS = """
    SELECT id, first, last FROM unnest(%s::integer[]) AS id,
    LATERAL (SELECT min(anchor_us), max(anchor_us) FROM merged_rows WHERE series_id = id) AS span (first, last)
    WHERE first IS NOT NULL
"""


def merged_spans_us(session: Session, series_ids: Sequence[int]) -> dict[int, tuple[int, int]]:
    """The anchors of the first and the last merged row, of each series that has one."""
    return {series_id: (first, last) for series_id, first, last in fetch(session, _MERGED_SPANS, list(series_ids))}


def scan(
    session: Session, series_id: int, anchors_us: Ints, *, width: int, version: Version, merged_us: int | None = None
) -> Rows:
    """The anchors are in order, with no others between them.

    `merged_us` is where the series' merged rows begin. It bears only on speed.
    """
    first_us, end_us = int(anchors_us[0]), int(anchors_us[-1]) + 1
    end_us = end_us if merged_us is None else min(end_us, merged_us)
    wholes, others = layers.whole_and_others(session, series_id, first_us, end_us, version, width=width)
    # A scan would also fetch all the segments that a merged row stands in for.
    if rest_us := anchors_us[anchors_us >= end_us].tolist():
        probed = layers.at_anchors(session, [series_id] * len(rest_us), rest_us, version)
        others += [(rest_us[layer[0]], *layer[1:]) for layer in probed]

    shape, is_left = (len(anchors_us), width), np.ones(len(anchors_us), bool)
    laid = Laid(np.empty(shape), np.empty(shape, np.int64))
    for whole in wholes:
        rows = anchors_us.searchsorted(whole.anchors_us)
        laid.values[rows], laid.revisions[rows], is_left[rows] = whole.values, whole.revisions, False
    laid.revisions[np.isnan(laid.values)] = 0
    left = {anchor_us: row for row, anchor_us in enumerate(anchors_us[is_left].tolist())}
    laid.values[is_left], laid.revisions[is_left] = overlay.laid([x for x in others if x[0] in left], left, width)
    # A packed row is older than all else in its row.
    if later := sorted((layer for layer in others if layer[0] not in left), key=itemgetter(2)):
        overlay.cover(laid, later, {anchor_us: row for row, anchor_us in enumerate(anchors_us.tolist())})
    return Rows(anchors_us, *without_erased(laid))
