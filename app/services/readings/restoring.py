"""Work out what a series would hold had the withdrawn imports never been made.

The rule is the same for every kind: list each value that was ever sent, whether it was written or only repeated, leave
out those of withdrawn imports, and take the last at each place. A unit's meter readings of several lengths also replace
one another, so there the standing imports are gone through in turn.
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


class RestoredRows(NamedTuple):
    """Some rows of a series, as they should be after a withdrawal."""

    anchors_us: Ints
    values: Floats
    """ERASED where there should be none, and NaN where the withdrawal has no bearing."""
    source_revisions: Ints
    """Where the withdrawn import sent a value, the last standing revision to send one too. Otherwise 0."""


class _Sent(NamedTuple):
    """Every value that was sent for some rows of a series."""

    anchors_us: Ints
    width: int
    writes: Writes
    """In order of place and then of revision. A place counts through all the rows, `width` to each."""

    def times_us(self, series: Series) -> Ints:
        return place_times_us(series, self.anchors_us, self.width).ravel()[self.writes.places]


class MeterReading(NamedTuple):
    """One meter reading that a standing import sent. `slot` numbers the unit's interval that it lies in."""

    slot: int
    revision: int
    minutes: int
    start_us: int


@dataclass
class Restorer:
    """What the store should hold once one import is withdrawn."""

    ctx: Context
    import_id: int
    withdrawn_revisions: tuple[int, ...]
    """The revisions of the withdrawn imports, this one included, and of their withdrawals."""
    unrecorded_repeats: Callable[[Series, Ints], Sequence[UnrecordedRepeat]]
    """Gives the imports of release 1.0.0 that repeated everything in their span, for some rows of a series."""

    def restore_series(self, series: Series, anchors_us: Ints) -> Iterator[RestoredRows]:
        """Restore these rows of one series, a bounded number at a time."""
        unrecorded = self.unrecorded_repeats(series, anchors_us)
        for first in range(0, len(anchors_us), ANCHORS_PER_STEP):
            yield self._last_standing(self._sent(series, anchors_us[first : first + ANCHORS_PER_STEP], unrecorded))

    def restore_meters(self, unit: Unit, anchors_us: dict[Series, Ints]) -> Iterator[tuple[Series, RestoredRows]]:
        """Restore all of a unit's series of meter readings together. `anchors_us` has the import's rows in each."""
        grid = unit.clock.grid(unit.interval_minutes)
        slots = self._slots_with_its_meters(grid, anchors_us)
        # Every length is restored in these intervals, since the import may have replaced lengths that it did not send.
        sent = {}
        for series in anchors_us:
            offsets_us = np.arange(0, grid.step_us, series.interval_minutes * MINUTE_US)
            starts_us = (grid.starts_us(slots)[:, None] + offsets_us).ravel()
            rows_us, _ = blocks_holding(unit.clock.grid(series.interval_minutes), starts_us)
            in_rows = self._sent_meters(series, rows_us)
            in_slots = in_rows.writes.where(np.isin(in_rows.times_us(series), starts_us))
            sent[series] = in_rows._replace(writes=in_slots)
        replaced = replaced_meters(self._contested(grid, sent), unit.interval_minutes)
        for series, own in sent.items():
            restored = self._last_standing(own, everywhere=True)
            replaced_us = [start_us for minutes, start_us in replaced if minutes == series.interval_minutes]
            restored.values[np.isin(place_times_us(series, own.anchors_us, own.width), replaced_us)] = ERASED
            yield series, restored

    def _slots_with_its_meters(self, grid: IntervalGrid, anchors_us: dict[Series, Ints]) -> Ints:
        """Give the unit's intervals in which the import sent a reading of any length."""
        starts_us = []
        for series, rows_us in anchors_us.items():
            sent = self._sent_meters(series, rows_us)
            starts_us.append(sent.times_us(series)[sent.writes.revisions == self.import_id])
        return np.unique(grid.slots_at(np.concatenate(starts_us)))

    def _contested(self, grid: IntervalGrid, sent: dict[Series, _Sent]) -> Iterator[MeterReading]:
        """Yield the standing readings of those intervals that have some of more than one length."""
        standing = {}
        for series, own in sent.items():
            stands = ~np.isin(own.writes.revisions, self.withdrawn_revisions)
            standing[series.interval_minutes] = own.times_us(series)[stands], own.writes.revisions[stands]
        slots_by_length = [np.unique(grid.slots_at(starts_us)) for starts_us, _ in standing.values()]
        slots, length_counts = np.unique(np.concatenate(slots_by_length), return_counts=True)
        for minutes, (starts_us, revisions) in standing.items():
            chosen = np.isin(grid.slots_at(starts_us), slots[length_counts > 1])
            for start_us, revision in zip(starts_us[chosen].tolist(), revisions[chosen].tolist(), strict=True):
                yield MeterReading(grid.slot_at(start_us), revision, minutes, start_us)

    def _sent_meters(self, series: Series, anchors_us: Ints) -> _Sent:
        """Give the readings that were sent, without the erasures that only followed from other lengths."""
        sent = self._sent(series, anchors_us, self.unrecorded_repeats(series, anchors_us), least_width=BLOCK_SLOTS)
        return sent._replace(writes=sent.writes.where(sent.writes.values != ERASED))

    def _sent(
        self, series: Series, anchors_us: Ints, unrecorded: Sequence[UnrecordedRepeat], least_width: int = 1
    ) -> _Sent:
        """Give what was written in these rows, and what was repeated, each with its value."""
        rows, writes = reading.read_history(self.ctx.session, series.id, anchors_us)
        recorded = repeats.read_at(self.ctx.session, series.id, anchors_us)
        last_places = [int(writes.places.max(initial=0)), *(int(places[-1]) for _, _, places in recorded)]
        width = max(least_width, max(last_places) + 1)

        repeated = [(revision, row * width + places) for revision, row, places in recorded]
        repeated += [(old.revision, np.flatnonzero(old.span_mask(series, anchors_us, width))) for old in unrecorded]
        parts = [writes._replace(places=rows * width + writes.places)]
        parts += [
            Writes(places, np.full(len(places), revision), nan_array(len(places))) for revision, places in repeated
        ]
        places, revisions, values = packed_rows.concatenate(parts).sorted_by_place()

        # A repeat has the value of the last write before it in its place, and none if there is no such write.
        is_write = ~np.isnan(values)
        last_write = np.maximum.accumulate(np.where(is_write, np.arange(len(values)), 0))
        has_write = is_write[last_write] & (places[last_write] == places)
        return _Sent(anchors_us, width, Writes(places, revisions, np.where(has_write, values[last_write], ERASED)))

    def _last_standing(self, sent: _Sent, *, everywhere: bool = False) -> RestoredRows:
        """Give the last standing value at each place where the import sent one, or `everywhere` that any was sent."""
        size = len(sent.anchors_us) * sent.width
        standing = sent.writes.where(~np.isin(sent.writes.revisions, self.withdrawn_revisions))
        last = standing.where(np.diff(standing.places, append=size) > 0)
        last_values = np.full(size, ERASED)
        last_values[last.places] = last.values
        last_revisions = np.zeros(size, np.int64)
        last_revisions[last.places] = last.revisions

        its_places = sent.writes.places[sent.writes.revisions == self.import_id]
        places = sent.writes.places if everywhere else its_places
        values = nan_array(size)
        values[places] = last_values[places]
        sources = np.zeros(size, np.int64)
        sources[its_places] = last_revisions[its_places]
        return RestoredRows(sent.anchors_us, values.reshape(-1, sent.width), sources.reshape(-1, sent.width))


