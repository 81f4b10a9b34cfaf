"""One replay of an area's snapshots, from the last checkpoint before a change. Only saving it needs the area's lock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, widened
from app.calc.base.clock import HOUR_US, to_us, to_utc
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running import RunningTable
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.screening.memory import NodeMemory
from app.db.engine import fetch
from app.db.models import Area, LdfCell
from app.schemas.ldf.factors import RebuildOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf import checkpoints, intake, state, store
from app.services.ldf.arrivals import Arrival, Arrivals, Reader
from app.services.ldf.checkpoints import Checkpoint
from app.services.ldf.history import LATEST_US, History
from app.services.ldf.past_settings import Edits, PastSettings
from app.services.ldf.revised_flags import RevisedFlags
from app.services.ldf.run import Run, Taken
from app.services.ldf.state import Packed, Progress
from app.services.ldf.store import Cells

HINDSIGHT_US = HOUR_US
"""How far back a snapshot can flag the one before it."""
NOT_YET = datetime(9999, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Change:
    """It bears on the snapshots from `first_us` to `last_us` inclusive."""

    first_us: int = 0
    last_us: int = LATEST_US
    voided_us: Mapping[int, int] = field(default_factory=dict)
    """The instants of the snapshots that it makes void, by id."""
    is_rebuild: bool = False
    follows_settings: bool = False
    """Whether its effect depends on which settings were made before it."""


NO_SNAPSHOTS = Change(first_us=1, last_us=0)


class _Seen(NamedTuple):
    """How far an area's record had come."""

    snapshot_id: int
    replay_id: int
    """In the audit log."""
    rebuilt_at: datetime | None
    has_progress: bool

    @classmethod
    def of(cls, ctx: Context, area: Area) -> "_Seen":
        query = (
            "SELECT coalesce((SELECT max(id) FROM snapshots WHERE area_id = %s), 0), coalesce(max(id), 0),"
            " max(at) FILTER (WHERE action = 'rebuild'),"
            " EXISTS (SELECT FROM ldf_states WHERE area_id = %s AND progress IS NOT NULL)"
            " FROM audit_log WHERE subject_type = 'ldfs' AND subject = %s"
        )
        return cls(*fetch(ctx.session, query, area.id, area.id, area.code)[0])

    def outdated_from_us(self, ctx: Context, area: Area, *, by_any_arrival: bool) -> int:
        """The first instant at which a correction or another replay has changed something since."""
        query = (
            "SELECT least((SELECT min(taken_at) FROM (SELECT * FROM snapshots WHERE area_id = %s AND id > %s OFFSET 0)"
            " AS new WHERE %s OR (SELECT min(id + 0) FROM snapshots WHERE area_id = new.area_id"
            " AND taken_at = new.taken_at) < new.id),"
            " (SELECT min(coalesce((after ->> 'replayed_from')::timestamptz, 'epoch')) FROM audit_log"
            " WHERE subject_type = 'ldfs' AND subject = %s AND id > %s))"
        )
        ((moment,),) = fetch(ctx.session, query, area.id, self.snapshot_id, by_any_arrival, area.code, self.replay_id)
        return LATEST_US if moment is None else to_us(moment)


