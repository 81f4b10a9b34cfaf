"""Take in snapshots whose readings have just been stored. Posts and imports both come this way."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import insert

from app.calc.base.arrays import Flags, Ints, filled, optional
from app.calc.base.clock import DAY_US, to_utc
from app.calc.ldf import screened
from app.calc.ldf.running import Reading, RunningTable
from app.calc.ldf.screened import Screened
from app.calc.ldf.sources import sources_of, to_letters
from app.calc.ldf.table import FactorTable, Update
from app.calc.screening.faults import Rulings
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND
from app.db.models import Snapshot
from app.services.ldf import store
from app.services.ldf.history import History, snapshot_instants_us
from app.services.screening import snapshots as stored_flags
from app.services.screening.snapshots import StoredFlag

LATE_LOOKBACK_US = DAY_US
UPGRADE_LOOKBACK_US = 60 * DAY_US
"""As far back as an adaptive model reads."""
_INSERT = insert(Snapshot).inline()


FlagsByInstant = dict[int, list[StoredFlag]]


class Taken(NamedTuple):
    reading: Reading
    """As sent."""
    update: Update
    flags: FlagsByInstant
    """Its own, and any that it puts on the snapshot before."""
    is_late: bool = False


class Intake(NamedTuple):
    outcomes: list[str]
    flags: FlagsByInstant


def take(table: RunningTable, memory: NodeMemory, reading: Reading, rulings: Rulings | None) -> Taken:
    """Screen a snapshot that is not late, and apply it."""
    snapshot = screened.screened(memory, reading, table.factors.settings, table.transfers, rulings)
    update = screened.take(table, snapshot)
    return Taken(reading, update, _flags(snapshot, update))


def gather(flags: FlagsByInstant, taken: Taken) -> None:
    for instant_us, found in taken.flags.items():
        flags.setdefault(instant_us, []).extend(found)


def receive(history: History, instants_us: Ints, changed: Flags, revision: int) -> Intake:
    """The area is locked."""
    ctx, area = history.ctx, history.area
    known = np.isin(instants_us, snapshot_instants_us(ctx, area, instants_us[0], instants_us[-1]))
    intake = Intake(["repeat"] * int((known & ~changed).sum()), {})
    fresh_us, corrected_us = instants_us[changed | ~known], set(instants_us[known].tolist())
    if not len(fresh_us):
        return intake
    calendar = store.calendar_around(ctx, area, fresh_us)
    table, stored_memory = store.load_for_snapshots(ctx, area, history.nodes, calendar, fresh_us)
    memory = stored_memory or _first_memory(history, table)
    is_late = fresh_us <= (table.last_applied_us or -1)
    readings = history.readings(calendar, fresh_us[~is_late], ruled=bool(corrected_us))
    in_order = chain(late(history, table, fresh_us[is_late]), (take(table, memory, *pair) for pair in readings))

    for chunk in history.chunks(fresh_us):
        rows = []
        for taken in islice(in_order, len(chunk)):
            reason: str | None = taken.update.unusable
            if taken.is_late:
                reason = "corrected" if taken.reading.instant_us in corrected_us else "late"
            rows.append(_record(history, table, taken, reason) | {"revision": revision})
            intake.outcomes.append(reason or "applied")
            gather(intake.flags, taken)
        ctx.session.connection().execute(_INSERT, rows)
    if corrected_us:
        stored_flags.forget(ctx, area, fresh_us.tolist())
    stored_flags.add(ctx, area, intake.flags)
    if stored_memory is None or not is_late.all():
        store.save_table(ctx, area, table, memory)
    return intake


def late(history: History, table: RunningTable, late_us: Ints) -> Iterator[Taken]:
    """Screening has moved on from these, so they are judged by the stored snapshots of the day before them."""
    if not len(late_us):
        return
    ctx, area, wanted = history.ctx, history.area, set(late_us.tolist())
    instants_us = np.union1d(snapshot_instants_us(ctx, area, late_us[0] - LATE_LOOKBACK_US, late_us[-1]), late_us)
    memory, transfers = NodeMemory.empty(len(history.nodes)), store.transfers_around(ctx, area, instants_us)
    for reading, rulings in history.readings(store.calendar_around(ctx, area, instants_us), instants_us):
        snapshot = screened.screened(memory, reading, table.factors.settings, transfers, rulings)
        if reading.instant_us in wanted:
            update = table.calculate(snapshot.reading)
            flags = {us: found for us, found in _flags(snapshot, update).items() if us in wanted}
            yield Taken(reading, update, flags, is_late=True)


def _first_memory(history: History, table: RunningTable) -> NodeMemory:
    """A table from before there was screening has no memory yet. Its cells stay as they are."""
    ctx, area, memory = history.ctx, history.area, NodeMemory.empty(len(history.nodes))
    if table.last_applied_us is None or table.factors.latest is None:
        return memory
    instants_us = snapshot_instants_us(ctx, area, table.last_applied_us - UPGRADE_LOOKBACK_US, table.last_applied_us)
    scratch, flags = RunningTable(FactorTable(store.load_settings(ctx, area, history.nodes))), FlagsByInstant()
    for pair in history.readings(
        store.calendar_around(ctx, area, instants_us), instants_us, live_now=history.nodes.real_time
    ):
        gather(flags, take(scratch, memory, *pair))
    stored_flags.add(ctx, area, flags)
    table.factors.last_shares = filled(scratch.factors.last_shares, table.factors.latest)
    return memory


def _flags(snapshot: Screened, update: Update) -> FlagsByInstant:
    now_us, flags = snapshot.reading.instant_us, FlagsByInstant()
    own = [(now_us, f, np.nan if f.place == DEMAND else update.base_mw[f.place]) for f in snapshot.findings]
    for instant_us, finding, stand_in in (*own, *((snapshot.previous_us, f, f.expected) for f in snapshot.hindsight)):
        flag = StoredFlag.of(finding, substitutes=snapshot.substitutes, stand_in=stand_in, known_us=now_us)
        flags.setdefault(instant_us, []).append(flag)
    return flags


def _record(history: History, table: RunningTable, taken: Taken, reason: str | None) -> dict[str, Any]:
    """The columns of a Snapshot row."""
    nodes, settings, reading, update = history.nodes, table.factors.settings, taken.reading, taken.update
    sources = sources_of(
        real_time=nodes.real_time,
        estimated=nodes.estimated,
        excepted=nodes.excepted,
        measured=update.measured,
        sent=~np.isnan(reading.loads_mw),
    )
    is_passing = reason is None and table.passing is not None and (not table.learnt or bool(table.learnt.held.any()))
    return {
        "area_id": history.area.id,
        "taken_at": to_utc(reading.instant_us),
        "day_type": reading.cell.day_type,
        "hour": reading.cell.hour,
        "not_applied_reason": reason,
        "smoothing_factor": settings.smoothing_factor,
        "loss_pct": settings.loss_pct_at(reading.cell),
        "actual_demand_mw": optional(reading.demand_mw),
        "estimated_net_load_mw": optional(update.net_load_mw),
        "node_sources": to_letters(sources),
        "estimated_mw": update.base_mw[nodes.has_factor & ~update.measured],
        "ldf_old": np.empty(0) if reason else update.ldf_old,
        "screening": {
            "flags": [[us, list(map(list, found))] for us, found in taken.flags.items()],
            "passing": is_passing,
        }
        if taken.flags or is_passing
        else None,
    }
