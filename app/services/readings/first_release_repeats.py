"""Infer which values an import of release 1.0.0 repeated, so that a withdrawal can keep them.

Later releases record each value that is sent again unchanged. Release 1.0.0 kept only an import's spans and its counts
of rows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import MINUTE_US, to_us
from app.db.models import Area, Series, Unit
from app.db.readings import reading
from app.db.readings.series import BLOCK_SLOTS, place_times_us
from app.db.readings.versions import RevisionFilter
from app.db.sql_helpers import fetch
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import ImportSpan
from app.services.base.context import Context

_ANY_LATER_REVISION = 2**62
_NO_LIMIT = 2**31


class UnrecordedRepeat(NamedTuple):
    """One span of an import of release 1.0.0 that had some unchanged rows."""

    revision: int
    span: ImportSpan
    fields: set[str]
    """The columns in the import's preview, which are the only record of the fields that it sent."""

    def applies_to(self, series: Series, owner_code: str) -> bool:
        """Tell whether the span has the series' kind, owner and length of interval, and the import sent its field."""
        return (
            self.span.kind == series.kind
            and (self.span.unit or self.span.area) == owner_code
            and (self.span.interval_minutes or 0) == series.interval_minutes
            and series.field in self.fields
        )

    def anchor_range_us(self, series: Series) -> tuple[int, int]:
        """Return the half-open range of the anchors of the series' rows that can overlap the span."""
        start_us, end_us = self._bounds_us()
        if READING_KINDS[series.kind].is_stored_in_blocks:
            start_us -= (BLOCK_SLOTS - 1) * series.interval_minutes * MINUTE_US
        return start_us, end_us

    def span_mask(self, series: Series, anchors_us: Ints, width: int) -> Mask:
        """Tell which places of these rows are in the span."""
        start_us, end_us = self._bounds_us()
        times_us = place_times_us(series, anchors_us, width)
        return (times_us >= start_us) & (times_us < end_us)

    def covers_all_stored_values(self, ctx: Context, series: Series) -> bool:
        """Tell whether the import had as many rows as were then stored in the span, and so surely sent them all."""
        as_of_import = RevisionFilter(through_revision=self.revision)
        start_us, end_us = self.anchor_range_us(series)
        rows = reading.read_between(ctx.session, series.id, start_us, end_us, width=None, version=as_of_import)
        is_stored = self.span_mask(series, rows.anchors_us, rows.values.shape[1]) & ~np.isnan(rows.values)
        return int(is_stored.sum()) == self.span.rows

    def _bounds_us(self) -> tuple[int, int]:
        end_us = to_us(self.span.end)
        if self.span.interval_minutes is None:  # A span of instants includes its end.
            end_us += 1
        return to_us(self.span.start), end_us


def unrecorded_repeats(
    ctx: Context, first_revision: int, last_revision: int = _ANY_LATER_REVISION
) -> list[UnrecordedRepeat]:
    """Return the spans of release 1.0.0's imports, in this range of revisions, that had unchanged rows."""
    query = (
        "SELECT id, summary FROM revisions WHERE origin = 'import' AND id BETWEEN %s AND %s"
        # The summary is matched as text, since `->>` fails on a file name that the database's encoding cannot hold.
        """ AND summary::text ~ '"rows_unchanged": ?[1-9]' AND NOT EXISTS (SELECT FROM repeats WHERE revision = id)"""
        # Any packed repeat at or before a revision shows that a later release made that revision.
        " AND NOT EXISTS (SELECT FROM packed_repeats WHERE first_revision <= id)"
    )
    return [
        UnrecordedRepeat(revision, ImportSpan.model_validate(span), _previewed_columns(summary))
        for revision, summary in fetch(ctx.session, query, first_revision, last_revision)
        for span in summary["spans"]
    ]


def unrecorded_anchors(ctx: Context, import_id: int) -> Iterator[tuple[int, int]]:
    """Yield each series' id and anchor at which an import of release 1.0.0 may have repeated something."""
    for repeat in unrecorded_repeats(ctx, import_id, import_id):
        owner_model = Unit if repeat.span.unit else Area
        owner_code = repeat.span.unit or repeat.span.area
        owner_series = select(Series).join(owner_model).where(owner_model.code == owner_code)
        for series in ctx.session.scalars(owner_series).all():
            if repeat.applies_to(series, owner_code or ""):
                start_us, end_us = repeat.anchor_range_us(series)
                for anchor_us in reading.stored_anchors(ctx.session, [series.id], start_us, end_us, limit=_NO_LIMIT):
                    yield series.id, anchor_us


def _previewed_columns(summary: dict[str, Any]) -> set[str]:
    return {name for part in summary["parts"] for row in part["preview"] for name in row}
