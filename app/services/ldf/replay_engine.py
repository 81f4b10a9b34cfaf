"""One replay of an area's snapshots, from the last checkpoint before a change. Only saving it needs the area's lock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, pad_to_width
from app.calc.base.clock import HOUR_US, to_us, to_utc
from app.calc.ldf.running_table import RunningTable
from app.db.models import Area, LdfCell, LdfReplay
from app.db.sql_helpers import fetch
from app.schemas.ldf.factors import RebuildOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf import checkpoints, intake, state, store
from app.services.ldf.arrivals import PendingArrivals
from app.services.ldf.checkpoints import Checkpoint
from app.services.ldf.history import MAX_INSTANT_US
from app.services.ldf.past_settings import edit_times
from app.services.ldf.replay_pass import ReplayPass
from app.services.ldf.revised_flags import RevisedFlags
from app.services.ldf.snapshot_pipeline import SnapshotPipeline
from app.services.ldf.store import StoredCells

HINDSIGHT_US = HOUR_US
"""How far back a snapshot can flag the one before it."""
FAR_FUTURE = datetime(9999, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class HistoryChange:
    """It bears on the snapshots from `first_us` to `last_us` inclusive."""

    first_us: int = 0
    last_us: int = MAX_INSTANT_US
    voided_us: Mapping[int, int] = field(default_factory=dict)
    """The instants of the snapshots that it makes void, by id."""
    is_rebuild: bool = False
    depends_on_settings: bool = False
    """Whether its effect depends on which settings were made before it."""


AFFECTS_NO_SNAPSHOTS = HistoryChange(first_us=1, last_us=0)


class _Seen(NamedTuple):
    """How far an area's record had come."""

    snapshot_id: int
    replay_id: int
    rebuilt_at: datetime | None
    has_progress: bool

    @classmethod
    def of(cls, ctx: Context, area: Area) -> "_Seen":
        query = (
            "SELECT coalesce((SELECT max(id) FROM snapshots WHERE area_id = %s), 0), coalesce(max(id), 0),"
            " max(at) FILTER (WHERE is_rebuild),"
            " EXISTS (SELECT FROM ldf_states WHERE area_id = %s AND progress IS NOT NULL)"
            " FROM ldf_replays WHERE area_id = %s"
        )
        return cls(*fetch(ctx.session, query, area.id, area.id, area.id)[0])

    def outdated_from_us(self, ctx: Context, area: Area, *, by_any_arrival: bool) -> int:
        """The first instant at which a correction or another replay has changed something since."""
        query = (
            "SELECT least((SELECT min(taken_at) FROM (SELECT * FROM snapshots WHERE area_id = %s AND id > %s OFFSET 0)"
            " AS new WHERE %s OR (SELECT min(id + 0) FROM snapshots WHERE area_id = new.area_id"
            " AND taken_at = new.taken_at) < new.id),"
            " (SELECT min(coalesce(replayed_from, 'epoch')) FROM ldf_replays WHERE area_id = %s AND id > %s))"
        )
        ((moment,),) = fetch(ctx.session, query, area.id, self.snapshot_id, by_any_arrival, area.id, self.replay_id)
        return MAX_INSTANT_US if moment is None else to_us(moment)


class _Plan(NamedTuple):
    seen: _Seen
    edits: list[datetime] | None
    start: Checkpoint | None
    arrivals: PendingArrivals


