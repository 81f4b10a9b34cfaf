"""Real-time snapshots: post one, or read its workings again."""

import math
from dataclasses import replace

import numpy as np
from sqlalchemy import select, update
from sqlalchemy.orm import defer

from app.calc.base.arrays import Floats, Ints, fill_missing, nan_array
from app.calc.base.clock import to_us, to_utc
from app.calc.ldf import formulas
from app.calc.ldf.sources import LoadSource, decode_sources
from app.calc.screening.faults import MAX_CLOCK_SKEW_US
from app.db.float_arrays import FloatArray, decode
from app.db.models import Area, Snapshot
from app.db.readings import writing
from app.db.readings.fixed_point import ERASED
from app.db.readings.series import Readings
from app.db.readings.versions import RevisionFilter
from app.db.readings.writing import Patch
from app.db.sql_helpers import fetch
from app.errors import InvalidInputError, join_names
from app.schemas.base.common import Explained, Page
from app.schemas.base.kinds import READING_KINDS
from app.schemas.ldf.snapshots import SnapshotIn, SnapshotOut, SnapshotQuery, SnapshotSummary
from app.services.base import audit, enqueue, revisions
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import replay
from app.services.ldf.history import SnapshotHistory, snapshot_instants_us
from app.services.ldf.intake import process_snapshots
from app.services.ldf.replay_engine import HistoryChange
from app.services.ldf.workings import SnapshotWorkings
from app.services.registry import areas
from app.services.screening import stored_flags
from app.services.screening.balances import BALANCE_FIELDS
from app.services.screening.flag_messages import limit_flags, warnings_from_flags

REBUILD_HINT = "POST /v1/areas/{area}/ldfs/rebuild replays it in time order."
NOT_APPLIED_WARNINGS = {
    "late": f"A newer snapshot has already been applied, so this one was only stored. {REBUILD_HINT}",
    "corrected": f"This corrects a snapshot that is already stored, and left the factors as they are. {REBUILD_HINT}",
    "nothing_measured": "It has no real-time load and no generation figure, so it was only stored.",
    "no_positive_load": "Its base MW sum to zero or less, so it was only stored.",
}
_IS_ARRAY = {column.name: isinstance(column.type, FloatArray) for column in Snapshot.__table__.columns}
_LAST_TAKEN_AT = (
    f"SELECT {', '.join(f'array_send({name})' if is_array else name for name, is_array in _IS_ARRAY.items())}"
    " FROM snapshots WHERE area_id = %s AND taken_at = %s ORDER BY id DESC LIMIT 1"
)


def create(ctx: Context, area_code: str, body: SnapshotIn) -> SnapshotWorkings:
    area = areas.find_locked(ctx, area_code)
    instants_us = np.array([area.clock.instant_us(body.timestamp, "timestamp")])
    if instants_us[0] > ctx.now_us() + MAX_CLOCK_SKEW_US:
        raise InvalidInputError(
            f"timestamp {body.timestamp.isoformat()} is in the future: it is now "
            f"{area.clock.to_local(ctx.now()):%Y-%m-%dT%H:%M%z}. Check the sender's clock and time zone."
        )
    history = SnapshotHistory.for_area(ctx, area)
    values = {("node_loads", "load_mw"): history.nodes.to_array(body.loads_mw)}
    for field in BALANCE_FIELDS:
        if (flow_mw := getattr(body, field)) not in (None, {}):
            values["area_balances", field] = np.array(
                [math.fsum(flow_mw.values()) if isinstance(flow_mw, dict) else flow_mw]
            )

    revision = revisions.reserve(ctx)
    changed = _write(ctx, history, instants_us, values, revision)
    if not len(snapshot_instants_us(ctx, area, instants_us[0], instants_us[0])):
        fields = {field: Readings(row[None], np.full((1, len(row)), revision)) for (_, field), row in values.items()}
        history = replace(history, just_stored=(int(instants_us[0]), fields))
    (outcome,) = process_snapshots(history, instants_us, np.array([changed]), revision).outcomes
    snapshot = _last_taken_at(ctx, area, int(instants_us[0]))
    subject = f"{area.code}/{snapshot.id}"
    if outcome == "repeat":
        # It changes no factor, but its values now outlive the withdrawal of an import that gave them.
        repeat = summarise(area, snapshot).model_copy(update={"revision": revision})
        audit.record(ctx, "repeat", "snapshot", subject, after=repeat)
    else:
        enqueue.wake_cycle(ctx, area, int(instants_us[0]))
        audit.record(ctx, "create", "snapshot", subject, after=summarise(area, snapshot))
    revisions.record(ctx, revision, "snapshot")
    return _describe(history, snapshot, repeat=outcome == "repeat")


