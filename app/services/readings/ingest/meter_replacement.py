"""Let a unit's newest meter readings replace those of another length.

Otherwise sending the right quarter-hours again could never undo a wrong hourly reading, since they would be unchanged.
`restoring.replaced_meters` applies the same rule when an import is withdrawn.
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
        anchors_us, places = blocks_holding(self.unit.clock.grid(self.interval_minutes), self.starts_us)
        values = nan_array(len(anchors_us), BLOCK_SLOTS)
        values[places] = ERASED
        return Patch(catalogue.find_or_add(self.unit, KIND, FIELD, self.interval_minutes), anchors_us, values)


def find_replaced_readings(
    catalogue: SeriesCatalogue, groups: Sequence[CellGroup], findings: Findings
) -> Iterator[ReplacedReadings]:
    """Yield the stored readings that these rows will replace, and warn of them. The rows are not yet written."""
    sent_us: dict[Unit, dict[int, Ints]] = {}
    for cells in groups:
        if cells.kind.name == KIND and cells.is_counted.any() and isinstance(cells.owner, Unit):
            sent_us.setdefault(cells.owner, {})[cells.interval_minutes] = cells.times_us[cells.is_counted]
    for unit, by_length in sent_us.items():
        stored_lengths = catalogue.interval_lengths(unit, KIND)
        if stored_lengths and len(stored_lengths | by_length.keys()) > 1:
            yield from _replaced_of_unit(catalogue, unit, by_length, findings)


def _replaced_of_unit(
    catalogue: SeriesCatalogue, unit: Unit, sent_us: dict[int, Ints], findings: Findings
) -> Iterator[ReplacedReadings]:
    """Apply the rule to one unit, whose new readings start at `sent_us`, by their length.

    Within one of the unit's intervals, an import's readings replace those of every length that it did not send there,
    once a length that it did send covers the whole interval.
    """
    grid = unit.clock.grid(unit.interval_minutes)
    touched = grid.slots_at(np.concatenate(list(sent_us.values())))
    span_us = grid.start_us(int(touched.min())), grid.start_us(int(touched.max()) + 1)

    # These have a matrix for each length, with a row for each of the unit's intervals.
    starts_us: dict[int, Ints] = {}
    is_stored: dict[int, Mask] = {}
    for minutes in sorted(catalogue.interval_lengths(unit, KIND) | sent_us.keys()):
        own_grid = unit.clock.grid(minutes)
        slots = own_grid.slots_within(*span_us)
        stored_mwh = catalogue.read_slots(unit, KIND, FIELD, own_grid, slots).values
        starts_us[minutes] = own_grid.starts_us(slots).reshape(-1, grid.minutes // minutes)
        is_stored[minutes] = ~np.isnan(stored_mwh).reshape(starts_us[minutes].shape)
    is_sent = {minutes: np.isin(starts_us[minutes], own_us) for minutes, own_us in sent_us.items()}
    is_touched = {minutes: np.zeros(len(stored), bool) for minutes, stored in is_stored.items()}
    is_whole = {}
    for minutes, sent in is_sent.items():
        is_touched[minutes] |= sent.any(axis=1)
        is_whole[minutes] = is_touched[minutes] & (sent | is_stored[minutes]).all(axis=1)
    is_covered = np.any(list(is_whole.values()), axis=0)

    is_replaced = {minutes: np.zeros_like(mask) for minutes, mask in is_stored.items()}
    for minutes in is_sent:
        for other in (other for other in is_stored if other != minutes):
            at_stake = is_stored[other] & ~is_touched[other][:, None]
            replaced = at_stake & is_whole[minutes][:, None]
            is_replaced[other] |= replaced
            if replaced.any():
                findings.warn(
                    f"These {minutes}-minute readings of {unit.code} replace {replaced.sum():,} of {other} minutes."
                )
            waiting = at_stake.any(axis=1) & is_touched[minutes] & ~is_covered
            if waiting.any():
                findings.warn(
                    f"In {waiting.sum():,} of {unit.code}'s intervals some {minutes}-minute readings are lacking, so "
                    f"the {other}-minute ones stand until the rest come."
                )
    for minutes, replaced in is_replaced.items():
        if replaced.any():
            yield ReplacedReadings(unit, minutes, starts_us[minutes][replaced])
