"""Derive an area's factor table again from its stored snapshots."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np
from sqlalchemy import delete, func, select

from app.calc.base.arrays import Flags, Ints
from app.calc.base.clock import to_us
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running import Reading
from app.calc.screening.faults import Rulings
from app.calc.screening.memory import NodeMemory
from app.db.engine import fetch
from app.db.models import Area, AuditEntry, ImportWithdrawal, LdfCell, Snapshot
from app.db.segments import LATEST, Version
from app.schemas.base.common import Explained
from app.schemas.ldf.factors import RebuildOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf import intake, store
from app.services.ldf.history import History, snapshot_instants_us
from app.services.ldf.past_settings import PastSettings
from app.services.registry import areas
from app.services.screening import snapshots as stored_flags
from app.services.screening.rulings import events_between

BEAR_ON_A_REPLAY = (
    *("area", "node", "calendar_day", "predefined_ldfs", "loss_percentages"),
    *("transfer", "event", "flag_decision", "proposal", "ldfs"),
)
"""Subjects of the audit log. A void and a withdrawal show there as `ldfs`."""


class _Arrival(NamedTuple):
    instant_us: int
    revision: int
    recorded_at: datetime


class _Replay:
    def __init__(self, ctx: Context, area: Area) -> None:
        ctx.session.flush()
        self.ctx, self.area, self.history = ctx, area, History.of(ctx, area)
        self.instants_us = snapshot_instants_us(ctx, area)
        self.todays_settings = store.load_settings(ctx, area, self.history.nodes)
        self.table = store.empty_table(ctx, area, self.todays_settings, self.instants_us)
        self.memory, self.flags = NodeMemory.empty(len(self.history.nodes)), intake.FlagsByInstant()
        self.applied = 0
        self.late_us: set[int] = set()

    def take(self, readings: Iterator[tuple[Reading, Rulings | None]]) -> None:
        for reading, rulings in readings:
            if self.table.is_late(reading.instant_us):
                self.late_us.add(reading.instant_us)
                continue
            taken = intake.take(self.table, self.memory, reading, rulings)
            intake.gather(self.flags, taken)
            self.applied += taken.update.unusable is None
            self.ctx.progress(self.applied / len(self.instants_us), "Replaying the snapshots")

    def take_afresh(self, instants_us: Ints) -> None:
        """With today's nodes, calendar and settings."""
        if len(instants_us):
            calendar = store.calendar_around(self.ctx, self.area, instants_us)
            self.take(self.history.readings(calendar, instants_us, live_now=self.history.nodes.real_time))

    def save(self, action: str, reason: str | None) -> RebuildOut:
        ctx, area, table = self.ctx, self.area, self.table
        table.use(self.todays_settings)
        self.flags = {us: flags for us, flags in self.flags.items() if us not in self.late_us}
        for taken in intake.late(self.history, table, np.array(sorted(self.late_us), np.int64)):
            intake.gather(self.flags, taken)
        old, new = store.load_table(ctx, area, self.history.nodes).factors.cells, table.factors.cells
        ctx.session.execute(delete(LdfCell).filter_by(area_id=area.id))
        store.save_table(ctx, area, table, self.memory)
        stored_flags.forget(ctx, area)
        stored_flags.add(ctx, area, self.flags)
        same = sum(np.array_equal(old[cell], new[cell], equal_nan=True) for cell in old.keys() & new.keys())
        result = RebuildOut(
            snapshots_replayed=len(self.instants_us),
            snapshots_applied=self.applied,
            cells_changed=len(old.keys() | new.keys()) - same,
            last_applied_at=None if table.last_applied_us is None else area.clock.local(table.last_applied_us),
        )
        audit.record(ctx, action, "ldfs", area.code, after=result, reason=reason)
        return result


def rebuild(ctx: Context, area_code: str, why: Explained) -> RebuildOut:
    """Every snapshot in time order, the late and corrected ones too, with today's nodes, calendar and settings."""
    area = areas.find(ctx, area_code)
    before = _Checkpoint.of(ctx, area)
    ctx.session.refresh(area)
    # Live snapshots go on meanwhile, and wait only while this catches up with them.
    replay = _Replay(ctx, areas.require_active(area))
    replay.take_afresh(replay.instants_us)
    areas.find_locked(ctx, area_code)
    if (newer_us := before.only_newer_snapshots_us(ctx, area, replay.instants_us)) is None:
        replay = _Replay(ctx, area)
        replay.take_afresh(replay.instants_us)
    else:
        replay.history, replay.instants_us = History.of(ctx, area), np.append(replay.instants_us, newer_us)
        replay.take_afresh(newer_us)
    return replay.save("rebuild", why.reason)