def _last_taken_at(ctx: Context, area: Area, instant_us: int) -> Snapshot:
    """Apart from the session, which is slow to load one row."""
    (row,) = fetch(ctx.session, _LAST_TAKEN_AT, area.id, to_utc(instant_us))
    columns = zip(_IS_ARRAY.items(), row, strict=True)
    return Snapshot(**{name: decode(value) if is_array else value for (name, is_array), value in columns})


def read(ctx: Context, area_code: str, snapshot_id: int) -> SnapshotWorkings:
    area = areas.find(ctx, area_code)
    return _describe(
        SnapshotHistory.for_area(ctx, area), areas.find_record(ctx, area, Snapshot, snapshot_id, "snapshot")
    )


def search(ctx: Context, area_code: str, query: SnapshotQuery) -> Page[SnapshotSummary]:
    area = areas.find(ctx, area_code)
    statement = select(Snapshot).filter_by(area_id=area.id)
    statement = statement.options(defer(Snapshot.ldf_old), defer(Snapshot.estimated_mw), defer(Snapshot.node_sources))
    if query.start:
        statement = statement.where(Snapshot.taken_at >= to_utc(area.clock.range_bound_us(query.start)))
    if query.end:
        statement = statement.where(Snapshot.taken_at < to_utc(area.clock.range_bound_us(query.end)))
    if query.applied is not None:
        statement = statement.where(Snapshot.not_applied_reason.is_(None) == query.applied)
    return fetch_page(ctx.session, statement, Snapshot.id, query, lambda row: summarise(area, row), newest_first=True)


def _write(
    ctx: Context, history: SnapshotHistory, instants_us: Ints, values: dict[tuple[str, str], Floats], revision: int
) -> bool:
    patches = [
        Patch(history.catalogue.find_or_add(history.area, kind, field), instants_us, row[None, :])
        for (kind, field), row in values.items()
    ]
    return any(changed.any() for changed in writing.append(ctx.session, patches, revision))


def summarise(area: Area, snapshot: Snapshot) -> SnapshotSummary:
    return SnapshotSummary(
        id=snapshot.id,
        area=area.code,
        timestamp=area.clock.to_local(snapshot.taken_at),
        revision=snapshot.revision,
        applied=snapshot.not_applied_reason is None,
        not_applied_reason=snapshot.not_applied_reason,
        day_type=snapshot.day_type,
        hour=snapshot.hour,
        smoothing_factor=snapshot.smoothing_factor,
        loss_pct=snapshot.loss_pct,
        actual_demand_mw=snapshot.actual_demand_mw,
        estimated_net_load_mw=snapshot.estimated_net_load_mw,
        voided_at=areas.local_time(area, snapshot.voided_at),
    )


def _describe(history: SnapshotHistory, snapshot: Snapshot, *, repeat: bool = False) -> SnapshotWorkings:
    sources = decode_sources(snapshot.node_sources)
    measured = sources == LoadSource.MEASURED
    estimated = (sources == LoadSource.ESTIMATED) | (sources == LoadSource.SILENT) | (sources == LoadSource.SET_ASIDE)
    loads_mw = history.loads_mw(
        np.array([to_us(snapshot.taken_at)]), RevisionFilter(through_revision=snapshot.revision)
    )
    base_mw = np.where(measured, loads_mw[0, : len(sources)], np.nan)
    base_mw[estimated] = snapshot.estimated_mw
    shown = measured | estimated

    warnings = []
    ldf_old = ldf_new = nan_array(len(sources))
    if snapshot.not_applied_reason:
        warnings.append(NOT_APPLIED_WARNINGS[snapshot.not_applied_reason].format(area=history.area.code))
    else:
        shares = formulas.shares(base_mw)
        smoothed = formulas.new_ldf(shares=shares, ldf_old=snapshot.ldf_old, smoothing_factor=snapshot.smoothing_factor)
        ldf_old, ldf_new = fill_missing(snapshot.ldf_old, 0), fill_missing(smoothed, 0)
        if without := history.nodes.codes_where(shown & np.isnan(base_mw)):
            warnings.append(
                f"{join_names(without)} had no value and no factor to estimate one from, and took no share."
            )
            base_mw = fill_missing(base_mw, 0)
    screening = snapshot.screening or {"flags": [], "passing": False}
    flags = [
        flag
        for instant_us, items in screening["flags"]
        for flag in stored_flags.to_api_flags(
            history.area, history.nodes.codes, instant_us, stored_flags.from_json(items)
        )
    ]
    outline = SnapshotOut.model_construct(
        **dict(summarise(history.area, snapshot)),
        repeat=repeat,
        nodes=[],
        missing_nodes=history.nodes.codes_where(sources == LoadSource.SILENT),
        flags=limit_flags(flags),
        learnt=not (snapshot.not_applied_reason or screening["passing"]),
        warnings=warnings + warnings_from_flags(flags),
    )
    return SnapshotWorkings(outline, history.nodes, shown, measured, base_mw, ldf_old, ldf_new)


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