class Replay:
    """All as it happened, but for what has since been voided, decided or marked.

    `plan` and `advance` may be repeated as others go on writing. Each time it goes back only as far as they have
    changed something.
    """

    def __init__(self, ctx: Context, area: Area, change: HistoryChange) -> None:
        self.ctx, self.area, self.change = ctx, area, change
        self._plan: _Plan | None = None
        """None while the change touches no snapshot."""
        self._stored: Checkpoint | None = None
        """The stored checkpoint that it began from."""
        self._made: list[Checkpoint] = []
        self._flags = RevisedFlags()
        self._late_ids: set[int] = set()
        """Those that it has found late, which cost next to nothing to pass again."""

    def plan(self) -> int:
        """Find where to go on from, and say how many snapshots there are to take from there."""
        ctx, area, change, before = self.ctx, self.area, self.change, self._plan
        if not (before or change.is_rebuild or _has_snapshots(ctx, area, change.first_us, change.last_us)):
            return 0
        seen = _Seen.of(ctx, area)
        edits = edit_times(ctx, area) if change.depends_on_settings else None
        outdated_us = 0
        if before and edits == before.edits:
            outdated_us = before.seen.outdated_from_us(ctx, area, by_any_arrival=change.is_rebuild)
        if outdated_us < MAX_INSTANT_US:
            self._late_ids.clear()
        self._made = [made for made in self._made if made.progress.newest_us < outdated_us]
        if not self._made and not (self._stored and self._stored.progress.newest_us < outdated_us):
            first_us, _ = self._reach_us(seen)
            self._stored, self._flags = checkpoints.last_before(ctx, area, first_us), RevisedFlags()
        start = self._made[-1] if self._made else self._stored
        self._flags.rewind_to(start, outdated_us - HINDSIGHT_US)
        arrivals = PendingArrivals.load_after(ctx, area, start, self._rebuilt_at(seen), change.voided_us)
        self._plan = _Plan(seen, edits, start, arrivals)
        return len(arrivals) - sum(arrival.id in self._late_ids for arrival in arrivals.after_rebuild)

    def advance(self) -> SnapshotPipeline | None:
        """Take what was planned."""
        if (plan := self._plan) is None:
            return None
        walk = ReplayPass(self.ctx, self.area, plan.start, plan.arrivals, self._flags)
        walk.pipeline.checkpoints = self._made
        walk.process_all(self._rebuilt_at(plan.seen))
        self._made, self._late_ids = walk.pipeline.checkpoints, self._late_ids | walk.late_ids
        self._flags.compare_with_stored(self.ctx, self.area)
        walk.screen_late(*self._reach_us(plan.seen), self.change.voided_us)
        return walk.pipeline

    def finish(self, reason: str | None) -> RebuildOut | None:
        """The area is locked, and the change is stored."""
        if self._plan:
            self.plan()
        if (run := self.advance()) is None:
            return None
        ctx, area, stored, last_us = self.ctx, self.area, self._stored, run.table.last_applied_us
        result = RebuildOut(
            snapshots_replayed=run.progress.instants,
            snapshots_applied=run.progress.applied,
            cells_changed=self._save_cells(run.table),
            last_applied_at=None if last_us is None else area.clock.to_local(last_us),
        )
        store.save_state(ctx, area, state.pack(run.table, run.memory), run.progress)
        self._flags.save(ctx, area, self.change.voided_us)
        checkpoints.delete_after(ctx, area, stored.progress.taken if stored else 0)
        checkpoints.save(ctx, area, run.checkpoints, run.progress)
        self._record(result, reason)
        return result

    def _record(self, result: RebuildOut, reason: str | None) -> None:
        area = self.area
        is_rebuild = self.change.is_rebuild
        replayed_from = area.clock.to_local(self._stored.progress.newest_us) if self._stored else None
        self.ctx.record_clock.add(LdfReplay(area_id=area.id, is_rebuild=is_rebuild, replayed_from=replayed_from))
        after = result.model_dump(mode="json")
        if replayed_from:
            after["replayed_from"] = replayed_from.isoformat()
        audit.record(self.ctx, "rebuild" if is_rebuild else "replay", "ldfs", area.code, after=after, reason=reason)

    def _reach_us(self, seen: _Seen) -> tuple[int, int]:
        """The instants whose flags the change can alter directly, through hindsight or as a late one's past."""
        if not seen.has_progress:
            # A table from an earlier release may not be what today's rules give, so all of it is made again.
            return 0, MAX_INSTANT_US
        return self.change.first_us - HINDSIGHT_US, self.change.last_us + intake.LATE_LOOKBACK_US

    def _rebuilt_at(self, seen: _Seen) -> datetime | None:
        return FAR_FUTURE if self.change.is_rebuild else seen.rebuilt_at

    def _save_cells(self, table: RunningTable) -> int:
        """Write those that differ, and say how many have other factors."""
        ctx, area, old, first_us = self.ctx, self.area, StoredCells(), 0
        if stored := self._stored:
            ((facts,),) = fetch(ctx.session, "SELECT facts FROM ldf_states WHERE area_id = %s", area.id)
            old, first_us = (
                stored.cells,
                checkpoints.cells_changed_since_us(stored.packed_state.facts, len(facts["absorbed"])),
            )
        old, new = old | store.load_cells_since(ctx, area, first_us), store.export_cells(table)
        same = {cell for cell in old.keys() & new.keys() if factors_are_equal(old[cell].factors, new[cell].factors)}
        if gone := old.keys() - new.keys():
            store.delete_cells(ctx, LdfCell, area, gone)
        rewritten = (cell for cell in new if cell not in same or old[cell].snapshot_us != new[cell].snapshot_us)
        store.save_cells(ctx, area, table, rewritten)
        return len(old.keys() | new.keys()) - len(same)


def last_rebuilt_at(ctx: Context, area: Area) -> datetime | None:
    """Give the time of the area's last rebuild, if it has had one."""
    return _Seen.of(ctx, area).rebuilt_at


def factors_are_equal(one: Floats, other: Floats) -> bool:
    """Tell whether two cells have the same factors. One from before a node was added is shorter."""
    width = max(len(one), len(other))
    return one is other or np.array_equal(pad_to_width(one, width), pad_to_width(other, width), equal_nan=True)


def _has_snapshots(ctx: Context, area: Area, first_us: int, last_us: int) -> bool:
    query = (
        "SELECT FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
        " ORDER BY taken_at LIMIT 1"
    )
    return bool(fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us)))
