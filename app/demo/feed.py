"""Keep the demo alive: send each new interval's readings, with a glitch now and then and a feed that runs late."""

from functools import partial

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import HOUR_US, INTERVAL_US, MINUTE_US, to_us
from app.db.models import Revision, Snapshot, Study
from app.demo import DEMO_OPERATOR, complete_demo, plants
from app.demo.grid import DROPOUT_MW, ERROR_CODE_MW, FROZEN_NODE_INDEX
from app.demo.loads import AREAS, CENTRAL, NORTH, SOUTH, DemoArea, true_loads
from app.demo.synthetic import CLOCK, import_table, local_timestamps
from app.schemas.ldf.snapshots import SnapshotIn
from app.services.base.context import Backend, Caller, Context
from app.services.ldf import snapshots
from app.services.ldf.history import SnapshotHistory
from app.services.registry import areas

FEED_CALLER = Caller("Demo feed", "system")
MAX_IMPORTS_SEARCHED = 1000
GLITCH_EVERY_INTERVALS = 7
"""How often CENTRAL sends a faulty reading: a dropout of its demand and a node's error code, alternately."""
LATE_EVERY_INTERVALS = 11
"""How often SOUTH's readings are late."""
LATE_FEED_DELAY_US = 8 * MINUTE_US
MAX_CATCH_UP_US = 3 * HOUR_US
"""How far back an area's unsent readings are made up, as after a laptop has slept. Earlier ones stay a gap."""
DEMO_AUTHORS = [FEED_CALLER.name, DEMO_OPERATOR.name]
"""The feed goes on from what these authors last sent, so a newcomer's own readings do not disturb it."""


def send_new_readings(backend: Backend) -> None:
    """Send the areas' and units' readings that have fallen due since the last call. The worker calls this often.

    If the demo's studies do not exist yet, the call goes on to load the slow part of the demo.
    """
    for area in AREAS:
        backend.transact(FEED_CALLER, partial(_feed_area, area=area))
    backend.transact(FEED_CALLER, _feed_plants)
    if not backend.transact(FEED_CALLER, _has_demo_studies):
        complete_demo(backend)


def _has_demo_studies(ctx: Context) -> bool:
    study_id = ctx.session.scalar(select(Study.id).filter_by(created_by=DEMO_OPERATOR.name))
    return study_id is not None


def _last_sent_us(ctx: Context, area_id: int) -> int:
    """Return the time of the latest snapshot that the demo sent for an area, or the current time if it sent none."""
    latest = (
        select(func.max(Snapshot.taken_at))
        .join(Revision, Revision.id == Snapshot.revision)
        .where(Snapshot.area_id == area_id, Revision.author.in_(DEMO_AUTHORS))
    )
    return to_us(ctx.session.scalar(latest) or ctx.now())


def _due_marks_us(area: DemoArea, last_sent_us: int, now_us: int) -> Ints:
    """Return the marks after `last_sent_us` whose readings the area should send now."""
    earliest_us = (now_us - MAX_CATCH_UP_US) // INTERVAL_US * INTERVAL_US
    marks_us = np.arange(max(last_sent_us + INTERVAL_US, earliest_us), now_us + 1, INTERVAL_US)
    if area is SOUTH:
        is_late_mark = marks_us // INTERVAL_US % LATE_EVERY_INTERVALS == 0
        is_delayed = is_late_mark & (marks_us > now_us - LATE_FEED_DELAY_US)
        # A running "or", since a delayed mark also holds up every mark after it.
        marks_us = marks_us[~np.logical_or.accumulate(is_delayed)]
    return marks_us


def _feed_area(ctx: Context, area: DemoArea) -> None:
    """Send a snapshot and a demand for each mark that is due, with the area's deliberate faults."""
    stored_area = areas.find(ctx, area.code)
    now_us = ctx.now_us()
    if stored_area.retired_at:
        return
    last_sent_us = _last_sent_us(ctx, stored_area.id)
    marks_us = _due_marks_us(area, last_sent_us, now_us)
    if not len(marks_us):
        return
    loads_mw, demand_mw = true_loads(area, marks_us)
    sent_demand_mw = demand_mw.copy()
    if area is CENTRAL:
        glitch_phase = marks_us // INTERVAL_US % (2 * GLITCH_EVERY_INTERVALS)
        sent_demand_mw[glitch_phase == 0] = DROPOUT_MW
        loads_mw[glitch_phase == GLITCH_EVERY_INTERVALS, 0] = ERROR_CODE_MW
    if area is NORTH:
        # The stuck meter repeats its last reading.
        last_loads_mw = SnapshotHistory.for_area(ctx, stored_area).loads_mw(np.array([last_sent_us]))
        loads_mw[:, FROZEN_NODE_INDEX] = last_loads_mw[0, FROZEN_NODE_INDEX]
    _post_snapshots(ctx, area, marks_us, loads_mw, demand_mw)
    demand = {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": sent_demand_mw}
    import_table(ctx, "demand", demand)


def _post_snapshots(ctx: Context, area: DemoArea, marks_us: Ints, loads_mw: Floats, demand_mw: Floats) -> None:
    """Store a snapshot at each mark, with the demand as its generation. A load of NaN is left out."""
    rows = zip(marks_us.tolist(), loads_mw.round(3), demand_mw.round(3).tolist(), strict=True)
    for mark_us, row_mw, generation_mw in rows:
        # The estimated nodes are the row's last, so the shorter list of codes leaves them out.
        measured = zip(area.measured_nodes, row_mw.tolist(), strict=False)
        by_node = {node: load_mw for node, load_mw in measured if not np.isnan(load_mw)}
        snapshot = SnapshotIn(timestamp=CLOCK.to_local(mark_us), loads_mw=by_node, generation_mw=generation_mw)
        snapshots.create(ctx, area.code, snapshot)


def _plants_last_sent_us(ctx: Context) -> int | None:
    """Return when the demo last imported the units' meters, or None if none of its recent imports did."""
    recent_imports = (
        select(Revision)
        .where(Revision.author.in_(DEMO_AUTHORS), Revision.origin == "import")
        .order_by(Revision.id.desc())
        .limit(MAX_IMPORTS_SEARCHED)
    )
    for revision in ctx.session.scalars(recent_imports):
        if (revision.summary or {})["kind"] == "unit_meters":
            return to_us(revision.recorded_at)
    return None


def _feed_plants(ctx: Context) -> None:
    """Send every unit's projections and meters, at most once in five minutes, from two hours before the last send."""
    last_sent_us = _plants_last_sent_us(ctx)
    if last_sent_us is None or last_sent_us // INTERVAL_US >= ctx.now_us() // INTERVAL_US:
        return
    readings = [plants.generate_readings(plant, last_sent_us - 2 * HOUR_US, ctx.now_us()) for plant in plants.PLANTS]
    import_table(ctx, "projections", *(projections for projections, _ in readings))
    import_table(ctx, "unit-meters", *(meters for _, meters in readings))
