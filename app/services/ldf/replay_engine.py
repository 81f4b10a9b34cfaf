"""Plan, run and save one replay of an area's snapshots, from the last checkpoint before a change.

Only saving needs the area's lock. `app.services.ldf.replay` decides when to take it.
"""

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
"""The time given to a rebuild that is under way, so that it covers every arrival and uses the latest settings."""


@dataclass(frozen=True)
class HistoryChange:
    """A change to an area's past that affects the snapshots from `first_us` to `last_us` inclusive, by default all."""

    first_us: int = 0
    last_us: int = MAX_INSTANT_US
    voided_instants_by_id: Mapping[int, int] = field(default_factory=dict)
    """The instants of the snapshots that the change makes void, by id."""
    is_rebuild: bool = False
    depends_on_settings: bool = False
    """Whether its effect depends on which settings were made before it. An edit meanwhile then restarts the replay."""


AFFECTS_NO_SNAPSHOTS = HistoryChange(first_us=1, last_us=0)
"""A change with an empty span, which replays nothing."""


class _Watermark(NamedTuple):
    """How far an area's snapshots and replays had come at some moment, to tell later what others have added since."""

    last_snapshot_id: int
    last_replay_id: int
    rebuilt_at: datetime | None
    has_progress: bool
    """Whether the area has a stored `SnapshotProgress`. One from an earlier release has none until its first replay."""

    @classmethod
    def load(cls, ctx: Context, area: Area) -> "_Watermark":
        """Read how far the area has come at present."""
        query = (
            "SELECT coalesce((SELECT max(id) FROM snapshots WHERE area_id = %s), 0), coalesce(max(id), 0),"
            " max(at) FILTER (WHERE is_rebuild),"
            " EXISTS (SELECT FROM ldf_states WHERE area_id = %s AND progress IS NOT NULL)"
            " FROM ldf_replays WHERE area_id = %s"
        )
        (row,) = fetch(ctx.session, query, area.id, area.id, area.id)
        return cls(*row)

    def outdated_from_us(self, ctx: Context, area: Area, *, by_any_arrival: bool) -> int:
        """Return the first instant that a correction or another replay has changed since, or else MAX_INSTANT_US.

        With `by_any_arrival` a new snapshot counts too, as it must for a rebuild, which goes in time order.
        """
        # A new row is a correction if its instant has an earlier row. `OFFSET 0` makes the planner find the new rows
        # by id first, and `id + 0` makes it find the earlier row by `taken_at`. Otherwise each min() could walk the
        # area's whole history along the index of its own column.
        query = (
            "SELECT least((SELECT min(taken_at) FROM (SELECT * FROM snapshots WHERE area_id = %s AND id > %s OFFSET 0)"
            " AS new WHERE %s OR (SELECT min(id + 0) FROM snapshots WHERE area_id = new.area_id"
            " AND taken_at = new.taken_at) < new.id),"
            " (SELECT min(coalesce(replayed_from, 'epoch')) FROM ldf_replays WHERE area_id = %s AND id > %s))"
        )
        ((moment,),) = fetch(
            ctx.session, query, area.id, self.last_snapshot_id, by_any_arrival, area.id, self.last_replay_id
        )
        return MAX_INSTANT_US if moment is None else to_us(moment)


class _Plan(NamedTuple):
    """What the next pass is to do, and how the area stood when that was decided."""

    watermark: _Watermark
    edit_times: list[datetime] | None
    """When the area's settings had been edited. None if the change does not depend on that."""
    start: Checkpoint | None
    """None means from the first snapshot."""
    arrivals: PendingArrivals