class _Checkpoint(NamedTuple):
    """How far an area's record had come."""

    edits: int
    snapshot_id: int

    @classmethod
    def of(cls, ctx: Context, area: Area) -> "_Checkpoint":
        is_own = (AuditEntry.subject == area.code) | AuditEntry.subject.startswith(f"{area.code}/", autoescape=True)
        edits = select(func.count()).where(AuditEntry.subject_type.in_(BEAR_ON_A_REPLAY), is_own)
        last = select(func.max(Snapshot.id)).filter_by(area_id=area.id)
        return cls(ctx.session.scalar(edits) or 0, ctx.session.scalar(last) or 0)

    def only_newer_snapshots_us(self, ctx: Context, area: Area, replayed_us: Ints) -> Ints | None:
        """None if anything else has happened since, which a replay of these would have had to know."""
        added = select(Snapshot.taken_at).where(Snapshot.area_id == area.id, Snapshot.id > self.snapshot_id)
        newer_us = np.unique(np.array([to_us(moment) for moment in ctx.session.scalars(added)], np.int64))
        if self.of(ctx, area).edits != self.edits:
            return None
        if not len(newer_us):
            return newer_us
        if not len(replayed_us) or newer_us[0] <= (last_us := int(replayed_us[-1])):
            return None
        has_new_event = any(event.start_us > last_us for event in events_between(ctx, area, last_us, int(newer_us[-1])))
        return None if has_new_event else newer_us


def relive(ctx: Context, area: Area, reason: str) -> RebuildOut:
    """All as it happened, but for what has since been voided, decided or marked. The area is locked.

    Each snapshot comes in its turn, with the settings of its own time. The last rebuild is repeated in its turn too.
    """
    replay = _Replay(ctx, area)
    past, arrivals = PastSettings(ctx, area, replay.history.nodes), _arrivals(ctx, area)
    source = _Source(replay.history, arrivals)
    rebuilds = select(func.max(AuditEntry.at)).filter_by(subject_type="ldfs", subject=area.code, action="rebuild")
    if rebuilt_at := ctx.session.scalar(rebuilds):
        settings, calendar = past.at(rebuilt_at)
        replay.table.use(settings)
        then = {arrival.instant_us: arrival for arrival in arrivals if arrival.recorded_at <= rebuilt_at}
        replay.take(source.readings(calendar, sorted(then.values()), live_now=settings.real_time))
        arrivals = [arrival for arrival in arrivals if arrival.recorded_at > rebuilt_at]
    first = 0
    while first < len(arrivals):
        settings, calendar = past.at(arrivals[first].recorded_at)
        later = range(first + 1, len(arrivals))
        end = next((k for k in later if past.changes_by(arrivals[k].recorded_at)), len(arrivals))
        replay.table.use(settings)
        replay.take(source.readings(calendar, arrivals[first:end]))
        first = end
    return replay.save("replay", reason)


def relive_if_touched(ctx: Context, area: Area, first_us: int, last_us: int, reason: str) -> None:
    if len(snapshot_instants_us(ctx, area, first_us, last_us)):
        relive(ctx, area, reason)


class _Source:
    """Each arrival's readings as they then were, which differ from today's only where it was corrected later."""

    def __init__(self, history: History, arrivals: list[_Arrival]) -> None:
        self.history, self.last_revisions = history, {arrival.instant_us: arrival.revision for arrival in arrivals}
        withdrawals = history.ctx.session.execute(select(ImportWithdrawal.import_id, ImportWithdrawal.revision))
        self.withdrawn = tuple(revision for pair in withdrawals for revision in pair)

    def readings(
        self, calendar: FactorCalendar, arrivals: list[_Arrival], live_now: Flags | None = None
    ) -> Iterator[tuple[Reading, Rulings | None]]:
        for version, group in groupby(arrivals, self._version):
            instants_us: Ints = np.array([arrival.instant_us for arrival in group])
            yield from self.history.readings(calendar, instants_us, version, live_now=live_now)

    def _version(self, arrival: _Arrival) -> Version:
        # A withdrawn import's snapshot that is not void holds the turn of the import that repeated it.
        if arrival.revision == self.last_revisions[arrival.instant_us] or arrival.revision in self.withdrawn:
            return LATEST
        return Version(through_revision=arrival.revision, without_revisions=self.withdrawn)


def _arrivals(ctx: Context, area: Area) -> list[_Arrival]:
    query = (
        "SELECT taken_at, revision, recorded_at FROM snapshots JOIN revisions ON revisions.id = revision"
        " WHERE area_id = %s AND voided_at IS NULL ORDER BY snapshots.id"
    )
    return [_Arrival(to_us(taken_at), *rest) for taken_at, *rest in fetch(ctx.session, query, area.id)]
