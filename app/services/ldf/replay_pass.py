"""One pass over some arrivals, from a checkpoint. Each comes with the nodes and settings of its own time."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from app.calc.base.clock import to_us
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running_table import RunningTable
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.screening.memory import NodeMemory
from app.db.models import Area
from app.services.base.context import Context
from app.services.ldf import intake, state, store
from app.services.ldf.arrivals import ArrivalReader, PendingArrivals, SnapshotArrival
from app.services.ldf.checkpoints import Checkpoint
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.past_settings import PastSettings
from app.services.ldf.revised_flags import RevisedFlags
from app.services.ldf.snapshot_pipeline import ProcessedSnapshot, SnapshotPipeline
from app.services.ldf.state import PackedState, SnapshotProgress
from app.services.ldf.store import StoredCells


class ReplayPass:
    def __init__(
        self, ctx: Context, area: Area, start: Checkpoint | None, arrivals: PendingArrivals, flags: RevisedFlags
    ) -> None:
        # After the arrivals were listed, so that every node of theirs is known.
        ctx.session.refresh(area)
        self.ctx, self.area, self.arrivals, self.flags = ctx, area, arrivals, flags
        self.history = SnapshotHistory.for_area(ctx, area)
        self.past_settings, self.reader = (
            PastSettings(ctx, area, self.history.nodes),
            ArrivalReader(self.history, arrivals),
        )
        table, memory = _unpacked(
            self.past_settings.current, start.packed_state if start else None, start.cells if start else {}
        )
        self.pipeline = SnapshotPipeline(
            table, memory, self.past_settings.current, start.progress if start else SnapshotProgress()
        )
        self.late_ids: set[int] = set()
        self._counted_us, self._taken = set(arrivals.already_counted_us), 0

    def process_all(self, rebuilt_at: datetime | None) -> None:
        if rebuilt_at and self.arrivals.in_rebuild:
            self._take_rebuilt(rebuilt_at)
        for _, group in groupby(
            self.arrivals.after_rebuild, lambda arrival: self.past_settings.count_edits_until(arrival.recorded_at)
        ):
            arrivals = list(group)
            settings, calendar = self.past_settings.at(arrivals[0].recorded_at)
            self._take_as_they_came(settings, calendar, arrivals)

    def screen_late(self, first_us: int, last_us: int, void_ids: Collection[int]) -> None:
        """Those of this span, with today's settings. The others keep the flags that they were given."""
        late_us = self.flags.unscreened_late_us(first_us, last_us)
        if not len(late_us):
            return
        table, _ = self._copied(self.past_settings.current)
        table.transfers = store.transfers_within_nodes(
            store.load_transfers_around(self.ctx, self.area, late_us), len(self.history.nodes)
        )
        table.apply_settings(self.past_settings.current)
        for near_us in np.split(late_us, np.flatnonzero(np.diff(late_us) > intake.LATE_LOOKBACK_US) + 1):
            self.flags.record_screened_late(
                near_us, intake.screen_late_snapshots(self.history, table, near_us, void_ids)
            )

    def _take_rebuilt(self, rebuilt_at: datetime) -> None:
        """In time order, with the nodes and settings of the rebuild's time."""
        (settings, calendar), arrivals, run = self.past_settings.at(rebuilt_at), self.arrivals.in_rebuild, self.pipeline
        self._prepare(settings, rebuilt_at, arrivals)
        readings = self.reader.read_for_rebuild(calendar, settings.real_time)
        for (reading, rulings), following in zip(readings, [*arrivals[1:], None], strict=True):
            run.count_arrival(reading.instant_us, is_new=True)
            taken = self._noted(run.process(reading, rulings))
            if following:
                # Whether a value was stuck depends on the next snapshot too.
                run.count_arrival(following.instant_us, is_new=False)
                run.add_checkpoint_if_due(taken, None)

    def _take_as_they_came(
        self, settings: FactorSettings, calendar: FactorCalendar, arrivals: list[SnapshotArrival]
    ) -> None:
        run, applied_us = self.pipeline, self.pipeline.table.last_applied_us or -1
        if newer := [arrival for arrival in arrivals if arrival.instant_us > applied_us]:
            self._prepare(settings, arrivals[0].recorded_at, newer)
            run.table.apply_settings(settings)
        readings = self.reader.read_as_received(calendar, newer, len(settings.real_time))
        for arrival in arrivals:
            run.count_arrival(arrival.instant_us, is_new=arrival.instant_us not in self._counted_us)
            self._counted_us.add(arrival.instant_us)
            pair = next(readings) if arrival.instant_us > applied_us else None
            if pair is None or run.table.is_late(arrival.instant_us):
                self.late_ids.add(arrival.id)
                self.flags.record_late(arrival.instant_us, run.progress)
            else:
                run.add_checkpoint_if_due(self._noted(run.process(*pair)), arrival.id)

    def _prepare(self, settings: FactorSettings, moment: datetime, arrivals: Sequence[SnapshotArrival]) -> None:
        """Give the run the nodes of that moment, and the events and transfers that bear on these arrivals."""
        (table, memory), width = self._copied(settings), len(settings.real_time)
        marked = store.empty_table(self.ctx, self.area, settings, np.array([each.instant_us for each in arrivals]))
        table.events = [
            event._replace(nodes=event.nodes and [node for node in event.nodes if node < width])
            for event in marked.events
        ]
        # A node that had no factor before its transfer was entered had not been merged by it.
        table.transfers = [
            transfer
            for transfer in store.transfers_within_nodes(marked.transfers, width)
            if transfer.entered_us <= to_us(moment)
            or transfer.id in table.absorbed_transfers
            or not transfer.is_merge_done(settings.has_factor)
        ]
        self.pipeline.replace_state(table, memory, settings)

    def _copied(self, settings: FactorSettings) -> tuple[RunningTable, NodeMemory]:
        """As storing and loading would give them, which also makes room for new nodes."""
        return _unpacked(
            settings, state.pack(self.pipeline.table, self.pipeline.memory), store.export_cells(self.pipeline.table)
        )

    def _noted(self, taken: ProcessedSnapshot) -> ProcessedSnapshot:
        self.flags.record_processed(taken, self.pipeline.progress)
        self._taken += 1
        self.ctx.progress(self._taken / len(self.arrivals), "Replaying the snapshots")
        return taken


def _unpacked(
    settings: FactorSettings, packed: PackedState | None, cells: StoredCells
) -> tuple[RunningTable, NodeMemory]:
    table, width = RunningTable(FactorTable(settings)), len(settings.real_time)
    if packed is None:
        return table, NodeMemory.empty(width)
    store.restore_cells(table, cells)
    state.unpack_table(table, packed.facts, packed.arrays)
    return table, state.unpack_memory(packed.screening_memory, width)
