"""Take in snapshots whose readings have just been stored. Posts and imports both come this way."""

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
from app.db.models import Snapshot
from app.db.sql_helpers import reserve_ids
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
UPGRADE_LOOKBACK_US = 60 * DAY_US
"""As far back as an adaptive model reads."""
_INSERT = insert(Snapshot).inline()


class IntakeResult(NamedTuple):
    outcomes: list[str]
    flags: FlagsByInstant


def process_snapshots(history: SnapshotHistory, instants_us: Ints, changed: Mask, revision: int) -> IntakeResult:
    """The area is locked."""
    ctx, area = history.ctx, history.area
    known = np.zeros(len(instants_us), bool)
    if not history.just_stored:
        known = np.isin(instants_us, snapshot_instants_us(ctx, area, instants_us[0], instants_us[-1]))
    intake = IntakeResult(["repeat"] * int((known & ~changed).sum()), {})
    fresh_us, corrected_us = instants_us[changed | ~known], set(instants_us[known].tolist())
    if not len(fresh_us):
        return intake
    calendar = store.load_calendar_around(ctx, area, fresh_us)
    loaded = store.load_for_snapshots(ctx, area, history.nodes, calendar, fresh_us)
    table, progress = loaded.table, loaded.progress or SnapshotProgress(is_replayable=False)
    if corrected_us and (unsettled_us := first_unreplayable_us(history, instants_us[known & changed], revision)):
        checkpoints.delete_from(ctx, area, unsettled_us)
        progress = progress._replace(is_replayable=False)
    run = SnapshotPipeline(table, loaded.memory or _first_memory(history, table), loaded.settings, progress)
    is_late = fresh_us <= (table.last_applied_us or -1)
    lates = screen_late_snapshots(history, table, fresh_us[is_late])
    readings = history.readings(calendar, fresh_us[~is_late], ruled=bool(corrected_us) or loaded.has_decisions)
    if is_due := checkpoints.will_be_due(progress, within=int((~is_late).sum())):
        checkpoints.load_cells_for_next_checkpoint(ctx, area, table)

    for chunk in history.split_into_chunks(fresh_us):
        rows = []
        ids = reserve_ids(ctx.session, "snapshots", len(chunk)) if is_due else [None] * len(chunk)
        for instant_us, snapshot_id in zip(chunk.tolist(), ids, strict=True):
            run.count_arrival(instant_us, is_new=instant_us not in corrected_us)
            if taken := next(lates, None):
                reason: str | None = "corrected" if instant_us in corrected_us else "late"
            else:
                taken = run.process(*next(readings))
                run.add_checkpoint_if_due(taken, snapshot_id)
                reason = taken.update.unusable_reason
            row = _record(history, table, taken, reason) | {"revision": revision}
            rows.append(row | {"id": snapshot_id} if snapshot_id else row)
            intake.outcomes.append(reason or "applied")
            collect_flags(intake.flags, taken)
        ctx.session.connection().execute(_INSERT, rows)
    if corrected_us:
        stored_flags.delete(ctx, area, fresh_us.tolist())
    stored_flags.add(ctx, area, intake.flags)
    if loaded.memory is None or not is_late.all():
        store.save_cells(ctx, area, table, table.changed_cells)
        store.save_state(ctx, area, state.pack(table, run.memory), loaded.progress and run.progress)
    elif loaded.progress:
        store.save_progress(ctx, area, run.progress)
    if run.checkpoints:
        checkpoints.save(ctx, area, run.checkpoints, run.progress)
    return intake


def screen_late_snapshots(
    history: SnapshotHistory, table: RunningTable, late_us: Ints, void_ids: Collection[int] = ()
) -> Iterator[ProcessedSnapshot]:
    """Screening has moved on from these, so they are judged by the stored snapshots of the day before them."""
    if not len(late_us):
        return
    ctx, area, wanted = history.ctx, history.area, set(late_us.tolist())
    stored_us = unvoided_instants_us(ctx, area, late_us[0] - LATE_LOOKBACK_US, late_us[-1], void_ids)
    instants_us = np.union1d(stored_us, late_us)
    memory = NodeMemory.empty(len(history.nodes))
    transfers = store.transfers_within_nodes(store.load_transfers_around(ctx, area, instants_us), len(history.nodes))
    for reading, rulings in history.readings(store.load_calendar_around(ctx, area, instants_us), instants_us):
        snapshot = snapshot_screening.screen_snapshot(memory, reading, table.factor_table.settings, transfers, rulings)
        if reading.instant_us in wanted:
            update = table.calculate(snapshot.reading)
            flags = {us: found for us, found in flags_from_findings(snapshot, update).items() if us in wanted}
            yield ProcessedSnapshot(reading, update, flags)


def _first_memory(history: SnapshotHistory, table: RunningTable) -> NodeMemory:
    """A table from before there was screening has no memory yet. Its cells stay as they are."""
    ctx, area, memory = history.ctx, history.area, NodeMemory.empty(len(history.nodes))
    if table.last_applied_us is None or table.factor_table.latest_factors is None:
        return memory
    instants_us = snapshot_instants_us(ctx, area, table.last_applied_us - UPGRADE_LOOKBACK_US, table.last_applied_us)
    scratch, flags = RunningTable(FactorTable(store.load_settings(ctx, area, history.nodes))), FlagsByInstant()
    for pair in history.readings(
        store.load_calendar_around(ctx, area, instants_us), instants_us, live_now=history.nodes.is_real_time
    ):
        collect_flags(flags, screen_and_apply(scratch, memory, *pair))
    stored_flags.add(ctx, area, flags)
    table.factor_table.last_shares = fill_missing(scratch.factor_table.last_shares, table.factor_table.latest_factors)
    return memory


def _record(
    history: SnapshotHistory, table: RunningTable, taken: ProcessedSnapshot, reason: str | None
) -> dict[str, Any]:
    """The columns of a Snapshot row."""
    nodes, settings, reading, update = history.nodes, table.factor_table.settings, taken.reading, taken.update
    sources = classify_sources(
        real_time=nodes.is_real_time,
        estimated=nodes.is_estimated,
        excepted=nodes.is_excepted,
        measured=update.measured,
        sent=~np.isnan(reading.loads_mw),
    )
    is_passing = (
        reason is None
        and table.temporary_factors is not None
        and (not table.last_update or bool(table.last_update.excluded_nodes.any()))
    )
    return {
        "area_id": history.area.id,
        "taken_at": to_utc(reading.instant_us),
        "day_type": reading.cell.day_type,
        "hour": reading.cell.hour,
        "not_applied_reason": reason,
        "smoothing_factor": settings.smoothing_factor,
        "loss_pct": settings.loss_pct_at(reading.cell),
        "actual_demand_mw": none_if_nan(reading.demand_mw),
        "estimated_net_load_mw": none_if_nan(update.net_load_mw),
        "node_sources": encode_sources(sources),
        "estimated_mw": update.base_mw[nodes.has_factor & ~update.measured],
        "ldf_old": np.empty(0) if reason else update.ldf_old,
        "screening": {
            "flags": [[us, list(map(list, found))] for us, found in taken.flags.items()],
            "passing": is_passing,
        }
        if taken.flags or is_passing
        else None,
    }