def replaced_meters(readings: Iterator[MeterReading], unit_minutes: int) -> set[tuple[int, int]]:
    """Give the length and start of each reading that ends up replaced, when the imports come in turn.

    Within one of the unit's intervals, an import's readings replace those of every length that it did not send there,
    once a length that it did send covers the whole interval. `ingest.meters` applies that rule as imports arrive.
    """
    replaced: set[tuple[int, int]] = set()
    for _, group in groupby(sorted(readings), attrgetter("slot")):
        of_interval = list(group)
        held = _held_at_the_end(of_interval, unit_minutes)
        replaced |= {(each.minutes, each.start_us) for each in of_interval if each.start_us not in held[each.minutes]}
    return replaced


def _held_at_the_end(of_interval: list[MeterReading], unit_minutes: int) -> dict[int, dict[int, int]]:
    """Give the revision of each of one interval's readings that is not replaced, by its length and then its start."""
    held: dict[int, dict[int, int]] = {each.minutes: {} for each in of_interval}

    def whole_lengths() -> list[int]:
        return [minutes for minutes, starts in held.items() if len(starts) == unit_minutes // minutes]

    for revision, group in groupby(of_interval, attrgetter("revision")):
        sent_lengths = set()
        for each in group:
            held[each.minutes][each.start_us] = revision
            sent_lengths.add(each.minutes)
        if sent_lengths.intersection(whole_lengths()):
            for minutes in held.keys() - sent_lengths:
                held[minutes].clear()

    # An import with two lengths can leave both whole. A verdict takes the newer, or else the unit's own length, or else
    # the finer. Restoring a reading makes it newer, so only the one that the verdict took is kept.
    in_order = sorted(whole_lengths(), key=lambda minutes: (-max(held[minutes].values()), minutes % unit_minutes))
    for minutes in in_order[1:]:
        held[minutes].clear()
    return held
