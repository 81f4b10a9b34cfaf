"""Let dispatch targets stand in for projections, as plants' own worksheets do."""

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


def write_stand_ins(
    catalogue: SeriesCatalogue, cells: CellGroup, revision: int, guard: BillingLockGuard, *, wanted: bool
) -> None:
    """Even when none are `wanted`, those that are stored follow a corrected target, or it would seem a restriction."""
    unit, targets_mw = cells.owner, cells.values.get("dispatch_target_mw")
    if targets_mw is None or not isinstance(unit, Unit):
        return
    grid = unit.clock.grid(cells.interval_minutes)
    for name, field in STAND_IN_FIELDS.items():
        if not wanted and catalogue.find(unit, KIND, field, grid.minutes) is None:
            continue
        starts_us, chosen = cells.times_us + INTERVAL_OFFSET_BY_FIELD[name] * grid.step_us, ~np.isnan(targets_mw)
        if not wanted:
            chosen &= ~np.isnan(catalogue.read_intervals(unit, KIND, field, grid, starts_us))
        if not len(rows := np.flatnonzero(chosen)):
            continue
        anchors_us, places = blocks_holding(grid, starts_us[rows])
        values = nan_array(len(anchors_us), BLOCK_SLOTS)
        values[places] = targets_mw[rows]
        patch = writing.Patch(catalogue.find_or_add(unit, KIND, field, grid.minutes), anchors_us, values)
        changed = rows[writing.append(catalogue.session, [patch], revision)[0][places]]
        guard.check(unit, starts_us[changed])
        cells.is_changed[changed] = True
