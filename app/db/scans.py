"""Read a long stretch of evenly spaced rows, such as a unit's year."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints
from app.db import layers, overlay
from app.db.engine import fetch
from app.db.float_arrays import VALUE
from app.db.layers import Bundle
from app.db.overlay import Laid, Layer
from app.db.segments import Rows, without_erased
from app.db.versions import Version

ROWS_PER_BUNDLE = 30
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
    """There are two anchors or more, with no others between them.

    `merged_us` is where the series' merged rows begin. It bears only on speed.
    """
    first_us, step_us, end_us = int(anchors_us[0]), int(anchors_us[1] - anchors_us[0]), int(anchors_us[-1]) + 1
    end_us = end_us if merged_us is None else min(end_us, merged_us)
    bundles, found = layers.bundled(session, series_id, first_us, end_us, version, bundle_us=ROWS_PER_BUNDLE * step_us)
    # A scan would also fetch all the segments that a merged row stands in for.
    if rest_us := anchors_us[anchors_us >= end_us].tolist():
        probed = layers.at_anchors(session, [series_id] * len(rest_us), rest_us, version)
        found += [(rest_us[layer[0]], *layer[1:]) for layer in probed]

    taken_us, plain = {layer[0] for layer in found}, []
    for bundle in bundles:
        if _is_plain(bundle, step_us, width) and taken_us.isdisjoint(bundle.anchors_us.tolist()):
            plain.append(bundle)
        else:
            found += bundle.layers()
    return Rows(anchors_us, *(_around(plain, found, anchors_us, width) if plain else _laid(found, anchors_us, width)))


def _is_plain(bundle: Bundle, step_us: int, width: int) -> bool:
    """Whether it has one whole segment for each row in turn, as a file leaves."""
    is_whole = (bundle.extents == width * VALUE.itemsize).all()
    return bool(is_whole and (bundle.anchors_us[1:] - bundle.anchors_us[:-1] == step_us).all())


def _around(plain: list[Bundle], others: list[Layer], anchors_us: Ints, width: int) -> Laid:
    shape, is_left = (len(anchors_us), width), np.ones(len(anchors_us), bool)
    values, revisions = np.empty(shape), np.empty(shape, np.int64)
    for bundle in plain:
        first = int(anchors_us.searchsorted(bundle.anchors_us[0]))
        rows = slice(first, first + len(bundle.anchors_us))
        values[rows], is_left[rows] = np.frombuffer(bundle.readings, VALUE).reshape(-1, width), False
        revisions[rows] = bundle.revisions[:, None]
        if not np.isfinite(values[rows]).all():
            revisions[rows][np.isnan(values[rows])] = 0
            without_erased(Laid(values[rows], revisions[rows]))
    values[is_left], revisions[is_left] = _laid(others, anchors_us[is_left], width)
    return Laid(values, revisions)


def _laid(found: list[Layer], anchors_us: Ints, width: int) -> Laid:
    return without_erased(overlay.laid(found, {us: row for row, us in enumerate(anchors_us.tolist())}, width))
