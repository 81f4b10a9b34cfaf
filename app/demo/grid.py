"""The demo's three areas: their nodes, demand, snapshots, an override and a forecast each."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, STEP_US, iso_weekday, to_date
from app.demo.history import load_history
from app.demo.synthetic import CLOCK, bump, hours_of_day, import_table, stamps, wander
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

DEMAND_DAYS = 35
SNAPSHOT_DAYS = 8
FROZEN_SNAPSHOTS = 40
"""One node's telemetry has stuck, for the health check to find."""
GLITCHED_AREA = "CENTRAL"
"""Its latest demand has dropped out, and one of its nodes has sent an error code, for screening to catch."""
GLITCH_STEPS_AGO = 6
LOSS_PCT = 2.0
NODE_TYPES = ("CITY", "TOWN", "WORKS")


@dataclass(frozen=True)
class DemoArea:
    code: str
    peak_mw: float
    node_count: int

    @property
    def node_codes(self) -> list[str]:
        return [f"{self.code[0]}_{NODE_TYPES[k % 3]}_{k // 3 + 1}" for k in range(self.node_count)]

    @property
    def estimated(self) -> list[str]:
        return self.node_codes[-2:]


AREAS = (DemoArea("NORTH", 9000, 18), DemoArea("CENTRAL", 2200, 12), DemoArea("SOUTH", 2000, 9))


@dataclass(frozen=True)
class DemoGrid:
    last_mark_us: int
    first_run_id: int
    next_snapshot: SnapshotIn
    """NORTH's newest snapshot, which is left for the newcomer to post."""


def load_grid(ctx: Context) -> DemoGrid:
    last_mark_us = ctx.now_us() // STEP_US * STEP_US
    marks_us = np.arange(last_mark_us - DEMAND_DAYS * DAY_US, last_mark_us + 1, STEP_US)
    loaded = [_load_area(ctx, area, marks_us, np.random.default_rng(seed)) for seed, area in enumerate(AREAS)]
    return loaded[0]


def nodal_loads_mw(area: DemoArea, marks_us: Ints, rng: np.random.Generator) -> Floats:
    """A column per node: cities peak in office hours, towns in the evening, and works run almost flat."""
    hours, count = hours_of_day(marks_us), len(marks_us)
    weekend = iso_weekday(CLOCK.days(marks_us)) > 5
    shapes = (
        0.55 + np.where(weekend, 0.25, 0.45) * (0.7 * bump(hours, 10.5, 2.8) + 0.9 * bump(hours, 15, 3.4)),
        0.55 + 0.15 * bump(hours, 13, 4) + 0.4 * bump(hours, 20, 2.6),
        0.8 + np.where(weekend, 0.03, 0.12) * bump(hours, 13, 5),
    )
    weather = 1 + 0.025 * wander(rng, count, 300) + 0.003 * wander(rng, count, 6)
    sizes = rng.uniform(0.4, 1.6, area.node_count)
    loads = np.column_stack(
        [shapes[k % 3] * size * (1 + 0.012 * wander(rng, count, 20)) for k, size in enumerate(sizes)]
    )
    loads *= weather[:, None]
    return np.asarray(loads * area.peak_mw / loads.sum(axis=1).max())


def _load_area(ctx: Context, area: DemoArea, marks_us: Ints, rng: np.random.Generator) -> DemoGrid:
    loads_mw = nodal_loads_mw(area, marks_us, rng)
    net_mw = loads_mw.sum(axis=1)
    demand_mw = net_mw / (1 - LOSS_PCT / 100 * net_mw / net_mw.mean())
    _register(ctx, area, loads_mw.mean(axis=0) / loads_mw.sum(axis=1).mean())
    sent_mw = demand_mw.copy()
    if area.code == GLITCHED_AREA:
        sent_mw[-1], loads_mw[-GLITCH_STEPS_AGO, 0] = 4.7, 4294967.295
    import_table(ctx, "demand", {"area": area.code, "interval_end": stamps(marks_us), "demand_mw": sent_mw})

    recent = slice(-SNAPSHOT_DAYS * DAY_US // STEP_US, -1)
    times = stamps(marks_us[recent])
    measured = {node: k for k, node in enumerate(area.node_codes) if node not in area.estimated}
    balances = {
        "timestamp": stamps(marks_us[:-1]),
        "generation_mw": demand_mw[:-1],
        "loss_mw": (demand_mw - net_mw)[:-1],
    }
    import_table(
        ctx,
        "balances",
        {"area": area.code}
        | (balances if area is AREAS[0] else {name: values[recent.start + 1 :] for name, values in balances.items()}),
    )
    if area is AREAS[0]:
        load_history(ctx, area.code, area.node_codes, marks_us, loads_mw, demand_mw, rng)
        loads_mw[-FROZEN_SNAPSHOTS:, 4] = loads_mw[-FROZEN_SNAPSHOTS, 4]
    by_node = (
        {"area": area.code, "node": node, "timestamp": times, "load_mw": loads_mw[recent, k]}
        for node, k in measured.items()
    )
    import_table(ctx, "node-loads", *by_node)

    today, now = to_date(CLOCK.days(marks_us)[-1]), CLOCK.local(marks_us[-1])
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
    newest = {node: round(float(loads_mw[-1, k])) for node, k in measured.items()}
    return DemoGrid(
        int(marks_us[-1]), run.id, SnapshotIn(timestamp=now, loads_mw=newest, generation_mw=round(demand_mw[-1]))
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
        node: NodeIn(source="estimated" if node in area.estimated else "real_time", initial_ldf=round(share, 4))
        for node, share in zip(area.node_codes, shares.tolist(), strict=True)
    }
    nodes.put_many(ctx, areas.find_locked(ctx, area.code), bodies)
