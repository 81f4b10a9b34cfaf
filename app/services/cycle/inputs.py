"""Decide whether the readings that an interval's forecast needs have arrived.

The cycle waits only for a feed that is active: one that delivered at either of the two marks before the interval's
start. A mark is a five-minute boundary.
"""

import numpy as np

from app.calc.base.arrays import Ints, Mask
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
"""How many marks before the interval's start are checked, to see which feeds are active."""


def inputs_have_arrived(ctx: Context, area: Area, cycle: Cycle, start_us: int) -> bool:
    """Return whether the demand at `start_us` is stored, and the snapshot too if one is expected."""
    marks_us = start_us - INTERVAL_US * np.arange(LOOKBACK_MARKS, -1, -1)  # Oldest first, ending with `start_us`.
    if _is_snapshot_awaited(ctx, area, cycle, marks_us, start_us):
        return False
    return _has_demand_arrived(ctx, area, marks_us, start_us)


def has_generation(ctx: Context, area: Area) -> bool:
    """Return whether the area has ever stored a balance, whose generation might stand in for missing demand."""
    return bool(SeriesCatalogue(ctx.session, [area], ["area_balances"]).series_of(area, "area_balances"))


def _is_snapshot_awaited(ctx: Context, area: Area, cycle: Cycle, marks_us: Ints, start_us: int) -> bool:
    """Return whether a snapshot is expected for the interval's start and has not come."""
    snapshots_us = snapshot_instants_us(ctx, area, marks_us[0] - HALF_INTERVAL_US, start_us + HALF_INTERVAL_US - 1)
    has_snapshot: Mask = np.isin(marks_us, align_to_marks(snapshots_us).marks_us)
    if has_snapshot[-1]:
        return False
    if has_snapshot.any():
        return True
    # A cycle that has just been enabled has seen no feed yet, so it expects a snapshot if any node is real-time.
    is_just_enabled = cycle.enabled_at is not None and to_us(cycle.enabled_at) >= start_us
    return is_just_enabled and bool(load_node_set(ctx, area).is_real_time.any())


def _has_demand_arrived(ctx: Context, area: Area, marks_us: Ints, start_us: int) -> bool:
    """Return whether the active demand feed has a value at `start_us`. With no feed, a snapshot's balance counts."""
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"])
    grid = area.clock.grid(INTERVAL_MINUTES)
    slots = grid.slots_within(marks_us[0] - INTERVAL_US, start_us)
    has_measured, has_dispatch = (
        ~np.isnan(catalogue.read_slots(area, "demand", field, grid, slots).values) for field in DEMAND_FIELDS
    )
    # A run starts from dispatch demand where there is any, and measured demand can follow it by an interval.
    if has_dispatch.any():
        return bool(has_dispatch[-1])
    if has_measured.any():
        return bool(has_measured[-1])
    return bool(measured_demand(ctx, catalogue, area, slots).from_snapshots[-1])
