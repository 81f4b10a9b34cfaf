"""Classify, screen, apply and record snapshots whose readings have just been stored, whether posted or imported.

Each snapshot has one of these outcomes:

- "repeat": its instant already has a snapshot, and no value changed. Nothing is recorded.
- "late" or "corrected": its instant is at or before the last applied one, and is new or already had a snapshot. The
  snapshot is screened and recorded, but changes no factor until a rebuild.
- "applied": it updated the factors.
- "nothing_measured" or "no_positive_load": it came in order, but its loads give no shares.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import insert

from app.calc.base.arrays import Ints, Mask, fill_missing, none_if_nan
from app.calc.base.clock import DAY_US, to_utc
from app.calc.ldf import snapshot_screening
from app.calc.ldf.running_table import RunningTable
from app.calc.ldf.sources import classify_sources, encode_sources
from app.calc.ldf.table import FactorTable
from app.calc.screening.memory import NodeMemory
from app.db.models import Area, Snapshot
from app.db.sql_helpers import reserve_ids
from app.services.base.context import Context
from app.services.ldf import checkpoints, state, store
from app.services.ldf.arrivals import first_unreplayable_us, unvoided_instants_us
from app.services.ldf.history import SnapshotHistory, snapshot_instants_us
from app.services.ldf.snapshot_pipeline import (
    FlagsByInstant,
    ProcessedSnapshot,
    SnapshotPipeline,
    collect_flags,
    flags_from_findings,
    screen_and_apply,
)
from app.services.ldf.state import SnapshotProgress
from app.services.screening import stored_flags

LATE_LOOKBACK_US = DAY_US
"""How much of the history before a late snapshot is screened again, to judge that snapshot by."""
UPGRADE_LOOKBACK_US = 60 * DAY_US
"""How much history is screened for a table from before there was screening: as much as an adaptive model reads."""
_INSERT = insert(Snapshot).inline()


class IntakeResult(NamedTuple):
    """What became of a batch of snapshots, and the flags that they raised."""

    outcomes: list[str]
    """An outcome for each snapshot: the repeats first, and then the others in time order."""
    flags: FlagsByInstant


def process_snapshots(history: SnapshotHistory, instants_us: Ints, changed: Mask, revision: int) -> IntakeResult:
    """Process the snapshots at these instants, and save their rows, their flags, the factors and any checkpoints.

    The instants are in time order, and `changed` marks those at which this revision changed a value. The caller holds
    the area's lock.
    """
    ctx = history.ctx
    area = history.area
    had_snapshot = np.zeros(len(instants_us), bool)
    if not history.just_stored:
        had_snapshot = np.isin(instants_us, snapshot_instants_us(ctx, area, instants_us[0], instants_us[-1]))
    repeat_count = int((had_snapshot & ~changed).sum())
    result = IntakeResult(outcomes=["repeat"] * repeat_count, flags={})
    arrived_us = instants_us[changed | ~had_snapshot]
    if not len(arrived_us):
        return result
    existing_us = set(instants_us[had_snapshot].tolist())

    calendar = store.load_calendar_around(ctx, area, arrived_us)
    loaded = store.load_for_snapshots(ctx, area, history.nodes, calendar, arrived_us)
    table = loaded.table
    progress = loaded.progress or SnapshotProgress(is_replayable=False)
    if existing_us:
        unreplayable_us = first_unreplayable_us(history, instants_us[had_snapshot & changed], revision)
        if unreplayable_us:
            checkpoints.delete_from(ctx, area, unreplayable_us)
            progress = progress._replace(is_replayable=False)
    memory = loaded.memory or _initial_memory(history, table)
    pipeline = SnapshotPipeline(table, memory, loaded.settings, progress)

    # Both iterators are lazy. The late snapshots are the earliest, so the loop uses them up before it applies any.
    is_late = arrived_us <= (table.last_applied_us or -1)
    late_snapshots = screen_late_snapshots(history, table, arrived_us[is_late])
    timely_readings = history.readings(
        calendar, arrived_us[~is_late], with_decisions=bool(existing_us) or loaded.has_decisions
    )
    needs_checkpoint = checkpoints.will_be_due(progress, within=int((~is_late).sum()))
    if needs_checkpoint:
        checkpoints.load_cells_for_next_checkpoint(ctx, area, table)

    for chunk_us in history.split_into_chunks(arrived_us):
        rows = []
        # A checkpoint holds its snapshot's id, so the ids are then needed before the rows are inserted.
        ids = reserve_ids(ctx.session, "snapshots", len(chunk_us)) if needs_checkpoint else [None] * len(chunk_us)
        for instant_us, snapshot_id in zip(chunk_us.tolist(), ids, strict=True):
            pipeline.count_arrival(instant_us, is_new=instant_us not in existing_us)
            processed = next(late_snapshots, None)
            if processed:
                not_applied_reason: str | None = "corrected" if instant_us in existing_us else "late"
            else:
                processed = pipeline.process(*next(timely_readings))
                pipeline.add_checkpoint_if_due(processed, snapshot_id)
                not_applied_reason = processed.update.unusable_reason
            rows.append(_snapshot_row(history, table, processed, not_applied_reason, revision, snapshot_id))
            result.outcomes.append(not_applied_reason or "applied")
            collect_flags(result.flags, processed)
        ctx.session.connection().execute(_INSERT, rows)

    if existing_us:
        stored_flags.delete(ctx, area, arrived_us.tolist())
    stored_flags.add(ctx, area, result.flags)
    _save_pipeline(ctx, area, loaded, pipeline, all_late=bool(is_late.all()))
    return result


def _save_pipeline(
    ctx: Context, area: Area, loaded: store.LoadedState, pipeline: SnapshotPipeline, *, all_late: bool
) -> None:
    """Save the changed cells, the state and any checkpoints. Late snapshots change only the progress."""
    # An area from an earlier release has no stored progress, and gets none until its first replay.
    progress = pipeline.progress if loaded.progress else None
    if loaded.memory is None or not all_late:
        store.save_cells(ctx, area, pipeline.table, pipeline.table.changed_cells)
        store.save_state(ctx, area, state.pack(pipeline.table, pipeline.memory), progress)
    elif progress:
        store.save_progress(ctx, area, progress)
    if pipeline.checkpoints:
        checkpoints.save(ctx, area, pipeline.checkpoints, pipeline.progress)


def screen_late_snapshots(
    history: SnapshotHistory, table: RunningTable, late_us: Ints, void_ids: Collection[int] = ()
) -> Iterator[ProcessedSnapshot]:
    """Yield the flags and workings of the late snapshots at these instants, in time order. The table is not changed.

    Screening's memory has moved on from these instants, so a new one learns from the stored snapshots of the day before
    them. `void_ids` are snapshots to leave out of that.
    """
    if not len(late_us):
        return
    ctx = history.ctx
    area = history.area
    late_instants_us = set(late_us.tolist())
    stored_us = unvoided_instants_us(ctx, area, late_us[0] - LATE_LOOKBACK_US, late_us[-1], void_ids)
    instants_us = np.union1d(stored_us, late_us)
    memory = NodeMemory.empty(len(history.nodes))
    transfers = store.transfers_within_nodes(store.load_transfers_around(ctx, area, instants_us), len(history.nodes))
    calendar = store.load_calendar_around(ctx, area, instants_us)
    for reading, decisions in history.readings(calendar, instants_us):
        settings = table.factor_table.settings
        snapshot = snapshot_screening.screen_snapshot(memory, reading, settings, transfers, decisions)
        if reading.instant_us in late_instants_us:
            update = table.calculate(snapshot.reading)
            # A late snapshot may flag the one before it only if that one is among the late ones too.
            all_flags = flags_from_findings(snapshot, update)
            flags = {instant_us: all_flags[instant_us] for instant_us in all_flags if instant_us in late_instants_us}
            yield ProcessedSnapshot(reading, update, flags)


def _initial_memory(history: SnapshotHistory, table: RunningTable) -> NodeMemory:
    """Return screening's memory for an area that has none stored. A new area's is empty.

    A table from before there was screening has its recent snapshots screened first. That stores their flags and sets
    the table's `last_shares`, but its cells stay as they are.
    """
    ctx = history.ctx
    area = history.area
    memory = NodeMemory.empty(len(history.nodes))
    if table.last_applied_us is None or table.factor_table.latest_factors is None:
        return memory
    instants_us = snapshot_instants_us(ctx, area, table.last_applied_us - UPGRADE_LOOKBACK_US, table.last_applied_us)
    scratch = RunningTable(FactorTable(store.load_settings(ctx, area, history.nodes)))
    calendar = store.load_calendar_around(ctx, area, instants_us)
    flags = FlagsByInstant()
    for reading, decisions in history.readings(calendar, instants_us, real_time_now=history.nodes.is_real_time):
        collect_flags(flags, screen_and_apply(scratch, memory, reading, decisions))
    stored_flags.add(ctx, area, flags)
    table.factor_table.last_shares = fill_missing(scratch.factor_table.last_shares, table.factor_table.latest_factors)
    return memory


def _snapshot_row(
    history: SnapshotHistory,
    table: RunningTable,
    processed: ProcessedSnapshot,
    not_applied_reason: str | None,
    revision: int,
    snapshot_id: int | None,
) -> dict[str, Any]:
    """Return the columns of a `Snapshot` row for the snapshot just processed. With no id, the database gives one."""
    nodes = history.nodes
    settings = table.factor_table.settings
    reading = processed.reading
    update = processed.update
    sources = classify_sources(
        real_time=nodes.is_real_time,
        estimated=nodes.is_estimated,
        excepted=nodes.is_excepted,
        measured=update.measured,
        sent=~np.isnan(reading.loads_mw),
    )
    is_temporary = not_applied_reason is None and _last_factors_are_temporary(table)
    screening = None
    if processed.flags or is_temporary:
        flags = [[instant_us, [list(flag) for flag in raised]] for instant_us, raised in processed.flags.items()]
        screening = {"flags": flags, "passing": is_temporary}
    row = {
        "area_id": history.area.id,
        "taken_at": to_utc(reading.instant_us),
        "day_type": reading.cell.day_type,
        "hour": reading.cell.hour,
        "not_applied_reason": not_applied_reason,
        "smoothing_factor": settings.smoothing_factor,
        "loss_pct": settings.loss_pct_at(reading.cell),
        "actual_demand_mw": none_if_nan(reading.demand_mw),
        "estimated_net_load_mw": none_if_nan(update.net_load_mw),
        "node_sources": encode_sources(sources),
        "estimated_mw": update.base_mw[nodes.has_factor & ~update.measured],
        "ldf_old": np.empty(0) if not_applied_reason else update.ldf_old,
        "screening": screening,
        "revision": revision,
    }
    if snapshot_id:
        row["id"] = snapshot_id
    return row


def _last_factors_are_temporary(table: RunningTable) -> bool:
    """Tell whether an event or a transfer kept the table from learning some of the last applied snapshot's factors."""
    if table.temporary_factors is None:
        return False
    return table.last_update is None or bool(table.last_update.excluded_nodes.any())
