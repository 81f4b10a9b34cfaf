"""Find the series of an *owner*, which is an area or a unit, and read them by time.

A series is laid out in one of two ways. A series of intervals runs along time, in rows of BLOCK_SLOTS intervals called
*blocks*. Any other has a row per instant, which runs across the area's nodes or across a forecast's lead times. A
*slot* is an interval's number on its `IntervalGrid`.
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
"""The intervals in a block: the most that PostgreSQL keeps inline at four records a page. Stored data depends on it."""

MAX_INTERVALS_BEFORE_ISSUE = 48
"""A forecast's row starts this many intervals before the one in which it was issued. Stored data depends on it."""
MAX_LEAD_US = 14 * DAY_US
"""How far beyond its time of issue a stored forecast may reach."""

Owner = Area | Unit


class Readings(NamedTuple):
    """Values from the store and their revisions, as two arrays of one shape."""

    values: Floats
    """NaN where there is no value, or where it was withdrawn."""
    revisions: Ints
    """The revision that last wrote or withdrew each value, or 0 if none has."""

    @classmethod
    def blank(cls, *shape: int) -> "Readings":
        """Return readings of this shape that were never written: all NaN, with the revision 0."""
        return cls(nan_array(*shape), np.zeros(shape, np.int64))

    @property
    def latest_revision(self) -> int:
        """The highest of the revisions, or 0 if nothing was ever written."""
        return int(self.revisions.max(initial=0))


class StoredForecasts(NamedTuple):
    """Forecast values as parallel arrays, with an item for each issue and interval, sorted in that order."""

    issued_us: Ints
    slots: Ints
    values: Floats
    revisions: Ints


_IS_OWNED = or_(
    Series.area_id == any_(bindparam("area_ids", type_=ARRAY(Integer))),
    Series.unit_id == any_(bindparam("unit_ids", type_=ARRAY(Integer))),
)
# Built once, since building the statement takes longer than running it.
_SELECT_SERIES = (
    select(Series)
    .where(_IS_OWNED, Series.kind == any_(bindparam("kinds", type_=ARRAY(Text))))
    .order_by(Series.id)
    .execution_options(populate_existing=True)
)


def _owner_parameters(owners: Sequence[Owner]) -> dict[str, list[int]]:
    """Return the parameters that `_IS_OWNED` takes."""
    return {
        "area_ids": [owner.id for owner in owners if isinstance(owner, Area)],
        "unit_ids": [owner.id for owner in owners if isinstance(owner, Unit)],
    }


def has_readings(session: Session, owners: Sequence[Owner]) -> bool:
    """Tell whether a value was ever stored for any of these owners, even one that has since been withdrawn."""
    statement = select(exists().where(_IS_OWNED, Series.latest_revision > 0))
    return bool(session.scalar(statement, _owner_parameters(owners)))


