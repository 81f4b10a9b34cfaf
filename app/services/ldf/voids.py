"""Take back everything stored at a snapshot's instant, and leave the table as it would be without it."""

import numpy as np
from sqlalchemy import select, update

from app.calc.base.clock import to_us
from app.db.models import Snapshot
from app.db.readings import writing
from app.db.readings.fixed_point import ERASED
from app.db.readings.writing import Patch
from app.schemas.base.common import Explained
from app.schemas.base.kinds import READING_KINDS
from app.schemas.ldf.snapshots import SnapshotSummary
from app.services.base import audit, revisions
from app.services.base.context import Context
from app.services.ldf import replay
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.replay_engine import HistoryChange
from app.services.ldf.snapshots import summarise
from app.services.registry import areas


def void(ctx: Context, area_code: str, snapshot_id: int, why: Explained) -> SnapshotSummary:
    area = areas.find_active(ctx, area_code)
    snapshot = areas.find_record(ctx, area, Snapshot, snapshot_id, "snapshot")
    if snapshot.voided_at:
        return summarise(area, snapshot)
    instant_us = to_us(snapshot.taken_at)
    same_instant = {"area_id": area.id, "taken_at": snapshot.taken_at, "voided_at": None}
    voided_us = dict.fromkeys(ctx.session.scalars(select(Snapshot.id).filter_by(**same_instant)), instant_us)
    replaying = replay.replay_and_lock(ctx, area, HistoryChange(instant_us, instant_us, voided_us))
    ctx.session.refresh(snapshot, ["voided_at"])
    before = summarise(area, snapshot)
    if before.voided_at:
        return before
    revision = revisions.reserve(ctx)
    _erase(SnapshotHistory.for_area(ctx, area), instant_us, revision)
    ctx.session.execute(update(Snapshot).filter_by(**same_instant).values(voided_at=ctx.stamp()))
    replaying.finish(f"Snapshot {snapshot_id} was voided")
    revisions.record(ctx, revision, "void")
    after = summarise(area, snapshot)
    audit.record(ctx, "void", "snapshot", f"{area.code}/{snapshot_id}", before=before, after=after, reason=why.reason)
    return after


def _erase(history: SnapshotHistory, instant_us: int, revision: int) -> None:
    widths = {("area_balances", field): 1 for field in READING_KINDS["area_balances"].fields}
    widths["node_loads", "load_mw"] = len(history.nodes)
    patches = [
        Patch(history.catalogue.find_or_add(history.area, *series), np.array([instant_us]), np.full((1, width), ERASED))
        for series, width in widths.items()
    ]
    writing.append(history.ctx.session, patches, revision)
