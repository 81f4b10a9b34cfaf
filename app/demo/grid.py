"""Register the demo's areas and nodes, and load their recent readings, some planned changes and a first forecast."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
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
"""The days of demand that are loaded at the start. `history.load_older_demand` adds the rest."""
SNAPSHOT_DAYS = 8
DENSE_SNAPSHOT_HOURS = {NORTH: 15, CENTRAL: 4, SOUTH: 4}
"""How many of the latest hours have a snapshot at every mark. Before them, a snapshot an hour is enough to fill the
factor table, and far quicker to load."""
FROZEN_NODE_INDEX = 4
FROZEN_SNAPSHOTS = 40
"""One of NORTH's meters has been stuck for this many snapshots, for the health check to find."""
GLITCH_STEPS_AGO = 6
"""The snapshot, counted from the end, in which CENTRAL's first node sends an error code for screening to catch."""
ERROR_CODE_MW = 4294967.295
"""What a faulty meter sends: the largest unsigned 32-bit number, read as kW."""
DROPOUT_MW = 4.7
"""What CENTRAL sends as its demand when the reading drops out, as its latest one has."""
HOLIDAY_DAY_TYPE = 8
"""The first of the two special day types. Types 1 to 7 are Monday to Sunday."""


@dataclass(frozen=True)
class DemoGrid:
    """What the welcome text's example commands need to know about a loaded area."""

    last_mark_us: int
    first_run_id: int
    next_snapshot: SnapshotIn
    """A snapshot for the newcomer to post, timed between two of the feed's."""


def load_grid(ctx: Context) -> DemoGrid:
    """Load every registered area's readings up to the latest mark, its plans and a forecast. Return NORTH's details."""
    last_mark_us = ctx.current_interval_start_us()
    marks_us = np.arange(last_mark_us - INITIAL_DEMAND_DAYS * DAY_US, last_mark_us + 1, INTERVAL_US)
    grids = {area: _load_area(ctx, area, marks_us) for area in AREAS}
    return grids[NORTH]


def _load_area(ctx: Context, area: DemoArea, marks_us: Ints) -> DemoGrid:
    """Load one area's readings with their deliberate faults, then its plans, a run and a nodal forecast."""
    loads_mw, demand_mw = true_loads(area, marks_us)
    loss_mw = demand_mw - loads_mw.sum(axis=1)
    sent_demand_mw = demand_mw.copy()
    if area is CENTRAL:
        sent_demand_mw[-1] = DROPOUT_MW
        loads_mw[-GLITCH_STEPS_AGO, 0] = ERROR_CODE_MW
    if area is NORTH:
        loads_mw[-FROZEN_SNAPSHOTS:, FROZEN_NODE_INDEX] = loads_mw[-FROZEN_SNAPSHOTS, FROZEN_NODE_INDEX]
    demand = {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": sent_demand_mw}
    import_table(ctx, "demand", demand)
    _import_snapshots(ctx, area, marks_us, loads_mw=loads_mw, generation_mw=demand_mw, loss_mw=loss_mw)

    today = to_date(CLOCK.day_numbers(marks_us)[-1])
    now = CLOCK.to_local(marks_us[-1])
    _plan_ahead(ctx, area, today, now)
    run = runs.create(ctx, area.code, RunIn(first_interval_end=now + timedelta(minutes=5)))
    forecasts.create(ctx, area.code, NodalForecastIn(run_id=run.id))

    latest_loads_mw = {node: round(float(loads_mw[-1, index]), 3) for index, node in enumerate(area.measured_nodes)}
    next_snapshot = SnapshotIn(
        timestamp=now + timedelta(minutes=2), loads_mw=latest_loads_mw, generation_mw=round(demand_mw[-1])
    )
    return DemoGrid(last_mark_us=int(marks_us[-1]), first_run_id=run.id, next_snapshot=next_snapshot)


def _import_snapshots(
    ctx: Context, area: DemoArea, marks_us: Ints, *, loads_mw: Floats, generation_mw: Floats, loss_mw: Floats
) -> None:
    """Import the measured nodes' loads at the marks that get a snapshot, and balances at those and at every hour."""
    ages_us = marks_us[-1] - marks_us
    is_on_hour = marks_us % HOUR_US == 0
    is_recent = ages_us <= DENSE_SNAPSHOT_HOURS[area] * HOUR_US
    has_snapshot = is_recent | (is_on_hour & (ages_us <= SNAPSHOT_DAYS * DAY_US))
    has_balance = has_snapshot | is_on_hour
    balances = {
        "area": area.code,
        "timestamp": local_timestamps(marks_us[has_balance]),
        "generation_mw": generation_mw[has_balance],
        "loss_mw": loss_mw[has_balance],
    }
    import_table(ctx, "balances", balances)
    timestamps = local_timestamps(marks_us[has_snapshot])
    node_loads = [
        {"area": area.code, "timestamp": timestamps, "node": node, "load_mw": loads_mw[has_snapshot, index]}
        for index, node in enumerate(area.measured_nodes)
    ]
    import_table(ctx, "node-loads", *node_loads)


def _plan_ahead(ctx: Context, area: DemoArea, today: date, now: datetime) -> None:
    """Store an override for tomorrow, a transfer and an event for the day after, and a holiday in five days."""
    city, town, works = area.node_codes[:3]
    override = OverrideIn(
        date=today + timedelta(days=1), hour=14, factors={city: 0.02}, reason="Plant shutdown (synthetic)"
    )
    overrides.create(ctx, area.code, override)
    start = now.replace(hour=8, minute=0) + timedelta(days=2)
    span: dict[str, Any] = {"start": start, "end": start + timedelta(hours=8)}
    transfer = TransferIn(from_node=city, to_node=town, share_pct=40, reason="Feeder work (synthetic)", **span)
    transfers.create(ctx, area.code, transfer)
    events.create(ctx, area.code, EventIn(nodes=[works], reason="Planned load shedding (synthetic)", **span))
    holiday = CalendarDayIn(day_type=HOLIDAY_DAY_TYPE, name="Holiday (synthetic)")
    calendar.put(ctx, area.code, today + timedelta(days=5), holiday)


def register_areas(ctx: Context) -> None:
    """Store each area and its nodes. A node's initial factor is its share of the mean load over the next 24 hours."""
    marks_us = ctx.current_interval_start_us() + np.arange(0, DAY_US, INTERVAL_US)
    for area in AREAS:
        mean_mw = true_loads(area, marks_us).nodes_mw.mean(axis=0)
        _register(ctx, area, mean_mw / mean_mw.sum())


def _register(ctx: Context, area: DemoArea, shares: Floats) -> None:
    """Store one area, with caps of 4% of its peak, and its nodes, with `shares` as their initial factors."""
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
