"""Each demo area's nodes, demand and snapshots, with an override and a first forecast."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_US, to_date
from app.demo.loads import AREAS, CENTRAL, LOSS_PCT, NORTH, SOUTH, DemoArea, true_loads
from app.demo.synthetic import CLOCK, import_table, local_timestamps
from app.schemas.ldf.overrides import OverrideIn
from app.schemas.ldf.snapshots import SnapshotIn
from app.schemas.ldf.transfers import TransferIn
from app.schemas.nodal.forecasts import NodalForecastIn
from app.schemas.predispatch.runs import RunIn
from app.schemas.registry.areas import AreaIn, CalendarDayIn, NodeIn
from app.schemas.upkeep.events import EventIn
from app.services.base.context import Context
from app.services.ldf import calendar, overrides, transfers
from app.services.nodal import forecasts
from app.services.predispatch import runs
from app.services.registry import areas, nodes
from app.services.upkeep import events

INITIAL_DEMAND_DAYS = 16
SNAPSHOT_DAYS = 8
DENSE_SNAPSHOT_HOURS = {NORTH: 15, CENTRAL: 4, SOUTH: 4}
"""Before these, a snapshot an hour is enough to fill the factor table, and far quicker to load."""
FROZEN_NODE_INDEX, FROZEN_SNAPSHOTS = 4, 40
"""One of NORTH's meters has stuck, for the health check to find."""
GLITCH_STEPS_AGO = 6
"""CENTRAL's latest demand has dropped out, and one of its nodes has sent an error code, for screening to catch."""
DROPOUT_MW, ERROR_CODE_MW = 4.7, 4294967.295


@dataclass(frozen=True)
class DemoGrid:
    last_mark_us: int
    first_run_id: int
    next_snapshot: SnapshotIn
    """One of NORTH's for the newcomer to post, between two of the feed's."""


def load_grid(ctx: Context) -> DemoGrid:
    last_mark_us = ctx.current_interval_start_us()
    marks_us = np.arange(last_mark_us - INITIAL_DEMAND_DAYS * DAY_US, last_mark_us + 1, INTERVAL_US)
    loaded = [_load_area(ctx, area, marks_us) for area in AREAS]
    return loaded[0]


def _load_area(ctx: Context, area: DemoArea, marks_us: Ints) -> DemoGrid:
    loads_mw, demand_mw = true_loads(area, marks_us)
    sent_mw, loss_mw = demand_mw.copy(), demand_mw - loads_mw.sum(axis=1)
    if area is CENTRAL:
        sent_mw[-1], loads_mw[-GLITCH_STEPS_AGO, 0] = DROPOUT_MW, ERROR_CODE_MW
    if area is NORTH:
        loads_mw[-FROZEN_SNAPSHOTS:, FROZEN_NODE_INDEX] = loads_mw[-FROZEN_SNAPSHOTS, FROZEN_NODE_INDEX]
    import_table(ctx, "demand", {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": sent_mw})

    ages_us, is_hour = marks_us[-1] - marks_us, marks_us % HOUR_US == 0
    taken = (ages_us <= DENSE_SNAPSHOT_HOURS[area] * HOUR_US) | (is_hour & (ages_us <= SNAPSHOT_DAYS * DAY_US))
    balanced = taken | is_hour
    balances = {
        "timestamp": local_timestamps(marks_us[balanced]),
        "generation_mw": demand_mw[balanced],
        "loss_mw": loss_mw[balanced],
    }
    import_table(ctx, "balances", {"area": area.code} | balances)
    times = {"area": area.code, "timestamp": local_timestamps(marks_us[taken])}
    by_node = (times | {"node": node, "load_mw": loads_mw[taken, k]} for k, node in enumerate(area.measured_nodes))
    import_table(ctx, "node-loads", *by_node)

    today, now = to_date(CLOCK.day_numbers(marks_us)[-1]), CLOCK.to_local(marks_us[-1])
    override = OverrideIn(
        date=today + timedelta(days=1),
        hour=14,
        factors={area.node_codes[0]: 0.02},
        reason="Plant shutdown (synthetic)",
    )
    overrides.create(ctx, area.code, override)
    _plan_ahead(ctx, area, now.replace(hour=8, minute=0) + timedelta(days=2))
    calendar.put(ctx, area.code, today + timedelta(days=5), CalendarDayIn(day_type=8, name="Holiday (synthetic)"))
    run = runs.create(ctx, area.code, RunIn(first_interval_end=now + timedelta(minutes=5)))
    forecasts.create(ctx, area.code, NodalForecastIn(run_id=run.id))
    newest = {node: round(float(loads_mw[-1, k]), 3) for k, node in enumerate(area.measured_nodes)}
    return DemoGrid(
        int(marks_us[-1]),
        run.id,
        SnapshotIn(timestamp=now + timedelta(minutes=2), loads_mw=newest, generation_mw=round(demand_mw[-1])),
    )


def _plan_ahead(ctx: Context, area: DemoArea, start: datetime) -> None:
    giver, taker, works = area.node_codes[:3]
    span: dict[str, Any] = {"start": start, "end": start + timedelta(hours=8)}
    transfers.create(
        ctx,
        area.code,
        TransferIn(from_node=giver, to_node=taker, share_pct=40, reason="Feeder work (synthetic)", **span),
    )
    events.create(ctx, area.code, EventIn(nodes=[works], reason="Planned load shedding (synthetic)", **span))


def register_areas(ctx: Context) -> None:
    day_us = ctx.current_interval_start_us() + np.arange(0, DAY_US, INTERVAL_US)
    for area in AREAS:
        mean_mw = true_loads(area, day_us).nodes_mw.mean(axis=0)
        _register(ctx, area, mean_mw / mean_mw.sum())


def _register(ctx: Context, area: DemoArea, shares: Floats) -> None:
    cap_mw = round(area.peak_mw * 0.04, -1)
    settings = AreaIn(
        name=f"{area.code.title()} grid (synthetic)",
        timezone=CLOCK.timezone,
        smoothing_factor=0.8,
        default_loss_pct=LOSS_PCT,
        lower_cap_mw=-cap_mw,
        upper_cap_mw=cap_mw,
    )
    areas.put(ctx, area.code, settings)
    bodies = {
        node: NodeIn(source="real_time" if node in area.measured_nodes else "estimated", initial_ldf=round(share, 4))
        for node, share in zip(area.node_codes, shares.tolist(), strict=True)
    }
    nodes.put_many(ctx, areas.find_locked(ctx, area.code), bodies)
