"""Read long stretches of rows, such as a unit's year."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from operator import itemgetter

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints
from app.db import bundles, layers, overlay
from app.db.bundles import Found, Span, Whole
from app.db.engine import fetch
from app.db.overlay import Laid, Layer
from app.db.segments import Rows, without_erased
from app.db.versions import Version

_MERGED_SPANS = """
    SELECT id, first, last FROM unnest(%s::integer[]) AS id,
    LATERAL (SELECT min(anchor_us), max(anchor_us) FROM merged_rows WHERE series_id = id) AS span (first, last)
    WHERE first IS NOT NULL
"""


class Scanner:
    """Of some series, in one transaction. Anchors are given in order, with no others between them.

    Unless revisions are wanted `by_value`, the rows between the first and the last have only their latest right.
    """

    def __init__(self, session: Session, series_ids: Sequence[int]) -> None:
        self.session, self.series_ids = session, series_ids
        self._coming: dict[tuple[int, Span], Callable[[], dict[int, Found]]] = {}

    def begin(self, series_ids: Sequence[int], anchors_us: Ints, *, version: Version, by_value: bool) -> None:
        """Have the database send these while other work goes on. Nothing may write them before they are scanned."""
        span = _span(anchors_us, version, by_value)
        ends_us = {series_id: self._end_us(series_id, span) for series_id in series_ids}
        found = cache(bundles.begin(self.session, span, ends_us, in_background=True))
        self._coming |= {(series_id, span): found for series_id in series_ids}

    def scan(self, series_id: int, anchors_us: Ints, *, width: int, version: Version, by_value: bool = True) -> Rows:
        span = _span(anchors_us, version, by_value)
        end_us = self._end_us(series_id, span)
        found = self._coming.pop((series_id, span), None) or bundles.begin(self.session, span, {series_id: end_us})
        wholes, others = bundles.whole_and_others(self.session, found().pop(series_id), version, width)
        if rest_us := anchors_us[anchors_us >= end_us].tolist():
            probed = layers.at_anchors(self.session, [series_id] * len(rest_us), rest_us, version)
            others += [(rest_us[layer[0]], *layer[1:]) for layer in probed]
        return Rows(anchors_us, *without_erased(_laid(anchors_us, wholes, others, width)))

    def _end_us(self, series_id: int, span: Span) -> int:
        """Merged rows are looked up, since a scan would also fetch all the segments that they stand in for."""
        first_us, last_us = self._merged_spans_us.get(series_id, (0, span.start_us - 1))
        return span.last_us + 1 if last_us < span.start_us else min(first_us, span.last_us + 1)

    @cached_property
    def _merged_spans_us(self) -> dict[int, tuple[int, int]]:
        """The anchors of the first and the last merged row, of each series that has one."""
        found = fetch(self.session, _MERGED_SPANS, list(self.series_ids))
        return {series_id: (first_us, last_us) for series_id, first_us, last_us in found}


def _span(anchors_us: Ints, version: Version, by_value: bool) -> Span:
    return Span(int(anchors_us[0]), int(anchors_us[-1]), len(anchors_us), version, with_ages=by_value)


def _laid(anchors_us: Ints, wholes: list[Whole], others: list[Layer], width: int) -> Laid:
    shape, is_left = (len(anchors_us), width), np.ones(len(anchors_us), bool)
    laid = Laid(np.empty(shape), np.empty(shape, np.int64))
    for whole in wholes:
        rows = anchors_us.searchsorted(whole.anchors_us)
        laid.values[rows], laid.revisions[rows], is_left[rows] = whole.values, whole.revisions, False
    left = {anchor_us: row for row, anchor_us in enumerate(anchors_us[is_left].tolist())}
    laid.values[is_left], laid.revisions[is_left] = overlay.laid([x for x in others if x[0] in left], left, width)
    # A packed row is older than all else in its row.
    if later := sorted((layer for layer in others if layer[0] not in left), key=itemgetter(2)):
        overlay.cover(laid, later, {anchor_us: row for row, anchor_us in enumerate(anchors_us.tolist())})
    return laid
