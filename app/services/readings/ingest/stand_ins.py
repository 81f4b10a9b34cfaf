"""Let dispatch targets stand in for projections, as plants' own worksheets do.

A stand-in has its own series, beside the field that it stands in for. A reader sees it only where that has no value.
"""

import numpy as np

from app.calc.base.arrays import nan_array
from app.db.models import Unit
from app.db.readings import writing
from app.db.readings.series import BLOCK_SLOTS, SeriesCatalogue, blocks_holding
from app.schemas.base.kinds import STAND_IN_FIELDS
from app.services.compliance.locks import BillingLockGuard
from app.services.readings.ingest.cells import CellGroup

KIND = "projections"
INTERVAL_OFFSET_BY_FIELD = {"projected_output_mw": 0, "initial_loading_mw": 1}
"""A target is for an interval's end, so it gives that interval's projected output and the next's initial loading."""


def write_stand_ins(
    catalogue: SeriesCatalogue, cells: CellGroup, revision: int, lock_guard: BillingLockGuard, *, is_requested: bool
) -> None:
    """Store the group's dispatch targets as stand-ins, and mark the rows whose stand-ins change in `cells.is_changed`.

    If stand-ins were not requested, only those that are already stored are updated. A stand-in that did not follow a
    corrected target would make the target look like a restriction.
    """
    unit = cells.owner
    targets_mw = cells.values.get("dispatch_target_mw")
    if targets_mw is None or not isinstance(unit, Unit):
        return
    grid = unit.clock.grid(cells.interval_minutes)
    for real_field, stand_in_field in STAND_IN_FIELDS.items():
        if not is_requested and catalogue.find(unit, KIND, stand_in_field, grid.minutes) is None:
            continue
        starts_us = cells.times_us + INTERVAL_OFFSET_BY_FIELD[real_field] * grid.step_us
        should_write = ~np.isnan(targets_mw)
        if not is_requested:
            should_write &= ~np.isnan(catalogue.read_intervals(unit, KIND, stand_in_field, grid, starts_us))
        rows = np.flatnonzero(should_write)
        if not len(rows):
            continue

        anchors_us, places = blocks_holding(grid, starts_us[rows])
        values = nan_array(len(anchors_us), BLOCK_SLOTS)
        values[places] = targets_mw[rows]
        series = catalogue.find_or_add(unit, KIND, stand_in_field, grid.minutes)
        (is_changed,) = writing.append(catalogue.session, [writing.Patch(series, anchors_us, values)], revision)
        changed_rows = rows[is_changed[places]]
        lock_guard.check(unit, starts_us[changed_rows])
        cells.is_changed[changed_rows] = True
