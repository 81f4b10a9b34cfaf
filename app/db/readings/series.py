"""Find an owner's series, and address the two ways in which they are packed into segments.

A series of intervals runs along time, BLOCK_SLOTS to a row. Any other has a row per instant, which runs across the
area's nodes or across a forecast's lead times.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Integer, Text, any_, bindparam, exists, or_, select
from sqlalchemy.orm import Session

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, MINUTE_US, IntervalGrid
from app.db.models import Area, Series, Unit
from app.db.readings import reading
from app.db.readings.versions import LATEST, RevisionFilter
from app.schemas.base.kinds import READING_KINDS, STAND_IN_FIELDS

BLOCK_SLOTS = 240
"""Fixed for good. This many values just fit a row that PostgreSQL keeps in line, four to a page."""

MAX_INTERVALS_BEFORE_ISSUE = 48
"""Fixed for good. A forecast's row starts this many intervals before the one in which it was issued."""
MAX_LEAD_US = 14 * DAY_US

Owner = Area | Unit


class Readings(NamedTuple):
    values: Floats
    revisions: Ints

    @classmethod
    def blank(cls, *shape: int) -> "Readings":
        """Make readings of which none has ever had a value."""
        return cls(nan_array(*shape), np.zeros(shape, np.int64))

    @property
    def latest_revision(self) -> int:
        return int(self.revisions.max(initial=0))


class StoredForecasts(NamedTuple):
    """A row for each value, in order of issue and then of interval."""

    issued_us: Ints
    slots: Ints
    values: Floats
    revisions: Ints


_IS_OWNED = or_(
    Series.area_id == any_(bindparam("area_ids", type_=ARRAY(Integer))),
    Series.unit_id == any_(bindparam("unit_ids", type_=ARRAY(Integer))),
)
# Building it takes longer than running it.
_OF_KINDS = (
    select(Series)
    .where(_IS_OWNED, Series.kind == any_(bindparam("kinds", type_=ARRAY(Text))))
    .order_by(Series.id)
    .execution_options(populate_existing=True)
)


def _ids_of(owners: Sequence[Owner]) -> dict[str, list[int]]:
    area_ids = [owner.id for owner in owners if isinstance(owner, Area)]
    return {"area_ids": area_ids, "unit_ids": [owner.id for owner in owners if isinstance(owner, Unit)]}


def has_readings(session: Session, owners: Sequence[Owner]) -> bool:
    return bool(session.scalar(select(exists().where(_IS_OWNED, Series.latest_revision > 0)), _ids_of(owners)))