class Replay:
    """Recalculates an area's factors and flags as they came about, but with today's voids, decisions and events.

    Call `plan` and then `advance`, as often as needed while other requests go on writing. Each plan goes back only as
    far as those have changed something. Nothing is stored until `finish`.
    """

    def __init__(self, ctx: Context, area: Area, change: HistoryChange) -> None:
        self.ctx = ctx
        self.area = area
        self.change = change
        self._plan: _Plan | None = None
        """None while the change touches no snapshot."""
        self._stored_start: Checkpoint | None = None
        """The stored checkpoint that the replay began from, if any."""
        self._new_checkpoints: list[Checkpoint] = []
        """The checkpoints that earlier passes made. The next pass starts from the last that is still valid."""
        self._flags = RevisedFlags()
        self._late_ids: set[int] = set()
        """The arrivals that earlier passes found late, which cost next to nothing to pass again."""

    def plan(self) -> int:
        """Choose the checkpoint for the next pass to start from, and return how many snapshots it must process."""
        ctx = self.ctx
        area = self.area
        change = self.change
        previous = self._plan
        if not (previous or change.is_rebuild or _has_snapshots(ctx, area, change.first_us, change.last_us)):
            return 0
        watermark = _Watermark.load(ctx, area)
        edits = edit_times(ctx, area) if change.depends_on_settings else None
        outdated_from_us = 0
        if previous and edits == previous.edit_times:
            outdated_from_us = previous.watermark.outdated_from_us(ctx, area, by_any_arrival=change.is_rebuild)
        start = self._rewind(outdated_from_us, watermark)
        arrivals = PendingArrivals.load_after(
            ctx, area, start, self._rebuilt_at(watermark), change.voided_instants_by_id
        )
        self._plan = _Plan(watermark, edits, start, arrivals)
        late_count = sum(1 for arrival in arrivals.after_rebuild if arrival.id in self._late_ids)
        return len(arrivals) - late_count

    def advance(self) -> SnapshotPipeline | None:
        """Process the planned snapshots in memory. Return the resulting state, or None if the change touches none."""
        plan = self._plan
        if plan is None:
            return None
        replay_pass = ReplayPass(self.ctx, self.area, plan.start, plan.arrivals, self._flags)
        replay_pass.pipeline.checkpoints = self._new_checkpoints
        replay_pass.process_all(self._rebuilt_at(plan.watermark))
        self._new_checkpoints = replay_pass.pipeline.checkpoints
        self._late_ids |= replay_pass.late_ids
        self._flags.compare_with_stored(self.ctx, self.area)
        first_us, last_us = self._affected_span_us(plan.watermark)
        replay_pass.screen_late(first_us, last_us, self.change.voided_instants_by_id)
        return replay_pass.pipeline

    def finish(self, reason: str | None) -> RebuildOut | None:
        """Process the remaining snapshots, and save the cells, state, flags and checkpoints, with an audit entry.

        The caller holds the area's lock, and has stored the change. Returns None if the change touches no snapshot.
        """
        if self._plan:
            self.plan()
        pipeline = self.advance()
        if pipeline is None:
            return None
        ctx = self.ctx
        area = self.area
        cells_changed = self._save_cells(pipeline.table)
        last_applied_us = pipeline.table.last_applied_us
        result = RebuildOut(
            snapshots_replayed=pipeline.progress.instants,
            snapshots_applied=pipeline.progress.applied,
            cells_changed=cells_changed,
            last_applied_at=None if last_applied_us is None else area.clock.to_local(last_applied_us),
        )
        store.save_state(ctx, area, state.pack(pipeline.table, pipeline.memory), pipeline.progress)
        self._flags.save(ctx, area, self.change.voided_instants_by_id)
        checkpoints.delete_after(ctx, area, self._stored_start.progress.taken if self._stored_start else 0)
        checkpoints.save(ctx, area, pipeline.checkpoints, pipeline.progress)
        self._record(result, reason)
        return result

    def _rewind(self, outdated_from_us: int, watermark: _Watermark) -> Checkpoint | None:
        """Discard the work that depends on instants from `outdated_from_us`, and return the checkpoint to resume at."""

        def is_valid(checkpoint: Checkpoint | None) -> bool:
            return checkpoint is not None and checkpoint.progress.newest_us < outdated_from_us

        if outdated_from_us < MAX_INSTANT_US:
            self._late_ids.clear()
        self._new_checkpoints = [checkpoint for checkpoint in self._new_checkpoints if is_valid(checkpoint)]
        if not self._new_checkpoints and not is_valid(self._stored_start):
            first_us, _ = self._affected_span_us(watermark)
            self._stored_start = checkpoints.last_before(self.ctx, self.area, first_us)
            self._flags = RevisedFlags()
        start = self._new_checkpoints[-1] if self._new_checkpoints else self._stored_start
        self._flags.rewind_to(start, outdated_from_us - HINDSIGHT_US)
        return start

    def _record(self, result: RebuildOut, reason: str | None) -> None:
        """Add the replay to `ldf_replays`, where other replays will see it, and to the audit log."""
        area = self.area
        is_rebuild = self.change.is_rebuild
        replayed_from = area.clock.to_local(self._stored_start.progress.newest_us) if self._stored_start else None
        self.ctx.record_clock.add(LdfReplay(area_id=area.id, is_rebuild=is_rebuild, replayed_from=replayed_from))
        after = result.model_dump(mode="json")
        if replayed_from:
            after["replayed_from"] = replayed_from.isoformat()
        audit.record(self.ctx, "rebuild" if is_rebuild else "replay", "ldfs", area.code, after=after, reason=reason)

    def _affected_span_us(self, watermark: _Watermark) -> tuple[int, int]:
        """Return the first and last instants whose flags the change can alter directly.

        The span is wider than the change's own. A snapshot can flag the one before it, and a late snapshot is judged by
        the day before it.
        """
        if not watermark.has_progress:
            # A table from an earlier release may not be what today's rules give, so all of it is made again.
            return 0, MAX_INSTANT_US
        return self.change.first_us - HINDSIGHT_US, self.change.last_us + intake.LATE_LOOKBACK_US

    def _rebuilt_at(self, watermark: _Watermark) -> datetime | None:
        """Return the time up to which arrivals are processed in time order: that of this rebuild or the last one."""
        return FAR_FUTURE if self.change.is_rebuild else watermark.rebuilt_at

    def _save_cells(self, table: RunningTable) -> int:
        """Write or delete the cells that differ from the stored ones, and return how many have other factors."""
        old_cells = self._load_stored_cells()
        new_cells = store.export_cells(table)
        same_factors = {
            cell
            for cell in old_cells.keys() & new_cells.keys()
            if factors_are_equal(old_cells[cell].factors, new_cells[cell].factors)
        }
        removed = old_cells.keys() - new_cells.keys()
        if removed:
            store.delete_cells(self.ctx, LdfCell, self.area, removed)
        to_write = [
            cell
            for cell in new_cells
            if cell not in same_factors or old_cells[cell].snapshot_us != new_cells[cell].snapshot_us
        ]
        store.save_cells(self.ctx, self.area, table, to_write)
        return len(old_cells.keys() | new_cells.keys()) - len(same_factors)

    def _load_stored_cells(self) -> StoredCells:
        """Return all the stored cells, reading only those that may have changed since the starting checkpoint."""
        start = self._stored_start
        if start is None:
            return store.load_cells_since(self.ctx, self.area, 0)
        ((facts,),) = fetch(self.ctx.session, "SELECT facts FROM ldf_states WHERE area_id = %s", self.area.id)
        first_us = checkpoints.cells_changed_since_us(start.packed_state.facts, len(facts["absorbed"]))
        return start.cells | store.load_cells_since(self.ctx, self.area, first_us)


def last_rebuilt_at(ctx: Context, area: Area) -> datetime | None:
    """Return the time of the area's last rebuild, or None if it has had none."""
    return _Watermark.load(ctx, area).rebuilt_at


def factors_are_equal(one: Floats, other: Floats) -> bool:
    """Tell whether two cells have the same factors. One from before a node was added is shorter, and is padded."""
    width = max(len(one), len(other))
    return one is other or np.array_equal(pad_to_width(one, width), pad_to_width(other, width), equal_nan=True)


def _has_snapshots(ctx: Context, area: Area, first_us: int, last_us: int) -> bool:
    # The ORDER BY keeps the planner on the index of `taken_at`.
    query = (
        "SELECT FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
        " ORDER BY taken_at LIMIT 1"
    )
    return bool(fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us)))
