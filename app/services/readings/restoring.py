"""Work out what a series would hold had the withdrawn imports never been made.

The rule is the same for every kind: list each value that was ever sent, whether it was written or only repeated, leave
out those of withdrawn imports, and take the last at each place. A revision that is not left out is called *active*.

A unit's meter readings of different lengths also replace one another. For those, the active imports are applied again
in order, to find which readings survive.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, nan_array
from app.calc.base.clock import MINUTE_US, IntervalGrid
from app.db.models import Series, Unit
from app.db.readings import packed_rows, reading, repeats
from app.db.readings.fixed_point import ERASED
from app.db.readings.packed_rows import Writes
from app.db.readings.series import BLOCK_SLOTS, blocks_holding, place_times_us
from app.services.base.context import Context
from app.services.readings.first_release_repeats import UnrecordedRepeat

ANCHORS_PER_STEP = 200
"""How many rows' whole history is in memory at once."""


class RestoredRows(NamedTuple):
    """Some rows of a series, as they should be after a withdrawal. The matrices are row by place."""

    anchors_us: Ints
    values: Floats
    """ERASED where there should be no value, and NaN where the withdrawal changes nothing."""
    source_revisions: Ints
    """Where the withdrawn import sent a value, the last active revision to send one too. Otherwise 0."""


class _History(NamedTuple):
    """Every value that was ever sent for some rows of a series."""

    anchors_us: Ints
    width: int
    writes: Writes
    """In order of place and then of revision. Places are numbered through all the rows, `width` to each."""

    def times_us(self, series: Series) -> Ints:
        """Return the instant, or the interval's start, that each write is for."""
        return place_times_us(series, self.anchors_us, self.width).ravel()[self.writes.places]


class MeterReading(NamedTuple):
    """One meter reading that an active import sent. Readings sort by the unit's interval, and then by revision."""

    slot: int
    """The number of the unit's own interval that the reading lies in."""
    revision: int
    minutes: int
    start_us: int


@dataclass
class Restorer:
    """Calculates what the store should hold once one import is withdrawn. It writes nothing."""

    ctx: Context
    import_id: int
    withdrawn_revisions: tuple[int, ...]
    """The revisions of the withdrawn imports, this one included, and of their withdrawals."""
    unrecorded_repeats: Callable[[Series, Ints], Sequence[UnrecordedRepeat]]
    """Returns the imports of release 1.0.0 that repeated everything in their span, for some rows of a series."""

    def restore_series(self, series: Series, anchors_us: Ints) -> Iterator[RestoredRows]:
        """Yield what these rows of one series should hold, a bounded number at a time."""
        unrecorded = self.unrecorded_repeats(series, anchors_us)
        for first in range(0, len(anchors_us), ANCHORS_PER_STEP):
            step_anchors_us = anchors_us[first : first + ANCHORS_PER_STEP]
            yield self._last_active_values(self._read_history(series, step_anchors_us, unrecorded))

    def restore_meters(self, unit: Unit, anchors_us: dict[Series, Ints]) -> Iterator[tuple[Series, RestoredRows]]:
        """Yield what each of a unit's series of meter readings should hold. `anchors_us` has the import's rows in each.

        Every length is restored in the import's intervals, since it may have replaced lengths that it did not send.
        """
        unit_grid = unit.clock.grid(unit.interval_minutes)
        slots = self._slots_sent_by_import(unit_grid, anchors_us)
        histories = {}
        for series in anchors_us:
            # The series' own intervals that lie within those of the unit
            offsets_us = np.arange(0, unit_grid.step_us, series.interval_minutes * MINUTE_US)
            starts_us = (unit_grid.starts_us(slots)[:, None] + offsets_us).ravel()
            block_anchors_us, _ = blocks_holding(unit.clock.grid(series.interval_minutes), starts_us)
            history = self._read_meter_history(series, block_anchors_us)
            writes_in_slots = history.writes.where(np.isin(history.times_us(series), starts_us))
            histories[series] = history._replace(writes=writes_in_slots)

        replaced = replaced_meters(self._readings_of_mixed_lengths(unit_grid, histories), unit.interval_minutes)
        for series, history in histories.items():
            restored = self._last_active_values(history, at_all_sent_places=True)
            replaced_starts_us = [start_us for minutes, start_us in replaced if minutes == series.interval_minutes]
            is_replaced = np.isin(place_times_us(series, history.anchors_us, history.width), replaced_starts_us)
            restored.values[is_replaced] = ERASED
            yield series, restored

    def _slots_sent_by_import(self, unit_grid: IntervalGrid, anchors_us: dict[Series, Ints]) -> Ints:
        """Return the unit's intervals in which the import sent a meter reading of any length."""
        starts_us = []
        for series, series_anchors_us in anchors_us.items():
            history = self._read_meter_history(series, series_anchors_us)
            starts_us.append(history.times_us(series)[history.writes.revisions == self.import_id])
        return np.unique(unit_grid.slots_at(np.concatenate(starts_us)))

    def _readings_of_mixed_lengths(
        self, unit_grid: IntervalGrid, histories: dict[Series, _History]
    ) -> Iterator[MeterReading]:
        """Yield the active readings of those of the unit's intervals that have readings of more than one length."""
        active_by_length = {}
        for series, history in histories.items():
            is_active = ~np.isin(history.writes.revisions, self.withdrawn_revisions)
            starts_us = history.times_us(series)[is_active]
            active_by_length[series.interval_minutes] = starts_us, history.writes.revisions[is_active]
        slots_by_length = [np.unique(unit_grid.slots_at(starts_us)) for starts_us, _ in active_by_length.values()]
        slots, length_counts = np.unique(np.concatenate(slots_by_length), return_counts=True)
        mixed_slots = slots[length_counts > 1]
        for minutes, (starts_us, revisions) in active_by_length.items():
            is_mixed = np.isin(unit_grid.slots_at(starts_us), mixed_slots)
            for start_us, revision in zip(starts_us[is_mixed].tolist(), revisions[is_mixed].tolist(), strict=True):
                yield MeterReading(unit_grid.slot_at(start_us), revision, minutes, start_us)

    def _read_meter_history(self, series: Series, anchors_us: Ints) -> _History:
        """Return the meter readings that were sent, without the erasures that only followed from other lengths."""
        unrecorded = self.unrecorded_repeats(series, anchors_us)
        history = self._read_history(series, anchors_us, unrecorded, min_width=BLOCK_SLOTS)
        return history._replace(writes=history.writes.where(history.writes.values != ERASED))

    def _read_history(
        self, series: Series, anchors_us: Ints, unrecorded: Sequence[UnrecordedRepeat], min_width: int = 1
    ) -> _History:
        """Return what was written in these rows, and what was repeated, each with its value."""
        row_of_write, writes = reading.read_history(self.ctx.session, series.id, anchors_us)
        recorded = repeats.read_at(self.ctx.session, series.id, anchors_us)
        last_places = [int(places[-1]) for _, _, places in recorded]
        last_places.append(int(writes.places.max(initial=0)))
        width = max(min_width, max(last_places) + 1)

        # Repeats join the writes with NaN for a value, which is filled in below.
        repeated_places = [(revision, row * width + places) for revision, row, places in recorded]
        for repeat in unrecorded:
            repeated_places.append((repeat.revision, np.flatnonzero(repeat.span_mask(series, anchors_us, width))))
        parts = [writes._replace(places=row_of_write * width + writes.places)]
        for revision, places in repeated_places:
            parts.append(Writes(places, np.full(len(places), revision), nan_array(len(places))))
        places, revisions, values = packed_rows.concatenate(parts).sorted_by_place()

        # A repeat has the value of the last write before it in its place, and none if there is no such write.
        # The running maximum carries each write's index forward over the repeats that follow it.
        is_write = ~np.isnan(values)
        last_write = np.maximum.accumulate(np.where(is_write, np.arange(len(values)), 0))
        has_write = is_write[last_write] & (places[last_write] == places)
        values = np.where(has_write, values[last_write], ERASED)
        return _History(anchors_us, width, Writes(places, revisions, values))

    def _last_active_values(self, history: _History, *, at_all_sent_places: bool = False) -> RestoredRows:
        """Return the last active value at each place where the import sent one.

        With `at_all_sent_places`, return it at each place where any revision sent one.
        """
        writes = history.writes
        place_count = len(history.anchors_us) * history.width
        active = writes.where(~np.isin(writes.revisions, self.withdrawn_revisions))
        # The writes are sorted, so a place's last is the one that a higher place follows.
        last = active.where(np.diff(active.places, append=place_count) > 0)
        last_values = np.full(place_count, ERASED)
        last_values[last.places] = last.values
        last_revisions = np.zeros(place_count, np.int64)
        last_revisions[last.places] = last.revisions

        import_places = writes.places[writes.revisions == self.import_id]
        restored_places = writes.places if at_all_sent_places else import_places
        values = nan_array(place_count)
        values[restored_places] = last_values[restored_places]
        source_revisions = np.zeros(place_count, np.int64)
        source_revisions[import_places] = last_revisions[import_places]
        shape = (-1, history.width)
        return RestoredRows(history.anchors_us, values.reshape(shape), source_revisions.reshape(shape))