class SeriesCatalogue:
    """The series of some kinds that some owners have, loaded in one query."""

    def __init__(self, session: Session, owners: Sequence[Owner], kinds: Iterable[str]) -> None:
        self.session = session
        self._groups: dict[tuple[str, int | None], list[Series]] = {}
        for series in session.scalars(_OF_KINDS, {"kinds": list(kinds), **_ids_of(owners)}):
            self._groups.setdefault((series.kind, series.area_id or series.unit_id), []).append(series)

    def series_of(self, owner: Owner, kind: str) -> list[Series]:
        """The owner's series of that kind that have ever held a value."""
        return [series for series in self._groups.get((kind, owner.id), []) if series.latest_revision]

    def interval_lengths(self, owner: Owner, kind: str) -> set[int]:
        return {series.interval_minutes for series in self.series_of(owner, kind)}

    def find(self, owner: Owner, kind: str, field: str, interval_minutes: int = 0) -> Series | None:
        group = self._groups.get((kind, owner.id), [])
        return next((s for s in group if (s.field, s.interval_minutes) == (field, interval_minutes)), None)

    def find_or_add(self, owner: Owner, kind: str, field: str, interval_minutes: int = 0) -> Series:
        """The caller holds the owner's lock."""
        self.add_missing([(owner, kind, field, interval_minutes)])
        series = self.find(owner, kind, field, interval_minutes)
        assert series is not None
        return series

    def add_missing(self, wanted: Iterable[tuple[Owner, str, str, int]]) -> None:
        """Those that are lacking, in one statement."""
        lacking = [each for each in dict.fromkeys(wanted) if self.find(*each) is None]
        for owner, kind, field, interval_minutes in lacking:
            series = Series(kind=kind, field=field, interval_minutes=interval_minutes, latest_revision=0)
            series.area_id, series.unit_id = (owner.id, None) if isinstance(owner, Area) else (None, owner.id)
            self.session.add(series)
            self._groups.setdefault((kind, owner.id), []).append(series)
        if lacking:
            self.session.flush()

    def read_slots(
        self, owner: Owner, kind: str, field: str, grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> Readings:
        """Read one field of intervals, with a value or NaN for every slot."""
        series = self.find(owner, kind, field, grid.minutes)
        return self.read_series([series], grid, slots, version)[0] if series else Readings.blank(len(slots))

    def read_kinds(
        self, owner: Owner, kinds: Sequence[str], grid: IntervalGrid, slots: range, version: RevisionFilter
    ) -> tuple[dict[str, Readings], dict[str, Mask]]:
        """Read every field of some kinds of intervals, in one query.

        Where a projection has no real value, its stand-in is given. The masks say where, for each field that has any.
        """
        stored = [
            each for kind in kinds for each in self.series_of(owner, kind) if each.interval_minutes == grid.minutes
        ]
        all_readings = self.read_series(stored, grid, slots, version)
        found = {series.field: readings for series, readings in zip(stored, all_readings, strict=True)}
        fields = [field for kind in kinds for field in READING_KINDS[kind].fields]
        by_field = {field: found.get(field) or Readings.blank(len(slots)) for field in fields}
        stand_in_masks = {}
        for field, stand_in_field in STAND_IN_FIELDS.items():
            if stand_in := found.get(stand_in_field):
                real = by_field[field]
                mask = np.isnan(real.values) & ~np.isnan(stand_in.values)
                by_field[field] = Readings(
                    np.where(mask, stand_in.values, real.values),
                    np.where(mask, np.maximum(real.revisions, stand_in.revisions), real.revisions),
                )
                stand_in_masks[field] = mask
        return by_field, stand_in_masks

    def read_series(
        self, group: Sequence[Series], grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> list[Readings]:
        """Read the same slots of some series of intervals."""
        if not group or not slots:
            return [Readings.blank(len(slots)) for _ in group]
        stretches = [block_row_range(series, grid, slots) for series in group]
        records = reading.read(self.session, stretches, version)
        # The series' blocks are laid out one series after another.
        first_block = slots.start // BLOCK_SLOTS
        block_count = (slots.stop - 1) // BLOCK_SLOTS + 1 - first_block
        rows = records.range_indexes * block_count + grid.slots_at(records.anchors_us) // BLOCK_SLOTS - first_block
        values, revisions = records.newest_values(rows, len(group) * block_count, BLOCK_SLOTS)
        skipped = slots.start % BLOCK_SLOTS
        wanted = slice(skipped, skipped + len(slots))
        by_series = zip(values.reshape(len(group), -1), revisions.reshape(len(group), -1), strict=True)
        return [Readings(own_values[wanted], own_revisions[wanted]) for own_values, own_revisions in by_series]

    def read_intervals(
        self, owner: Owner, kind: str, field: str, grid: IntervalGrid, starts_us: Ints, version: RevisionFilter = LATEST
    ) -> Floats:
        """`read_slots` for the intervals that start at these times, however far apart."""
        if (series := self.find(owner, kind, field, grid.minutes)) is None:
            return nan_array(len(starts_us))
        anchors_us, places = blocks_holding(grid, starts_us)
        found = reading.read_at(self.session, series.id, anchors_us, width=BLOCK_SLOTS, version=version)
        return found.values[places]

    def read_instants(
        self,
        area: Area,
        kind: str,
        field: str,
        instants_us: Ints,
        *,
        width: int,
        interval_minutes: int = 0,
        version: RevisionFilter = LATEST,
    ) -> Readings:
        """A series with a row per instant, at each of these instants, stored or not."""
        series = self.find(area, kind, field, interval_minutes)
        if series is None or not len(instants_us):
            return Readings.blank(len(instants_us), width)
        rows = reading.read_at(self.session, series.id, instants_us, width=width, version=version)
        return Readings(rows.values, rows.revisions)

    def read_forecasts(
        self, area: Area, kind: str, grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> StoredForecasts:
        """Read every forecast of these intervals, whenever it was issued. A kind with a time of issue has one field."""
        (field,) = READING_KINDS[kind].fields
        series = self.find(area, kind, field, grid.minutes)
        first_us, end_us = (
            grid.start_us(slots.start) - MAX_LEAD_US,
            grid.start_us(slots.stop + MAX_INTERVALS_BEFORE_ISSUE),
        )
        rows = reading.read_between(
            self.session, series.id if series else 0, first_us, end_us, width=None, version=version
        )
        issue, index = np.nonzero(~np.isnan(rows.values))
        found_slots = grid.slots_at(rows.anchors_us)[issue] + index - MAX_INTERVALS_BEFORE_ISSUE
        wanted = (found_slots >= slots.start) & (found_slots < slots.stop)
        issue, index = issue[wanted], index[wanted]
        return StoredForecasts(
            rows.anchors_us[issue], found_slots[wanted], rows.values[issue, index], rows.revisions[issue, index]
        )


def block_row_range(series: Series, grid: IntervalGrid, slots: range) -> reading.RowRange:
    """Give the stretch of rows that hold these intervals."""
    first_anchor_us = grid.start_us(slots.start // BLOCK_SLOTS * BLOCK_SLOTS)
    return reading.RowRange(series.id, first_anchor_us, grid.start_us(slots.stop))


def block_places(grid: IntervalGrid, starts_us: Ints) -> tuple[Ints, Ints]:
    """The anchor and the index at which each interval is stored."""
    indexes = grid.slots_at(starts_us) % BLOCK_SLOTS
    return starts_us - indexes * grid.step_us, indexes


def blocks_holding(grid: IntervalGrid, starts_us: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
    """The blocks' anchors, each once, and every interval's row and index among those blocks."""
    anchors_us, indexes = block_places(grid, starts_us)
    anchors_us, rows = np.unique(anchors_us, return_inverse=True)
    return anchors_us, (rows, indexes)


def place_times_us(series: Series, anchors_us: Ints, width: int) -> Ints:
    """Give each place's instant, or the start of its interval, as a matrix."""
    step_us = series.interval_minutes * MINUTE_US if READING_KINDS[series.kind].is_stored_in_blocks else 0
    return anchors_us[:, None] + step_us * np.arange(width)


def lead_indexes(grid: IntervalGrid, *, issued_us: Ints, starts_us: Ints) -> Ints:
    """The index at which each forecast is stored in the row of its issue."""
    return grid.slots_at(starts_us) - grid.slots_at(issued_us) + MAX_INTERVALS_BEFORE_ISSUE
