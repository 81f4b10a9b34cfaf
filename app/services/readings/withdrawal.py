"""Take a wrong import back. That is one more revision, so the record and every past answer stay as they were."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import select, update

from app.calc.base.arrays import filled
from app.db import segments
from app.db.engine import Lock, lock
from app.db.models import Area, Exclusion, ImportWithdrawal, Segment, Series, Snapshot, Unit
from app.db.segments import ERASED, Patch, Version
from app.errors import ConflictError
from app.formats.kinds import KINDS
from app.schemas.base.common import Explained
from app.schemas.readings.imports import ImportOut
from app.services.base import audit, revisions
from app.services.base.context import Context
from app.services.compliance import exclusions
from app.services.ldf import history, replay
from app.services.readings import imports
from app.services.registry import areas, units

ANCHORS_PER_STEP = 200


def withdraw(ctx: Context, import_id: int, why: Explained) -> ImportOut:
    before = imports.read(ctx, import_id)
    if before.withdrawn_at:
        return before
    touched = list(
        ctx.session.scalars(
            select(Series).where(Series.id.in_(select(Segment.series_id).filter_by(revision=import_id)))
        )
    )
    windows = list(ctx.session.scalars(select(Exclusion.id).filter_by(import_id=import_id)))
    with_snapshots = set(ctx.session.scalars(select(Snapshot.area_id).filter_by(revision=import_id).distinct()))
    if before.rows_stored and not (touched or windows):
        raise ConflictError(
            f"Import {import_id} changed only nodes or units. Correct or retire those; the audit "
            "log has their old values."
        )

    replayed = with_snapshots | {
        series.area_id for series in touched if series.kind in history.KINDS and series.area_id
    }
    locked_areas = _lock(ctx, touched, with_snapshots)
    revision = revisions.reserve(ctx)
    ctx.session.add(ImportWithdrawal(import_id=import_id, revision=revision, reason=why.reason))
    void = [
        number
        for pair in ctx.session.execute(select(ImportWithdrawal.import_id, ImportWithdrawal.revision))
        for number in pair
    ]
    for series in touched:
        _restore(ctx, series, import_id, Version(without_revisions=tuple(void)), revision)

    reason = f"Import {import_id} was withdrawn"
    for exclusion_id in windows:
        exclusions.withdraw(ctx, exclusion_id, Explained(reason=reason))
    ctx.session.execute(update(Snapshot).filter_by(revision=import_id, voided_at=None).values(voided_at=ctx.now()))
    for area in (area for area in locked_areas if area.id in replayed):
        replay.relive(ctx, area, reason)
    revisions.record(ctx, revision, "withdrawal")
    audit.record(
        ctx, "withdraw", "import", import_id, before={"withdrawn": False}, after={"withdrawn": True}, reason=why.reason
    )
    return imports.read(ctx, import_id)


def _lock(ctx: Context, touched: Sequence[Series], with_snapshots: set[int]) -> list[Area]:
    """The same locks as an import takes, in the same order."""
    by_row = with_snapshots | {s.area_id for s in touched if s.area_id and KINDS[s.kind].locks_area_row}
    locked = list(ctx.session.scalars(areas.locking(select(Area).where(Area.id.in_(by_row)).order_by(Area.id))))
    lock(ctx.session, Lock.AREA_SERIES, {s.area_id for s in touched if s.area_id and not KINDS[s.kind].locks_area_row})
    ctx.session.scalars(units.locking(select(Unit).where(Unit.id.in_({series.unit_id for series in touched})))).all()
    return locked


def _restore(ctx: Context, series: Series, import_id: int, without_withdrawn: Version, revision: int) -> None:
    """Give each value that the import wrote what it would hold had no withdrawn import ever been made."""
    own = select(Segment.anchor_us).filter_by(series_id=series.id, revision=import_id).order_by(Segment.anchor_us)
    anchors_us = np.array(ctx.session.scalars(own).all(), np.int64)
    only_import = Version(after_revision=import_id - 1, through_revision=import_id)
    for first in range(0, len(anchors_us), ANCHORS_PER_STEP):
        step_us = anchors_us[first : first + ANCHORS_PER_STEP]
        written = segments.read_at(ctx.session, series.id, step_us, width=None, version=only_import)
        standing = segments.read_at(
            ctx.session, series.id, step_us, width=written.values.shape[1], version=without_withdrawn
        )
        restored = np.where(written.revisions > 0, filled(standing.values, ERASED), np.nan)
        segments.append(ctx.session, [Patch(series, step_us, restored)], revision)