class SeriesCatalogue:
    """The series of some kinds that some owners have, loaded in one query, with methods to read their values.

    To a catalogue, an owner or a kind that it was not loaded with has no series.
    """

    def __init__(self, session: Session, owners: Sequence[Owner], kinds: Iterable[str]) -> None:
        self.session = session
        # A kind belongs either to areas or to units, so an area's id and a unit's cannot collide in a key.
        self._by_kind_and_owner: dict[tuple[str, int | None], list[Series]] = {}
        for series in session.scalars(_SELECT_SERIES, {"kinds": list(kinds), **_owner_parameters(owners)}):
            owner_id = series.area_id or series.unit_id
            self._by_kind_and_owner.setdefault((series.kind, owner_id), []).append(series)

    def series_of(self, owner: Owner, kind: str) -> list[Series]:
        """Return the owner's series of this kind that have ever held a value."""
        return [series for series in self._by_kind_and_owner.get((kind, owner.id), []) if series.latest_revision]

    def interval_lengths(self, owner: Owner, kind: str) -> set[int]:
        """Return the interval lengths, in minutes, at which the owner has ever had readings of this kind."""
        return {series.interval_minutes for series in self.series_of(owner, kind)}

    def find(self, owner: Owner, kind: str, field: str, interval_minutes: int = 0) -> Series | None:
        """Return one series, even if it is empty, or None if it does not exist. Instants have 0 `interval_minutes`."""
        for series in self._by_kind_and_owner.get((kind, owner.id), []):
            if series.field == field and series.interval_minutes == interval_minutes:
                return series
        return None

    def find_or_add(self, owner: Owner, kind: str, field: str, interval_minutes: int = 0) -> Series:
        """Return one series, creating it if it does not exist. The caller holds the owner's lock."""
        self.add_missing([(owner, kind, field, interval_minutes)])
        series = self.find(owner, kind, field, interval_minutes)
        assert series is not None
        return series

    def add_missing(self, wanted: Iterable[tuple[Owner, str, str, int]]) -> None:
        """Create those of these series that do not exist, in one statement. The caller holds the owners' locks.

        Each item is an owner, a kind, a field and an interval length in minutes.
        """
        distinct = dict.fromkeys(wanted)  # Unlike a set, this keeps the order.
        missing = [key for key in distinct if self.find(*key) is None]
        for owner, kind, field, interval_minutes in missing:
            series = Series(kind=kind, field=field, interval_minutes=interval_minutes, latest_revision=0)
            series.area_id = owner.id if isinstance(owner, Area) else None
            series.unit_id = None if isinstance(owner, Area) else owner.id
            self.session.add(series)
            self._by_kind_and_owner.setdefault((kind, owner.id), []).append(series)
        if missing:
            self.session.flush()

    def read_slots(
        self, owner: Owner, kind: str, field: str, grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> Readings:
        """Read one field for consecutive intervals, with a value or NaN for every slot."""
        series = self.find(owner, kind, field, grid.minutes)
        if series is None:
            return Readings.blank(len(slots))
        return self.read_series([series], grid, slots, version)[0]

    def read_kinds(
        self, owner: Owner, kinds: Sequence[str], grid: IntervalGrid, slots: range, version: RevisionFilter
    ) -> tuple[dict[str, Readings], dict[str, Mask]]:
        """Read every field of some kinds for consecutive intervals, in one query. Both results are keyed by field.

        Where a projection has no real value, its stand-in is given. The second result has a mask of those slots, for
        each field that has a series of stand-ins.
        """
        on_grid: list[Series] = []
        for kind in kinds:
            on_grid += [series for series in self.series_of(owner, kind) if series.interval_minutes == grid.minutes]
        all_readings = self.read_series(on_grid, grid, slots, version)
        stored = {series.field: readings for series, readings in zip(on_grid, all_readings, strict=True)}
        fields = [field for kind in kinds for field in READING_KINDS[kind].fields]
        by_field = {field: stored.get(field) or Readings.blank(len(slots)) for field in fields}
        stand_in_masks = {}
        for field, stand_in_field in STAND_IN_FIELDS.items():
            stand_in = stored.get(stand_in_field)
            if stand_in is None:
                continue
            real = by_field[field]
            uses_stand_in = np.isnan(real.values) & ~np.isnan(stand_in.values)
            # The real value may have been withdrawn after the stand-in was written, so the later revision counts.
            by_field[field] = Readings(
                np.where(uses_stand_in, stand_in.values, real.values),
                np.where(uses_stand_in, np.maximum(real.revisions, stand_in.revisions), real.revisions),
            )
            stand_in_masks[field] = uses_stand_in
        return by_field, stand_in_masks

    def read_series(
        self, group: Sequence[Series], grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> list[Readings]:
        """Read the same slots of several series of intervals, in one query, and return the readings of each in turn."""
        if not group or not slots:
            return [Readings.blank(len(slots)) for _ in group]
        ranges = [block_row_range(series, grid, slots) for series in group]
        records = reading.read(self.session, ranges, version)

        # Build one matrix with a row for each block: all of the first series' blocks, then the second's, and so on.
        first_block = slots.start // BLOCK_SLOTS
        last_block = (slots.stop - 1) // BLOCK_SLOTS
        block_count = last_block + 1 - first_block
        block_in_series = grid.slots_at(records.anchors_us) // BLOCK_SLOTS - first_block
        rows = records.range_indexes * block_count + block_in_series
        values, revisions = records.newest_values(rows, len(group) * block_count, BLOCK_SLOTS)

        # Join each series' blocks end to end, and cut off the slots that were not asked for.
        first_place = slots.start % BLOCK_SLOTS
        wanted = slice(first_place, first_place + len(slots))
        by_series = zip(values.reshape(len(group), -1), revisions.reshape(len(group), -1), strict=True)
        return [Readings(own_values[wanted], own_revisions[wanted]) for own_values, own_revisions in by_series]

    def read_intervals(
        self, owner: Owner, kind: str, field: str, grid: IntervalGrid, starts_us: Ints, version: RevisionFilter = LATEST
    ) -> Floats:
        """Read one field's value, or NaN, for the interval that starts at each of these times, however far apart."""
        series = self.find(owner, kind, field, grid.minutes)
        if series is None:
            return nan_array(len(starts_us))
        anchors_us, rows_and_places = blocks_holding(grid, starts_us)
        blocks = reading.read_at(self.session, series.id, anchors_us, width=BLOCK_SLOTS, version=version)
        return blocks.values[rows_and_places]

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
        """Read a series that has a row per instant, such as node loads, as a matrix of these instants by `width`.

        An instant at which nothing is stored gives a row of NaN.
        """
        series = self.find(area, kind, field, interval_minutes)
        if series is None or not len(instants_us):
            return Readings.blank(len(instants_us), width)
        rows = reading.read_at(self.session, series.id, instants_us, width=width, version=version)
        return Readings(rows.values, rows.revisions)

    def read_forecasts(
        self, area: Area, kind: str, grid: IntervalGrid, slots: range, version: RevisionFilter = LATEST
    ) -> StoredForecasts:
        """Read every forecast of these intervals, whenever it was issued. The kind must be one with times of issue."""
        (field,) = READING_KINDS[kind].fields
        series = self.find(area, kind, field, grid.minutes)
        series_id = series.id if series else 0  # No series has the id 0, so the read then gives empty arrays.
        first_issue_us = grid.start_us(slots.start) - MAX_LEAD_US
        end_issue_us = grid.start_us(slots.stop + MAX_INTERVALS_BEFORE_ISSUE)
        issues = reading.read_between(
            self.session, series_id, first_issue_us, end_issue_us, width=None, version=version
        )
        rows, places = np.nonzero(~np.isnan(issues.values))
        value_slots = grid.slots_at(issues.anchors_us)[rows] + places - MAX_INTERVALS_BEFORE_ISSUE
        is_wanted = (value_slots >= slots.start) & (value_slots < slots.stop)
        rows = rows[is_wanted]
        places = places[is_wanted]
        return StoredForecasts(
            issued_us=issues.anchors_us[rows],
            slots=value_slots[is_wanted],
            values=issues.values[rows, places],
            revisions=issues.revisions[rows, places],
        )


def block_row_range(series: Series, grid: IntervalGrid, slots: range) -> reading.RowRange:
    """Return the range of the series' blocks that hold these intervals."""
    first_block_slot = slots.start // BLOCK_SLOTS * BLOCK_SLOTS
    return reading.RowRange(series.id, grid.start_us(first_block_slot), grid.start_us(slots.stop))


def block_places(grid: IntervalGrid, starts_us: Ints) -> tuple[Ints, Ints]:
    """Return where each of these intervals is stored: the anchor of its block, and its place in that block."""
    places = grid.slots_at(starts_us) % BLOCK_SLOTS
    return starts_us - places * grid.step_us, places


def blocks_holding(grid: IntervalGrid, starts_us: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
    """Return the sorted, distinct anchors of the blocks that hold these intervals, and each interval's row and place.

    The pair of rows and places picks the intervals out of a matrix that has a row for each of those anchors.
    """
    anchors_us, places = block_places(grid, starts_us)
    anchors_us, rows = np.unique(anchors_us, return_inverse=True)
    return anchors_us, (rows, places)


def place_times_us(series: Series, anchors_us: Ints, width: int) -> Ints:
    """Return a time for each place of these rows, as a matrix: its interval's start in a block, or else its anchor."""
    step_us = series.interval_minutes * MINUTE_US if READING_KINDS[series.kind].is_stored_in_blocks else 0
    return anchors_us[:, None] + step_us * np.arange(width)


def forecast_places(grid: IntervalGrid, *, issued_us: Ints, starts_us: Ints) -> Ints:
    """Return the place at which each forecast value is stored, in the row of its time of issue."""
    return grid.slots_at(starts_us) - grid.slots_at(issued_us) + MAX_INTERVALS_BEFORE_ISSUE
