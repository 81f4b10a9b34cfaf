"""Post, void, read and list an area's snapshots.

A snapshot's values are stored as readings. Its row in `snapshots` records what happened when it arrived, and with those
readings gives its workings again. A replay does not rewrite that row.
"""

import math
from dataclasses import replace

import numpy as np
from sqlalchemy import select, update
from sqlalchemy.orm import defer

from app.calc.base.arrays import Floats, fill_missing, nan_array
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

REBUILD_HINT = "Rebuild the area's factors to replay it in time order."
NOT_APPLIED_WARNINGS = {
    "late": f"A newer snapshot has already been applied, so this one was only stored. {REBUILD_HINT}",
    "corrected": f"This corrects a snapshot that is already stored, and left the factors as they are. {REBUILD_HINT}",
    "nothing_measured": "It has no real-time load and no generation figure, so it was only stored.",
    "no_positive_load": "Its base MW sum to zero or less, so it was only stored.",
}
"""The warning for each `not_applied_reason`."""

_ValuesBySeries = dict[tuple[str, str], Floats]
"""One instant's values, by kind of reading and field."""

_COLUMNS = [column.name for column in Snapshot.__table__.columns]
_ARRAY_COLUMNS = {column.name for column in Snapshot.__table__.columns if isinstance(column.type, FloatArray)}
# `array_send` gives an array in binary, which NumPy decodes without making a Python float of each value.
_SELECT_LIST = ", ".join(f"array_send({name})" if name in _ARRAY_COLUMNS else name for name in _COLUMNS)
_SELECT_LAST_ARRIVAL = (
    f"SELECT {_SELECT_LIST} FROM snapshots WHERE area_id = %s AND taken_at = %s ORDER BY id DESC LIMIT 1"
)


def create(ctx: Context, area_code: str, body: SnapshotIn) -> SnapshotWorkings:
    """Store a posted snapshot, update the factors unless it is late or unusable, and return its workings.

    A repeat of a stored snapshot returns the stored workings. Raises InvalidInputError if the timestamp is over five
    minutes ahead, or if a node is unknown.
    """
    area = areas.find_locked(ctx, area_code)
    instant_us = area.clock.instant_us(body.timestamp, "timestamp")
    if instant_us > ctx.now_us() + MAX_CLOCK_SKEW_US:
        local_now = area.clock.to_local(ctx.now())
        raise InvalidInputError(
            f"timestamp {body.timestamp.isoformat()} is in the future: it is now {local_now:%Y-%m-%dT%H:%M%z}.",
            "Check the sender's clock and time zone.",
            type="out_of_range",
            field="timestamp",
        )
    history = SnapshotHistory.for_area(ctx, area)
    values = _values_to_store(history, body)

    revision = revisions.reserve(ctx)
    changed = _write_readings(history, instant_us, values, revision)
    is_new_instant = len(snapshot_instants_us(ctx, area, instant_us, instant_us)) == 0
    if is_new_instant:
        readings_by_field = {
            field: Readings(row[None], np.full((1, len(row)), revision)) for (_, field), row in values.items()
        }
        history = replace(history, just_stored=(instant_us, readings_by_field))
    (outcome,) = process_snapshots(history, np.array([instant_us]), np.array([changed]), revision).outcomes

    snapshot = _load_last_arrival(ctx, area, instant_us)
    subject = f"{area.code}/{snapshot.id}"
    if outcome == "repeat":
        # A repeat changes no factor, but its values outlive the withdrawal of an import that first gave them.
        repeat = summarise(area, snapshot).model_copy(update={"revision": revision})
        audit.record(ctx, "repeat", "snapshot", subject, after=repeat)
    else:
        enqueue.wake_cycle(ctx, area, instant_us)
        audit.record(ctx, "create", "snapshot", subject, after=summarise(area, snapshot))
    revisions.record(ctx, revision, "snapshot")
    return _workings(history, snapshot, repeat=outcome == "repeat")


