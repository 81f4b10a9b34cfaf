"""Keep the demo alive: send each new interval's readings, with a glitch now and then and a feed that runs late."""

from functools import partial

import numpy as np
from sqlalchemy import func, select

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
GLITCH_EVERY_INTERVALS, LATE_EVERY_INTERVALS = 7, 11
"""In intervals."""
LATE_FEED_DELAY_US = 8 * MINUTE_US
MAX_CATCH_UP_US = 3 * HOUR_US
"""After a laptop has slept, the rest stays a gap."""


def send_new_readings(backend: Backend) -> None:
    for area in AREAS:
        backend.transact(FEED_CALLER, partial(_feed_area, area=area))
    backend.transact(FEED_CALLER, _feed_plants)
    if not backend.transact(
        FEED_CALLER, lambda ctx: ctx.session.scalar(select(Study.id).filter_by(created_by=DEMO_OPERATOR.name))
    ):
        complete_demo(backend)


def _last_sent_us(ctx: Context, area_id: int) -> int:
    ours = Revision.author.in_([FEED_CALLER.name, DEMO_OPERATOR.name])
    taken = select(func.max(Snapshot.taken_at)).join(Revision, Revision.id == Snapshot.revision)
    return to_us(ctx.session.scalar(taken.where(Snapshot.area_id == area_id, ours)) or ctx.now())


def _feed_area(ctx: Context, area: DemoArea) -> None:
    stored, now_us = areas.find(ctx, area.code), ctx.now_us()
    if stored.retired_at:
        return
    last_us = _last_sent_us(ctx, stored.id)
    marks_us = np.arange(
        max(last_us + INTERVAL_US, (now_us - MAX_CATCH_UP_US) // INTERVAL_US * INTERVAL_US), now_us + 1, INTERVAL_US
    )
    if area is SOUTH:
        is_held = (marks_us // INTERVAL_US % LATE_EVERY_INTERVALS == 0) & (marks_us > now_us - LATE_FEED_DELAY_US)
        marks_us = marks_us[~np.logical_or.accumulate(is_held)]
    if not len(marks_us):
        return
    loads_mw, demand_mw = true_loads(area, marks_us)
    sent_mw, turn = demand_mw.copy(), marks_us // INTERVAL_US % (2 * GLITCH_EVERY_INTERVALS)
    if area is CENTRAL:
        sent_mw[turn == 0], loads_mw[turn == GLITCH_EVERY_INTERVALS, 0] = DROPOUT_MW, ERROR_CODE_MW
    if area is NORTH:
        loads_mw[:, FROZEN_NODE_INDEX] = SnapshotHistory.for_area(ctx, stored).loads_mw(np.array([last_us]))[
            0, FROZEN_NODE_INDEX
        ]
    for mark_us, row_mw, generation_mw in zip(
        marks_us.tolist(), loads_mw.round(3), demand_mw.round(3).tolist(), strict=True
    ):
        by_node = {node: mw for node, mw in zip(area.measured_nodes, row_mw.tolist(), strict=False) if not np.isnan(mw)}
        snapshots.create(
            ctx, area.code, SnapshotIn(timestamp=CLOCK.to_local(mark_us), loads_mw=by_node, generation_mw=generation_mw)
        )
    import_table(ctx, "demand", {"area": area.code, "interval_end": local_timestamps(marks_us), "demand_mw": sent_mw})


def _feed_plants(ctx: Context) -> None:
    ours = select(Revision).where(
        Revision.author.in_([FEED_CALLER.name, DEMO_OPERATOR.name]), Revision.origin == "import"
    )
    recent = ctx.session.scalars(ours.order_by(Revision.id.desc()).limit(MAX_IMPORTS_SEARCHED))
    sent_at = next((each.recorded_at for each in recent if (each.summary or {})["kind"] == "unit_meters"), None)
    if sent_at and to_us(sent_at) // INTERVAL_US < ctx.now_us() // INTERVAL_US:
        pairs = [plants.generate_readings(plant, to_us(sent_at) - 2 * HOUR_US, ctx.now_us()) for plant in plants.PLANTS]
        import_table(ctx, "projections", *(projections for projections, _ in pairs))
        import_table(ctx, "unit-meters", *(meters for _, meters in pairs))
