"""Run one pass of a replay: process the arrivals after a checkpoint, each with the nodes and settings of its time."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from app.calc.base.clock import to_us
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running_table import RunningTable, SnapshotReading
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.screening.events import Event
from app.calc.screening.faults import OperatorDecisionCodes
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
    """One pass over some arrivals, from the checkpoint `start` or from an empty table. It stores nothing.

    The results are the state in `pipeline`, the `flags` that were passed in, and `late_ids`, the arrivals found late.
    """

    def __init__(
        self, ctx: Context, area: Area, start: Checkpoint | None, arrivals: PendingArrivals, flags: RevisedFlags
    ) -> None:
        # The area is read again after the arrivals were listed, so that every node of theirs is known.
        ctx.session.refresh(area)
        self.ctx = ctx
        self.area = area
        self.arrivals = arrivals
        self.flags = flags
        self.history = SnapshotHistory.for_area(ctx, area)
        self.past_settings = PastSettings(ctx, area, self.history.nodes)
        self.reader = ArrivalReader(self.history, arrivals)
        settings = self.past_settings.current
        if start:
            table, memory = _unpack_state(settings, start.packed_state, start.cells)
            progress = start.progress
        else:
            table = RunningTable(FactorTable(settings))
            memory = NodeMemory.empty(len(settings.real_time))
            progress = SnapshotProgress()
        self.pipeline = SnapshotPipeline(table, memory, settings, progress)
        self.late_ids: set[int] = set()
        self._counted_us = set(arrivals.already_counted_us)
        self._processed_count = 0

    def process_all(self, rebuilt_at: datetime | None) -> None:
        """Repeat the rebuild of `rebuilt_at` as far as it is pending, and then process the later arrivals in order."""
        if rebuilt_at and self.arrivals.in_rebuild:
            self._process_rebuild(rebuilt_at)

        def settings_version(arrival: SnapshotArrival) -> int:
            return self.past_settings.count_edits_until(arrival.recorded_at)

        for _, group in groupby(self.arrivals.after_rebuild, settings_version):
            arrivals = list(group)
            settings, calendar = self.past_settings.at(arrivals[0].recorded_at)
            self._process_in_arrival_order(settings, calendar, arrivals)

    def screen_late(self, first_us: int, last_us: int, void_ids: Collection[int]) -> None:
        """Screen again, with today's settings, the late snapshots from `first_us` to `last_us` inclusive.

        Late snapshots outside that span keep the flags that they have.
        """
        late_us = self.flags.unscreened_late_us(first_us, last_us)
        if not len(late_us):
            return
        table, _ = self._copy_state(self.past_settings.current)
        transfers = store.load_transfers_around(self.ctx, self.area, late_us)
        table.transfers = store.transfers_within_nodes(transfers, len(self.history.nodes))
        table.apply_settings(self.past_settings.current)
        # Snapshots that are far apart are screened separately, so as not to read all the history between them.
        cluster_starts = np.flatnonzero(np.diff(late_us) > intake.LATE_LOOKBACK_US) + 1
        for cluster_us in np.split(late_us, cluster_starts):
            screened = intake.screen_late_snapshots(self.history, table, cluster_us, void_ids)
            self.flags.record_screened_late(cluster_us, screened)

    def _process_rebuild(self, rebuilt_at: datetime) -> None:
        """Process the rebuild's arrivals in time order, with the nodes and settings of the rebuild's time."""
        settings, calendar = self.past_settings.at(rebuilt_at)
        arrivals = self.arrivals.in_rebuild
        pipeline = self.pipeline
        self._switch_settings(settings, rebuilt_at, arrivals)
        readings = self.reader.read_for_rebuild(calendar, settings.real_time)
        next_arrivals = [*arrivals[1:], None]
        for (reading, decisions), next_arrival in zip(readings, next_arrivals, strict=True):
            pipeline.count_arrival(reading.instant_us, is_new=True)
            processed = self._process(reading, decisions)
            if next_arrival:
                # Whether a value was stuck depends on the next snapshot, so a checkpoint made here does too.
                pipeline.count_arrival(next_arrival.instant_us, is_new=False)
                pipeline.add_checkpoint_if_due(processed, snapshot_id=None)

    def _process_in_arrival_order(
        self, settings: FactorSettings, calendar: FactorCalendar, arrivals: list[SnapshotArrival]
    ) -> None:
        """Process arrivals that all came under the same settings. Late ones are only noted, for `screen_late`."""
        pipeline = self.pipeline
        # Arrivals up to this instant are certainly late, so their values are not read.
        applied_before_us = pipeline.table.last_applied_us or -1
        newer = [arrival for arrival in arrivals if arrival.instant_us > applied_before_us]
        if newer:
            self._switch_settings(settings, arrivals[0].recorded_at, newer)
            pipeline.table.apply_settings(settings)
        newer_readings = self.reader.read_as_received(calendar, newer, len(settings.real_time))
        for arrival in arrivals:
            pipeline.count_arrival(arrival.instant_us, is_new=arrival.instant_us not in self._counted_us)
            self._counted_us.add(arrival.instant_us)
            snapshot = next(newer_readings) if arrival.instant_us > applied_before_us else None
            if snapshot is None or pipeline.table.is_late(arrival.instant_us):
                self.late_ids.add(arrival.id)
                self.flags.record_late(arrival.instant_us, pipeline.progress)
            else:
                reading, decisions = snapshot
                processed = self._process(reading, decisions)
                pipeline.add_checkpoint_if_due(processed, arrival.id)

    def _process(self, reading: SnapshotReading, decisions: OperatorDecisionCodes | None) -> ProcessedSnapshot:
        """Screen and apply one snapshot, record its flags, and report the job's progress."""
        processed = self.pipeline.process(reading, decisions)
        self.flags.record_processed(processed, self.pipeline.progress)
        self._processed_count += 1
        self.ctx.progress(self._processed_count / len(self.arrivals), "Replaying the snapshots")
        return processed

    def _switch_settings(self, settings: FactorSettings, moment: datetime, arrivals: Sequence[SnapshotArrival]) -> None:
        """Give the pipeline the settings of this moment, and the events and transfers that bear on these arrivals."""
        table, memory = self._copy_state(settings)
        node_count = len(settings.real_time)
        instants_us = np.array([arrival.instant_us for arrival in arrivals])
        loaded = store.empty_table(self.ctx, self.area, settings, instants_us)  # For its events and transfers.
        table.events = [_event_within_nodes(event, node_count) for event in loaded.events]
        # A permanent transfer from a node without a factor is read as a finished merger. Leave out one that would be
        # misread so: entered after this moment and not absorbed, from a node that had no factor at this moment.
        table.transfers = [
            transfer
            for transfer in store.transfers_within_nodes(loaded.transfers, node_count)
            if transfer.entered_us <= to_us(moment)
            or transfer.id in table.absorbed_transfers
            or not transfer.is_merge_done(settings.has_factor)
        ]
        self.pipeline.replace_state(table, memory, settings)

    def _copy_state(self, settings: FactorSettings) -> tuple[RunningTable, NodeMemory]:
        """Copy the pipeline's table and memory as saving and loading would, which also makes room for new nodes."""
        packed = state.pack(self.pipeline.table, self.pipeline.memory)
        return _unpack_state(settings, packed, store.export_cells(self.pipeline.table))


def _event_within_nodes(event: Event, node_count: int) -> Event:
    """Drop from an event the nodes that were registered later. An event of the whole area is unchanged."""
    if event.nodes is None:
        return event
    return event._replace(nodes=[position for position in event.nodes if position < node_count])


def _unpack_state(settings: FactorSettings, packed: PackedState, cells: StoredCells) -> tuple[RunningTable, NodeMemory]:
    """Return a stored state as a table and a memory for the nodes of `settings`, with no events or transfers yet."""
    table = RunningTable(FactorTable(settings))
    store.restore_cells(table, cells)
    state.unpack_table(table, packed.facts, packed.arrays)
    return table, state.unpack_memory(packed.screening_memory, len(settings.real_time))
