"""Whether an interval's inputs are in. The cycle waits for those that came for either of the two before it."""

import numpy as np

from app.calc.base.arrays import Mask
from app.calc.base.clock import INTERVAL_MINUTES, INTERVAL_US, to_us
from app.calc.ldf.cadence import HALF_INTERVAL_US, align_to_marks
from app.db.models import Area, Cycle
from app.db.readings.series import SeriesCatalogue
from app.services.base.context import Context
from app.services.ldf.history import snapshot_instants_us
from app.services.predispatch.history import DEMAND_FIELDS
from app.services.registry.nodes import load_node_set
from app.services.screening.snapshot_demand import measured_demand

LOOKBACK_MARKS = 2


def inputs_have_arrived(ctx: Context, area: Area, cycle: Cycle, start_us: int) -> bool:
    marks_us = start_us - INTERVAL_US * np.arange(LOOKBACK_MARKS, -1, -1)
    snapshots_us = snapshot_instants_us(ctx, area, marks_us[0] - HALF_INTERVAL_US, start_us + HALF_INTERVAL_US - 1)
    has_snapshot: Mask = np.isin(marks_us, align_to_marks(snapshots_us).marks_us)
    # A cycle that has just been enabled has seen no feed yet, so it goes by the nodes.
    is_new = cycle.enabled_at is not None and to_us(cycle.enabled_at) >= start_us
    if not has_snapshot[-1] and (has_snapshot.any() or (is_new and load_node_set(ctx, area).is_real_time.any())):
        return False
    catalogue, grid = (
        SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"]),
        area.clock.grid(INTERVAL_MINUTES),
    )
    slots = grid.slots_within(marks_us[0] - INTERVAL_US, start_us)
    fed = [~np.isnan(catalogue.read_slots(area, "demand", field, grid, slots).values) for field in DEMAND_FIELDS]
    # A run starts from dispatch demand where there is any, and measured demand can follow it by an interval.
    awaited = next((has_value for has_value in reversed(fed) if has_value.any()), None)
    if awaited is not None:
        return bool(awaited[-1])
    return bool(measured_demand(ctx, catalogue, area, slots).from_snapshots[-1])


def has_generation(ctx: Context, area: Area) -> bool:
    return bool(SeriesCatalogue(ctx.session, [area], ["area_balances"]).series_of(area, "area_balances"))
