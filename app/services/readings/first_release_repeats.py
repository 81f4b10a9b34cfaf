"""Infer what an import of release 1.0.0 repeated. That release kept only an import's span and its counts of rows."""

from collections.abc import Iterator
from typing import NamedTuple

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


class UnrecordedRepeat(NamedTuple):
    """One span of an import of release 1.0.0 that had some unchanged rows."""

    revision: int
    span: ImportSpan
    fields: set[str]

    def applies_to(self, series: Series, owner_code: str) -> bool:
        its = self.span.kind, self.span.unit or self.span.area, self.span.interval_minutes or 0
        return its == (series.kind, owner_code, series.interval_minutes) and series.field in self.fields

    def anchor_range_us(self, series: Series) -> tuple[int, int]:
        """Give the range of the anchors of the rows that its span can lie in."""
        start_us, end_us = self._bounds_us()
        if READING_KINDS[series.kind].is_stored_in_blocks:
            start_us -= (BLOCK_SLOTS - 1) * series.interval_minutes * MINUTE_US
        return start_us, end_us

    def span_mask(self, series: Series, anchors_us: Ints, width: int) -> Mask:
        """Tell which places of these rows are in its span."""
        start_us, end_us = self._bounds_us()
        times_us = place_times_us(series, anchors_us, width)
        return (times_us >= start_us) & (times_us < end_us)

    def repeats_all_in_its_span(self, ctx: Context, series: Series) -> bool:
        """Tell whether it had as many rows as were then stored in its span."""
        then = RevisionFilter(through_revision=self.revision)
        rows = reading.read_between(ctx.session, series.id, *self.anchor_range_us(series), width=None, version=then)
        held = self.span_mask(series, rows.anchors_us, rows.values.shape[1]) & ~np.isnan(rows.values)
        return int(held.sum()) == self.span.rows

    def _bounds_us(self) -> tuple[int, int]:
        end_us = to_us(self.span.end)
        if self.span.interval_minutes is None:  # A span of instants includes its end.
            end_us += 1
        return to_us(self.span.start), end_us


def unrecorded_repeats(ctx: Context, first_revision: int, last_revision: int = 2**62) -> list[UnrecordedRepeat]:
    """Give the spans of release 1.0.0's imports, in this range of revisions, that had unchanged rows."""
    query = (
        "SELECT id, summary FROM revisions WHERE origin = 'import' AND id BETWEEN %s AND %s"
        # As text, since `->>` fails on a file name that the database's encoding cannot hold.
        """ AND summary::text ~ '"rows_unchanged": ?[1-9]' AND NOT EXISTS (SELECT FROM repeats WHERE revision = id)"""
        # Any packed repeat at or before a revision shows that a later release made that revision.
        " AND NOT EXISTS (SELECT FROM packed_repeats WHERE first_revision <= id)"
    )
    return [
        UnrecordedRepeat(
            revision,
            ImportSpan.model_validate(span),
            {name for part in summary["parts"] for row in part["preview"] for name in row},
        )
        for revision, summary in fetch(ctx.session, query, first_revision, last_revision)
        for span in summary["spans"]
    ]


def unrecorded_anchors(ctx: Context, import_id: int) -> Iterator[tuple[int, int]]:
    """Yield each series' id and anchor at which an import of release 1.0.0 may have repeated something."""
    for old in unrecorded_repeats(ctx, import_id, import_id):
        code, model = (old.span.unit, Unit) if old.span.unit else (old.span.area, Area)
        for series in ctx.session.scalars(select(Series).join(model).where(model.code == code)).all():
            if old.applies_to(series, code or ""):
                found_us = reading.stored_anchors(ctx.session, [series.id], *old.anchor_range_us(series), limit=2**31)
                yield from ((series.id, anchor_us) for anchor_us in found_us)
