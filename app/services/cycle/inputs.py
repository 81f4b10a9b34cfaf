"""Whether an interval's inputs are in. The cycle waits for those that came for either of the two before it."""

import numpy as np

from app.calc.base.arrays import Flags
from app.calc.base.clock import INTERVAL_MINUTES, STEP_US, to_us
from app.calc.ldf.cadence import HALF_STEP_US, on_marks
from app.db.models import Area, Cycle
from app.db.readings.series import Catalogue
from app.services.base.context import Context
from app.services.ldf.history import snapshot_instants_us
from app.services.predispatch.history import DEMAND_FIELDS
from app.services.registry.nodes import node_set
from app.services.screening.snapshot_demand import measured_demand

MARKS_BEFORE = 2


def are_in(ctx: Context, area: Area, cycle: Cycle, start_us: int) -> bool:
    marks_us = start_us - STEP_US * np.arange(MARKS_BEFORE, -1, -1)
    snapshots_us = snapshot_instants_us(ctx, area, marks_us[0] - HALF_STEP_US, start_us + HALF_STEP_US - 1)
    has_snapshot: Flags = np.isin(marks_us, on_marks(snapshots_us).marks_us)
    # A cycle that has just been enabled has seen no feed yet, so it goes by the nodes.
    is_new = cycle.enabled_at is not None and to_us(cycle.enabled_at) >= start_us
    if not has_snapshot[-1] and (has_snapshot.any() or (is_new and node_set(ctx, area).real_time.any())):
        return False
    catalogue, grid = Catalogue(ctx.session, [area], ["demand", "area_balances"]), area.clock.grid(INTERVAL_MINUTES)
    slots = grid.within(marks_us[0] - STEP_US, start_us)
    fed = [~np.isnan(catalogue.read_slots(area, "demand", field, grid, slots).values) for field in DEMAND_FIELDS]
    # A run starts from dispatch demand where there is any, and measured demand can follow it by an interval.
    awaited = next((has_value for has_value in reversed(fed) if has_value.any()), None)
    if awaited is not None:
        return bool(awaited[-1])
    return bool(measured_demand(ctx, catalogue, area, slots).from_snapshots[-1])


def has_generation(ctx: Context, area: Area) -> bool:
    return bool(Catalogue(ctx.session, [area], ["area_balances"]).of(area, "area_balances"))
