"""What a series would hold had the withdrawn imports never been made. A value that another import repeated stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Flags, Floats, Ints, blanks, filled
from app.calc.base.clock import MINUTE_US, to_us
from app.db import repeats, segments
from app.db.engine import fetch
from app.db.models import Area, Series, Unit
from app.db.segments import ERASED, Patch, Version
from app.db.series import BLOCK_SLOTS, Catalogue, blocks_holding
from app.formats.kinds import KINDS
from app.schemas.readings.imports import ImportSpan
from app.services.base.context import Context

ANCHORS_PER_STEP = 200


class Restored(NamedTuple):
    """Some rows of a series. Only the places that the import wrote or repeated have a value or a source."""

    anchors_us: Ints
    values: Floats
    sources: Ints
    """The last standing revision to write or repeat each value, or 0."""


class UnrecordedRepeat(NamedTuple):
    """An import of release 1.0.0, which kept its span and how many rows it had, but not which it repeated."""

    revision: int
    span: ImportSpan
    fields: set[str]

    def is_of(self, series: Series, owner_code: str) -> bool:
        its = self.span.kind, self.span.unit or self.span.area, self.span.interval_minutes or 0
        return its == (series.kind, owner_code, series.interval_minutes) and series.field in self.fields

    def anchors_between_us(self, series: Series) -> tuple[int, int]:
        """The range of the anchors of the rows that its span can lie in."""
        (start_us, end_us), along_time = _bounds_us(self.span), KINDS[series.kind].along_time
        return start_us - along_time * (BLOCK_SLOTS - 1) * series.interval_minutes * MINUTE_US, end_us


def unrecorded_repeats(ctx: Context, first_revision: int, last_revision: int = 2**62) -> list[UnrecordedRepeat]:
    query = (
        "SELECT id, summary FROM revisions WHERE origin = 'import' AND id BETWEEN %s AND %s"
        # As text, since `->>` fails on a file name that the database's encoding cannot hold.
        """ AND summary::text ~ '"rows_unchanged": ?[1-9]' AND NOT EXISTS (SELECT FROM repeats WHERE revision = id)"""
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
    """Each series' id and anchor at which an import of release 1.0.0 may have repeated something."""
    for old in unrecorded_repeats(ctx, import_id, import_id):
        code, model = (old.span.unit, Unit) if old.span.unit else (old.span.area, Area)
        for series in ctx.session.scalars(select(Series).join(model).where(model.code == code)).all():
            if old.is_of(series, code or ""):
                found_us = segments.anchors(ctx.session, [series.id], *old.anchors_between_us(series), limit=2**31)
                yield from ((series.id, anchor_us) for anchor_us in found_us)


def times_us(series: Series, anchors_us: Ints, width: int) -> Ints:
    """Each place's instant, or the start of its interval."""
    step_us = series.interval_minutes * MINUTE_US if KINDS[series.kind].along_time else 0
    return anchors_us[:, None] + step_us * np.arange(width)


