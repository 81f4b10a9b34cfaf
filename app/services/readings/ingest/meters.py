"""Let a unit's newest meter readings replace those of another length."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Ints, blanks
from app.calc.base.clock import Grid
from app.db import segments
from app.db.models import Unit
from app.db.series import BLOCK_SLOTS, Catalogue, Readings, blocks_holding
from app.formats.findings import Findings
from app.services.compliance.locks import LockGuard
from app.services.readings.ingest.cells import Cells

KIND, FIELD = "unit_meters", "metered_mwh"


def replace_other_lengths(
    catalogue: Catalogue, groups: Sequence[Cells], revision: int, guard: LockGuard, findings: Findings
) -> None:
    """Otherwise sending the right quarter-hours again could never undo a wrong hourly reading, being unchanged."""
    meters = [cells for cells in groups if cells.kind.name == KIND and cells.counted.any()]
    sent = [(cells.owner.id, cells.minutes) for cells in meters]
    for cells in meters:
        unit = cells.owner
        others = catalogue.interval_lengths(unit, KIND) - {cells.minutes}
        if not others or not isinstance(unit, Unit) or sum(unit_id == unit.id for unit_id, _ in sent) > 1:
            continue
        grid = unit.clock.grid(unit.interval_minutes)
        touched = grid.slots_at(cells.times_us[cells.counted])
        slots = range(int(touched[0]), int(touched[-1]) + 1)
        _, readings = _stored(catalogue, unit, grid, slots, cells.minutes)
        held = ~np.isnan(readings.values).reshape(len(slots), -1)
        is_touched = np.isin(np.arange(slots.start, slots.stop), touched)
        complete = held.all(axis=1) & is_touched
        for minutes in sorted(others):
            starts_us, readings = _stored(catalogue, unit, grid, slots, minutes)
            is_held, is_replaced = ~np.isnan(readings.values), np.repeat(complete, grid.minutes // minutes)
            # One that is erased already is erased again, so that this outlives the import which did that.
            _erase(catalogue, unit, minutes, starts_us[is_replaced & (readings.revisions > 0)], revision)
            if len(replaced_us := starts_us[is_replaced & is_held]):
                guard.check(unit, replaced_us)
                findings.warn(
                    f"These {cells.minutes}-minute readings of {unit.code} replace "
                    f"{len(replaced_us):,} of {minutes} minutes."
                )
            if count := int((is_held.reshape(len(slots), -1).any(axis=1) & is_touched & ~complete).sum()):
                findings.warn(
                    f"In {count:,} of {unit.code}'s intervals some {cells.minutes}-minute readings are lacking, so the "
                    f"{minutes}-minute ones stand until the rest come."
                )


def _erase(catalogue: Catalogue, unit: Unit, minutes: int, starts_us: Ints, revision: int) -> None:
    if len(starts_us):
        anchors_us, places = blocks_holding(unit.clock.grid(minutes), starts_us)
        erased = blanks(len(anchors_us), BLOCK_SLOTS)
        erased[places] = segments.ERASED
        series = catalogue.find_or_add(unit, KIND, FIELD, minutes)
        segments.append(catalogue.session, [segments.Patch(series, anchors_us, erased)], revision)


def _stored(catalogue: Catalogue, unit: Unit, grid: Grid, slots: range, minutes: int) -> tuple[Ints, Readings]:
    """The starts and the readings of that length, within some of the unit's intervals."""
    own_grid = unit.clock.grid(minutes)
    own_slots = own_grid.within(grid.start_us(slots.start), grid.start_us(slots.stop))
    return own_grid.starts_us(own_slots), catalogue.read_slots(unit, KIND, FIELD, own_grid, own_slots)