def void(ctx: Context, area_code: str, snapshot_id: int, why: Explained) -> SnapshotSummary:
    """Void a snapshot and every other arrival for its instant, erase their readings, and replay the later snapshots.

    The erasure is a new revision, so the old values can still be read `as_of`. Voiding again changes nothing.
    """
    area = areas.find_active(ctx, area_code)
    snapshot = areas.find_record(ctx, area, Snapshot, snapshot_id, "snapshot")
    if snapshot.voided_at:
        return summarise(area, snapshot)
    instant_us = to_us(snapshot.taken_at)
    same_instant = {"area_id": area.id, "taken_at": snapshot.taken_at, "voided_at": None}
    void_ids = ctx.session.scalars(select(Snapshot.id).filter_by(**same_instant))
    change = HistoryChange(
        first_us=instant_us, last_us=instant_us, voided_instants_by_id=dict.fromkeys(void_ids, instant_us)
    )
    pending_replay = replay.replay_and_lock(ctx, area, change)

    # Another request may have voided the snapshot before the lock was taken.
    ctx.session.refresh(snapshot, ["voided_at"])
    before = summarise(area, snapshot)
    if before.voided_at:
        return before
    revision = revisions.reserve(ctx)
    _erase_readings(SnapshotHistory.for_area(ctx, area), instant_us, revision)
    ctx.session.execute(update(Snapshot).filter_by(**same_instant).values(voided_at=ctx.stamp()))
    pending_replay.finish(f"Snapshot {snapshot_id} was voided")
    revisions.record(ctx, revision, "void")
    after = summarise(area, snapshot)
    audit.record(ctx, "void", "snapshot", f"{area.code}/{snapshot_id}", before=before, after=after, reason=why.reason)
    return after


def read(ctx: Context, area_code: str, snapshot_id: int) -> SnapshotWorkings:
    """Return a snapshot's workings as they were when it arrived. Raises NotFoundError if the area has no such id."""
    area = areas.find(ctx, area_code)
    history = SnapshotHistory.for_area(ctx, area)
    snapshot = areas.find_record(ctx, area, Snapshot, snapshot_id, "snapshot")
    return _workings(history, snapshot)


def search(ctx: Context, area_code: str, query: SnapshotQuery) -> Page[SnapshotSummary]:
    """Return a page of the snapshots whose instants are in [start, end), void ones too, the last to arrive first."""
    area = areas.find(ctx, area_code)
    statement = select(Snapshot).filter_by(area_id=area.id)
    statement = statement.options(defer(Snapshot.ldf_old), defer(Snapshot.estimated_mw), defer(Snapshot.node_sources))
    if query.start:
        statement = statement.where(Snapshot.taken_at >= to_utc(area.clock.range_bound_us(query.start, "start")))
    if query.end:
        statement = statement.where(Snapshot.taken_at < to_utc(area.clock.range_bound_us(query.end, "end")))
    if query.applied is not None:
        statement = statement.where(Snapshot.not_applied_reason.is_(None) == query.applied)
    return fetch_page(ctx.session, statement, Snapshot.id, query, lambda row: summarise(area, row), newest_first=True)


def summarise(area: Area, snapshot: Snapshot) -> SnapshotSummary:
    """Return a snapshot as the API lists it, without its nodes and flags."""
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


def _values_to_store(history: SnapshotHistory, body: SnapshotIn) -> _ValuesBySeries:
    """Return the posted loads, and each flow that was given. A flow that was given in parts is summed."""
    values = {("node_loads", "load_mw"): history.nodes.to_array(body.loads_mw, field="loads_mw")}
    for field in BALANCE_FIELDS:
        flow_mw = getattr(body, field)
        if flow_mw in (None, {}):
            continue
        total_mw = math.fsum(flow_mw.values()) if isinstance(flow_mw, dict) else flow_mw
        values["area_balances", field] = np.array([total_mw])
    return values