class Reliving:
    """All as it happened, but for what has since been voided, decided or marked.

    Each snapshot comes in its turn, with the nodes and settings of its own time. `plan` and `advance` may be repeated
    as others go on writing, and each time go back only as far as those have changed something.
    """

    def __init__(self, ctx: Context, area: Area, change: Change) -> None:
        self.ctx, self.area, self.change = ctx, area, change
        self.is_needed = change.is_rebuild
        self._seen: _Seen | None = None
        self._edits: Edits | None = None
        self._stored: Checkpoint | None = None
        """The stored checkpoint that it began from."""
        self._made: list[Checkpoint] = []
        self._flags = RevisedFlags()
        self._late_ids: set[int] = set()
        """Those that it has found late, which cost next to nothing to pass again."""

    def plan(self) -> int:
        """Find where to go on from, and say how many snapshots there are to take from there."""
        ctx, area, change = self.ctx, self.area, self.change
        self.is_needed = self.is_needed or _has_snapshots(ctx, area, change.first_us, change.last_us)
        if not self.is_needed:
            return 0
        seen, edits = _Seen.of(ctx, area), Edits.of(ctx, area) if change.follows_settings else None
        outdated_us = 0
        if self._seen and edits == self._edits:
            outdated_us = self._seen.outdated_from_us(ctx, area, by_any_arrival=change.is_rebuild)
        self._seen, self._edits = seen, edits
        if outdated_us < LATEST_US:
            self._late_ids.clear()
        # A table from an earlier release may not be what today's rules give, so all of it is made again.
        self._first_us = change.first_us - HINDSIGHT_US if seen.has_progress else 0
        self._last_late_us = change.last_us + intake.LATE_LOOKBACK_US if seen.has_progress else LATEST_US
        self._made = [made for made in self._made if made.progress.newest_us < outdated_us]
        if not self._made and not (self._stored and self._stored.progress.newest_us < outdated_us):
            self._stored, self._flags = checkpoints.last_before(ctx, area, self._first_us), RevisedFlags()
        self._start = self._made[-1] if self._made else self._stored
        self._flags.go_back(self._start, outdated_us - HINDSIGHT_US)
        self._rebuilt_at = NOT_YET if change.is_rebuild else seen.rebuilt_at
        self._arrivals = Arrivals.after(ctx, area, self._start, self._rebuilt_at, change.voided_us)
        return len(self._arrivals) - sum(arrival.id in self._late_ids for arrival in self._arrivals.later)

    def advance(self) -> None:
        """Take what was planned."""
        if not self.is_needed:
            return
        ctx, area, start, later = self.ctx, self.area, self._start, self._arrivals.later
        ctx.session.refresh(area)
        history = History.of(ctx, area)
        past, reader = PastSettings(ctx, area, history.nodes), Reader(history, self._arrivals)
        table, memory = _unpacked(past.today, start.packed if start else None, start.cells if start else {})
        self._run = Run(table, memory, past.today, start.progress if start else Progress(), list(self._made))
        self._done = 0
        if self._rebuilt_at and self._arrivals.rebuilt:
            self._take_rebuilt(reader, past, self._rebuilt_at)
        first, counted_us = 0, set(self._arrivals.counted_us)
        while first < len(later):
            settings, calendar = past.at(later[first].recorded_at)
            end = next((k for k in range(first + 1, len(later)) if past.changes_by(later[k].recorded_at)), len(later))
            self._take_as_they_came(reader, settings, calendar, later[first:end], counted_us)
            first = end
        self._made = self._run.checkpoints
        self._flags.compare_with_stored(ctx, area)
        self._judge_late(history, past.today)

    def _take_rebuilt(self, reader: Reader, past: PastSettings, rebuilt_at: datetime) -> None:
        """In time order, with the nodes and settings of the rebuild's time."""
        (settings, calendar), arrivals, run = past.at(rebuilt_at), self._arrivals.rebuilt, self._run
        self._prepare(settings, rebuilt_at, arrivals)
        readings = reader.as_rebuilt(calendar, settings.real_time)
        for pair, following in zip(readings, [*arrivals[1:], None], strict=True):
            run.count(pair[0].instant_us, is_new=True)
            taken = self._noted(run.take(*pair))
            if following:
                # Whether a value was stuck depends on the next snapshot too.
                run.count(following.instant_us, is_new=False)
                run.keep_checkpoint_if_due(taken, None)

    def _take_as_they_came(
        self,
        reader: Reader,
        settings: FactorSettings,
        calendar: FactorCalendar,
        arrivals: Sequence[Arrival],
        counted_us: set[int],
    ) -> None:
        run = self._run
        newest_us = run.table.last_applied_us or -1
        if in_order := [arrival for arrival in arrivals if arrival.instant_us > newest_us]:
            self._prepare(settings, arrivals[0].recorded_at, in_order)
            run.table.use(settings)
        readings = reader.as_they_came(calendar, in_order, len(settings.real_time))
        for arrival in arrivals:
            run.count(arrival.instant_us, is_new=arrival.instant_us not in counted_us)
            counted_us.add(arrival.instant_us)
            pair = next(readings) if arrival.instant_us > newest_us else None
            if pair is None or run.table.is_late(arrival.instant_us):
                self._late_ids.add(arrival.id)
                self._flags.note_late(arrival.instant_us, run.progress)
            else:
                run.keep_checkpoint_if_due(self._noted(run.take(*pair)), arrival.id)

    def _prepare(self, settings: FactorSettings, moment: datetime, arrivals: Sequence[Arrival]) -> None:
        """Give the run the nodes of that moment, and the events and transfers that bear on these arrivals."""
        run, width = self._run, len(settings.real_time)
        table, memory = _unpacked(settings, state.pack(run.table, run.memory), store.cells_of(run.table))
        marked = store.empty_table(self.ctx, self.area, settings, np.array([each.instant_us for each in arrivals]))
        table.events = [
            event._replace(nodes=event.nodes and [node for node in event.nodes if node < width])
            for event in marked.events
        ]
        table.transfers = [
            transfer
            for transfer in marked.transfers
            if max(transfer.nodes) < width
            # A node that had no factor before its transfer was entered had not been merged by it.
            and (
                transfer.entered_us <= to_us(moment)
                or transfer.id in table.absorbed
                or not transfer.is_merge_done(settings.has_factor)
            )
        ]
        run.go_on_with(table, memory, settings)

    def _noted(self, taken: Taken) -> Taken:
        self._flags.note(taken, self._run.progress)
        self._done += 1
        self.ctx.progress(self._done / len(self._arrivals), "Replaying the snapshots")
        return taken

    def _judge_late(self, history: History, settings: FactorSettings) -> None:
        """Those that the change is near. The others keep the flags that they were given."""
        late_us = self._flags.unjudged_us(self._first_us, self._last_late_us)
        if not len(late_us):
            return
        table, _ = _unpacked(settings, state.pack(self._run.table, self._run.memory), store.cells_of(self._run.table))
        table.transfers = store.transfers_around(self.ctx, self.area, late_us)
        table.use(settings)
        for near_us in np.split(late_us, np.flatnonzero(np.diff(late_us) > intake.LATE_LOOKBACK_US) + 1):
            self._flags.note_judged(near_us, intake.late(history, table, near_us, self.change.voided_us))

    def finish(self, reason: str | None) -> RebuildOut | None:
        """The area is locked, and the change is stored."""
        if not self.is_needed:
            return None
        self.plan()
        self.advance()
        ctx, area, run, stored = self.ctx, self.area, self._run, self._stored
        last_us = run.table.last_applied_us
        result = RebuildOut(
            snapshots_replayed=run.progress.instants,
            snapshots_applied=run.progress.applied,
            cells_changed=self._save_cells(),
            last_applied_at=None if last_us is None else area.clock.local(last_us),
        )
        store.save_state(ctx, area, state.pack(run.table, run.memory), run.progress)
        self._flags.save(ctx, area, self.change.voided_us)
        checkpoints.forget_after(ctx, area, stored.progress.taken if stored else 0)
        checkpoints.save(ctx, area, run.checkpoints, run.progress)
        after = result.model_dump(mode="json")
        if stored:
            after["replayed_from"] = area.clock.local(stored.progress.newest_us).isoformat()
        audit.record(
            ctx, "rebuild" if self.change.is_rebuild else "replay", "ldfs", area.code, after=after, reason=reason
        )
        return result

    def _save_cells(self) -> int:
        """Write those that differ, and say how many have other factors."""
        ctx, area, table, old, first_us = self.ctx, self.area, self._run.table, Cells(), 0
        if self._stored:
            ((facts,),) = fetch(ctx.session, "SELECT facts FROM ldf_states WHERE area_id = %s", area.id)
            old, first_us = (
                self._stored.cells,
                checkpoints.changed_from_us(self._stored.packed.facts, len(facts["absorbed"])),
            )
        old, new = old | store.cells_since(ctx, area, first_us), store.cells_of(table)
        same = {cell for cell in old.keys() & new.keys() if _are_equal(old[cell].factors, new[cell].factors)}
        if gone := old.keys() - new.keys():
            store.delete_cells(ctx, LdfCell, area, gone)
        rewritten = (cell for cell in new if cell not in same or old[cell].snapshot_us != new[cell].snapshot_us)
        store.save_cells(ctx, area, table, rewritten)
        return len(old.keys() | new.keys()) - len(same)


def _unpacked(settings: FactorSettings, packed: Packed | None, cells: Cells) -> tuple[RunningTable, NodeMemory]:
    table, width = RunningTable(FactorTable(settings)), len(settings.real_time)
    if packed is None:
        return table, NodeMemory.empty(width)
    store.put_cells(table, cells)
    state.unpack_table(table, packed.facts, packed.arrays)
    return table, state.unpack_memory(packed.screening_memory, width)


def _are_equal(one: Floats, other: Floats) -> bool:
    width = max(len(one), len(other))
    return one is other or np.array_equal(widened(one, width), widened(other, width), equal_nan=True)


def _has_snapshots(ctx: Context, area: Area, first_us: int, last_us: int) -> bool:
    query = (
        "SELECT FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
        " ORDER BY taken_at LIMIT 1"
    )
    return bool(fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us)))