@dataclass
class Restorer:
    ctx: Context
    series: Series
    import_id: int
    withdrawn: tuple[int, ...]
    """The revisions of the withdrawn imports, this one included, and of their withdrawals."""

    def restored(self, anchors_us: Ints, whole_repeats: Sequence[UnrecordedRepeat]) -> Iterator[Restored]:
        for first in range(0, len(anchors_us), ANCHORS_PER_STEP):
            yield self._rows(anchors_us[first : first + ANCHORS_PER_STEP], whole_repeats)

    def repeats_all_in_its_span(self, old: UnrecordedRepeat) -> bool:
        """It does if it had as many rows as were then stored there."""
        start_us, end_us = _bounds_us(old.span)
        first_us = start_us - BLOCK_SLOTS * self.series.interval_minutes * MINUTE_US
        then = Version(through_revision=old.revision)
        rows = segments.read(self.ctx.session, self.series.id, first_us, end_us, width=None, version=then)
        held = self._within(old, rows.anchors_us, rows.values.shape[1]) & ~np.isnan(rows.values)
        return int(held.sum()) == old.span.rows

    def _within(self, old: UnrecordedRepeat, anchors_us: Ints, width: int) -> Flags:
        (start_us, end_us), at_us = _bounds_us(old.span), times_us(self.series, anchors_us, width)
        return (at_us >= start_us) & (at_us < end_us)

    def _rows(self, anchors_us: Ints, whole_repeats: Sequence[UnrecordedRepeat]) -> Restored:
        session, series_id = self.ctx.session, self.series.id
        repeated = repeats.at(session, series_id, anchors_us)
        stored_width = segments.read_at(session, series_id, anchors_us, width=None).values.shape[1]
        width = max([stored_width, *(int(places[-1]) + 1 for _, _, places in repeated)])

        def read(version: Version, rows: Flags | slice = slice(None)) -> segments.Rows:
            return segments.read_at(session, series_id, anchors_us[rows], width=width, version=version)

        touched = read(Version(after_revision=self.import_id - 1, through_revision=self.import_id)).revisions > 0
        _, values, written = read(Version(without_revisions=self.withdrawn))
        sources = written.copy()
        for revision, row, places in repeated:
            if revision == self.import_id:
                touched[row, places] = True
            elif revision not in self.withdrawn:
                sources[row, places] = np.maximum(sources[row, places], revision)
        for old in whole_repeats:
            if old.revision == self.import_id:
                touched |= self._within(old, anchors_us, width)
            else:
                sources = np.maximum(sources, old.revision * self._within(old, anchors_us, width))
        for revision in np.unique(sources[touched & (sources > written)]).tolist():
            rows = (own := sources == revision).any(axis=1)
            values[own] = read(Version(through_revision=revision), rows).values[own[rows]]
        return Restored(anchors_us, np.where(touched, filled(values, ERASED), np.nan), sources * touched)


def _bounds_us(span: ImportSpan) -> tuple[int, int]:
    """A span of instants includes its end."""
    return to_us(span.start), to_us(span.end) + (span.interval_minutes is None)


def uncovered(
    ctx: Context, unit: Unit, series: Series, removed_us: Ints, withdrawn: tuple[int, ...]
) -> Iterator[Patch]:
    """Meter readings of another length, which these had helped to replace. Now that they are gone, those come back."""
    grid = unit.clock.grid(unit.interval_minutes)
    intervals_us, catalogue = (
        grid.starts_us(np.unique(grid.slots_at(removed_us))),
        Catalogue(ctx.session, [unit], [series.kind]),
    )
    for other in (other for other in catalogue.of(unit, series.kind) if other is not series):
        other_grid = unit.clock.grid(other.interval_minutes)
        starts_us = (intervals_us[:, None] + np.arange(0, grid.step_us, other_grid.step_us)).ravel()
        is_gone = np.isnan(catalogue.read_intervals(unit, other.kind, other.field, other_grid, starts_us))
        if not is_gone.any():
            continue
        anchors_us, places = blocks_holding(other_grid, starts_us[is_gone])
        values = blanks(len(anchors_us), BLOCK_SLOTS)
        values[places] = _last_sent(ctx, other, anchors_us, withdrawn)[places]
        yield Patch(other, anchors_us, values)


def _last_sent(ctx: Context, series: Series, anchors_us: Ints, withdrawn: tuple[int, ...]) -> Floats:
    """Each place's latest value from a standing import, even if one of another length has erased it since."""

    def read(through_revision: int | None) -> segments.Rows:
        version = Version(through_revision=through_revision, without_revisions=withdrawn)
        return segments.read_at(ctx.session, series.id, anchors_us, width=BLOCK_SLOTS, version=version)

    _, values, revisions = read(None)
    while (erased := np.isnan(values) & (revisions > 0)).any():
        chosen = erased & (revisions == (latest := int(revisions[erased].max())))
        before = read(latest - 1)
        values[chosen], revisions[chosen] = before.values[chosen], before.revisions[chosen]
    return values
