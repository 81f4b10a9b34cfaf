"""Let a unit's newest meter readings replace those of another length.

Otherwise sending the right quarter-hours again could never undo a wrong hourly reading, since they would be unchanged.

Within one of the unit's intervals, an import's readings replace those of every length that it did not send there, once
a length that it did send covers the whole interval. `restoring.replaced_meters` applies the same rule when an import is
withdrawn, so change both together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints, Mask, nan_array
from app.db.models import Unit
from app.db.readings.fixed_point import ERASED
from app.db.readings.series import BLOCK_SLOTS, SeriesCatalogue, blocks_holding
from app.db.readings.writing import Patch
from app.formats.findings import Findings
from app.services.readings.ingest.cells import CellGroup

KIND = "unit_meters"
FIELD = "metered_mwh"


class ReplacedReadings(NamedTuple):
    """A unit's stored readings of one length, which an upload's readings of other lengths replace."""

    unit: Unit
    interval_minutes: int
    starts_us: Ints

    def erasure_patch(self, catalogue: SeriesCatalogue) -> Patch:
        """Return the patch that erases these readings when it is written."""
        anchors_us, places = blocks_holding(self.unit.clock.grid(self.interval_minutes), self.starts_us)
        values = nan_array(len(anchors_us), BLOCK_SLOTS)
        values[places] = ERASED
        return Patch(catalogue.find_or_add(self.unit, KIND, FIELD, self.interval_minutes), anchors_us, values)


def find_replaced_readings(
    catalogue: SeriesCatalogue, groups: Sequence[CellGroup], findings: Findings
) -> Iterator[ReplacedReadings]:
    """Yield the stored readings that these groups will replace, and warn of them. Call this before writing them."""
    sent_by_unit: dict[Unit, dict[int, Ints]] = {}
    for cells in groups:
        if cells.kind.name == KIND and cells.is_counted.any() and isinstance(cells.owner, Unit):
            sent_by_unit.setdefault(cells.owner, {})[cells.interval_minutes] = cells.times_us[cells.is_counted]
    for unit, sent_starts_us in sent_by_unit.items():
        stored_lengths = catalogue.interval_lengths(unit, KIND)
        if stored_lengths and len(stored_lengths | sent_starts_us.keys()) > 1:
            yield from _replaced_of_unit(catalogue, unit, sent_starts_us, findings)


def _replaced_of_unit(
    catalogue: SeriesCatalogue, unit: Unit, sent_starts_us: dict[int, Ints], findings: Findings
) -> Iterator[ReplacedReadings]:
    """Apply the rule to one unit. `sent_starts_us` has the starts of its new readings, by their length in minutes."""
    starts_us, is_stored = _read_stored(catalogue, unit, sent_starts_us)

    # For each length and each of the unit's intervals: whether any was sent there, and whether it is then complete.
    was_sent_in = {minutes: np.zeros(len(mask), bool) for minutes, mask in is_stored.items()}
    is_complete = {}
    for minutes, length_starts_us in sent_starts_us.items():
        is_sent = np.isin(starts_us[minutes], length_starts_us)
        was_sent_in[minutes] |= is_sent.any(axis=1)
        is_complete[minutes] = was_sent_in[minutes] & (is_sent | is_stored[minutes]).all(axis=1)
    has_complete_length = np.any(list(is_complete.values()), axis=0)

    is_replaced = {minutes: np.zeros_like(mask) for minutes, mask in is_stored.items()}
    for sent_minutes in sent_starts_us:
        for old_minutes in is_stored:
            if old_minutes == sent_minutes:
                continue
            is_replaceable = is_stored[old_minutes] & ~was_sent_in[old_minutes][:, None]
            is_replaced_by_these = is_replaceable & is_complete[sent_minutes][:, None]
            is_replaced[old_minutes] |= is_replaced_by_these
            if is_replaced_by_these.any():
                findings.warn(
                    f"These {sent_minutes}-minute readings of {unit.code} replace {is_replaced_by_these.sum():,} of "
                    f"{old_minutes} minutes."
                )
            is_waiting = is_replaceable.any(axis=1) & was_sent_in[sent_minutes] & ~has_complete_length
            if is_waiting.any():
                findings.warn(
                    f"In {is_waiting.sum():,} of {unit.code}'s intervals some {sent_minutes}-minute readings are "
                    f"lacking, so the {old_minutes}-minute ones stand until the rest come."
                )
    for minutes, mask in is_replaced.items():
        if mask.any():
            yield ReplacedReadings(unit, minutes, starts_us[minutes][mask])


def _read_stored(
    catalogue: SeriesCatalogue, unit: Unit, sent_starts_us: dict[int, Ints]
) -> tuple[dict[int, Ints], dict[int, Mask]]:
    """Return the start of every possible reading in the span that was sent, and whether each has a stored value.

    Both have a matrix for each stored or sent length, with a row for each of the unit's own intervals.
    """
    unit_grid = unit.clock.grid(unit.interval_minutes)
    sent_slots = unit_grid.slots_at(np.concatenate(list(sent_starts_us.values())))
    span_start_us = unit_grid.start_us(int(sent_slots.min()))
    span_end_us = unit_grid.start_us(int(sent_slots.max()) + 1)

    starts_us: dict[int, Ints] = {}
    is_stored: dict[int, Mask] = {}
    for minutes in sorted(catalogue.interval_lengths(unit, KIND) | sent_starts_us.keys()):
        grid = unit.clock.grid(minutes)
        slots = grid.slots_within(span_start_us, span_end_us)
        stored_mwh = catalogue.read_slots(unit, KIND, FIELD, grid, slots).values
        starts_us[minutes] = grid.starts_us(slots).reshape(-1, unit_grid.minutes // minutes)
        is_stored[minutes] = ~np.isnan(stored_mwh).reshape(starts_us[minutes].shape)
    return starts_us, is_stored