def _write_readings(history: SnapshotHistory, instant_us: int, values: _ValuesBySeries, revision: int) -> bool:
    """Store one instant's values under this revision, and tell whether any differs from what was stored."""
    instants_us = np.array([instant_us])
    patches = [
        Patch(history.catalogue.find_or_add(history.area, kind, field), instants_us, row[None, :])
        for (kind, field), row in values.items()
    ]
    changed_by_patch = writing.append(history.ctx.session, patches, revision)
    return any(changed.any() for changed in changed_by_patch)


def _erase_readings(history: SnapshotHistory, instant_us: int, revision: int) -> None:
    """Erase every load, and every field of the area's balance, at one instant."""
    erasures = {("area_balances", field): np.full(1, ERASED) for field in READING_KINDS["area_balances"].fields}
    erasures["node_loads", "load_mw"] = np.full(len(history.nodes), ERASED)
    _write_readings(history, instant_us, erasures, revision)


def _load_last_arrival(ctx: Context, area: Area, instant_us: int) -> Snapshot:
    """Return the newest row for an instant. It is made outside the ORM's session, which is slow to load one row."""
    (row,) = fetch(ctx.session, _SELECT_LAST_ARRIVAL, area.id, to_utc(instant_us))
    columns = dict(zip(_COLUMNS, row, strict=True))
    for name in _ARRAY_COLUMNS:
        columns[name] = decode(columns[name])
    return Snapshot(**columns)


def _workings(history: SnapshotHistory, snapshot: Snapshot, *, repeat: bool = False) -> SnapshotWorkings:
    """Work out a snapshot's base MW and new factors again, from its row and its readings as of its own revision."""
    sources = decode_sources(snapshot.node_sources)
    is_measured = sources == LoadSource.MEASURED
    is_silent = sources == LoadSource.SILENT
    is_estimated = (sources == LoadSource.ESTIMATED) | is_silent | (sources == LoadSource.SET_ASIDE)
    is_listed = is_measured | is_estimated
    as_received = RevisionFilter(through_revision=snapshot.revision)
    loads_mw = history.loads_mw(np.array([to_us(snapshot.taken_at)]), as_received)
    base_mw = np.where(is_measured, loads_mw[0, : len(sources)], np.nan)
    base_mw[is_estimated] = snapshot.estimated_mw

    warnings = []
    if snapshot.not_applied_reason:
        ldf_old = ldf_new = nan_array(len(sources))
        warnings.append(NOT_APPLIED_WARNINGS[snapshot.not_applied_reason])
    else:
        shares = formulas.shares(base_mw)
        smoothed = formulas.new_ldf(shares=shares, ldf_old=snapshot.ldf_old, smoothing_factor=snapshot.smoothing_factor)
        ldf_old = fill_missing(snapshot.ldf_old, 0)
        ldf_new = fill_missing(smoothed, 0)
        without_share = history.nodes.codes_where(is_listed & np.isnan(base_mw))
        if without_share:
            warnings.append(
                f"{join_names(without_share)} had no value and no factor to estimate one from, and took no share."
            )
            base_mw = fill_missing(base_mw, 0)

    # "passing" says that an event or a transfer kept the table from learning some of the factors.
    screening = snapshot.screening or {"flags": [], "passing": False}
    flags = []
    for instant_us, items in screening["flags"]:
        flags += stored_flags.to_api_flags(history.area, history.nodes.codes, instant_us, stored_flags.from_json(items))
    without_nodes = SnapshotOut.model_construct(
        **dict(summarise(history.area, snapshot)),
        repeat=repeat,
        nodes=[],
        missing_nodes=history.nodes.codes_where(is_silent),
        flags=limit_flags(flags),
        learnt=not (snapshot.not_applied_reason or screening["passing"]),
        warnings=warnings + warnings_from_flags(flags),
    )
    return SnapshotWorkings(without_nodes, history.nodes, is_listed, is_measured, base_mw, ldf_old, ldf_new)