def replaced_meters(readings: Iterator[MeterReading], unit_minutes: int) -> set[tuple[int, int]]:
    """Return the length and start of each reading that ends up replaced, when the imports are applied in order.

    Within one of the unit's intervals, an import's readings replace those of every length that it did not send there,
    once a length that it did send covers the whole interval. `ingest.meter_replacement` applies that rule as imports
    arrive.
    """
    replaced: set[tuple[int, int]] = set()
    for _, group in groupby(sorted(readings), attrgetter("slot")):
        interval_readings = list(group)
        surviving = _surviving_readings(interval_readings, unit_minutes)
        for meter_reading in interval_readings:
            if meter_reading.start_us not in surviving[meter_reading.minutes]:
                replaced.add((meter_reading.minutes, meter_reading.start_us))
    return replaced


def _surviving_readings(interval_readings: list[MeterReading], unit_minutes: int) -> dict[int, dict[int, int]]:
    """Return the revision of each of one interval's readings that is not replaced, by its length and then its start."""
    surviving: dict[int, dict[int, int]] = {meter_reading.minutes: {} for meter_reading in interval_readings}

    def complete_lengths() -> list[int]:
        return [minutes for minutes, starts in surviving.items() if len(starts) == unit_minutes // minutes]

    def precedence(minutes: int) -> tuple[int, int]:
        # The remainder is 0 for the unit's own length, and is the length itself for a finer one.
        return -max(surviving[minutes].values()), minutes % unit_minutes

    for revision, import_readings in groupby(interval_readings, attrgetter("revision")):
        sent_lengths = set()
        for meter_reading in import_readings:
            surviving[meter_reading.minutes][meter_reading.start_us] = revision
            sent_lengths.add(meter_reading.minutes)
        if sent_lengths.intersection(complete_lengths()):
            for minutes in surviving.keys() - sent_lengths:
                surviving[minutes].clear()

    # An import with two lengths can leave both complete. A verdict takes the newer, or else the unit's own length, or
    # else the finer. A restored reading gets a new revision, which could make the verdict switch to its length. To
    # prevent that, keep only the length that the verdict took.
    for minutes in sorted(complete_lengths(), key=precedence)[1:]:
        surviving[minutes].clear()
    return surviving
