"""Snapshots passing through screening and the table. Live ones and replayed ones take the same steps."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.ldf import snapshot_screening
from app.calc.ldf.running_table import RunningTable, SnapshotReading
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.snapshot_screening import ScreenedSnapshot
from app.calc.ldf.table import FactorUpdate
from app.calc.screening.faults import OperatorDecisionCodes
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND_POSITION
from app.services.ldf import state, store
from app.services.ldf.checkpoints import Checkpoint, is_due, survives_thinning
from app.services.ldf.state import SnapshotProgress
from app.services.screening.stored_flags import StoredFlag

FlagsByInstant = dict[int, list[StoredFlag]]


class ProcessedSnapshot(NamedTuple):
    reading: SnapshotReading
    """As sent."""
    update: FactorUpdate
    flags: FlagsByInstant
    """Its own, and any that it puts on the snapshot before."""


@dataclass
class SnapshotPipeline:
    table: RunningTable
    memory: NodeMemory
    settings: FactorSettings
    """As the operator has set them, before any transfer."""
    progress: SnapshotProgress
    checkpoints: list[Checkpoint] = field(default_factory=list)
    """Not yet stored."""
    _absorbed: int = 0

    def replace_state(self, table: RunningTable, memory: NodeMemory, settings: FactorSettings) -> None:
        self.table, self.memory, self.settings, self._absorbed = table, memory, settings, 0

    def count_arrival(self, instant_us: int, *, is_new: bool) -> None:
        """Every arrival, late or not."""
        instants, newest_us = self.progress.instants + is_new, max(self.progress.newest_us, instant_us)
        self.progress = self.progress._replace(instants=instants, newest_us=newest_us)

    def process(self, reading: SnapshotReading, rulings: OperatorDecisionCodes | None) -> ProcessedSnapshot:
        table, progress = self.table, self.progress
        if self._absorbed != len(table.absorbed_transfers):
            # As loading would leave it, so that no result depends on where a run began.
            by_age = sorted((snapshot_us, cell) for cell, snapshot_us in table.cell_snapshots_us.items())
            table.factor_table.latest_factors = table.factor_table.cells[by_age[-1][1]] if by_age else None
            table.apply_settings(self.settings)
            self._absorbed = len(table.absorbed_transfers)
        taken = screen_and_apply(table, self.memory, reading, rulings)
        applied = progress.applied + (taken.update.unusable_reason is None)
        self.progress = progress._replace(taken=progress.taken + 1, applied=applied)
        return taken

    def add_checkpoint_if_due(self, last: ProcessedSnapshot, snapshot_id: int | None) -> None:
        if is_due(self.progress):
            instant_us, packed = last.reading.instant_us, state.pack(self.table, self.memory)
            flags, cells = list(last.flags.get(instant_us, ())), store.export_cells(self.table)
            self.checkpoints = [
                kept for kept in self.checkpoints if survives_thinning(kept.progress.taken, self.progress)
            ]
            self.checkpoints.append(Checkpoint(self.progress, packed, cells, instant_us, snapshot_id, flags))


def screen_and_apply(
    table: RunningTable, memory: NodeMemory, reading: SnapshotReading, rulings: OperatorDecisionCodes | None
) -> ProcessedSnapshot:
    """Screen a snapshot that is not late, and apply it."""
    snapshot = snapshot_screening.screen_snapshot(
        memory, reading, table.factor_table.settings, table.transfers, rulings
    )
    update = snapshot_screening.apply_screened_snapshot(table, snapshot)
    return ProcessedSnapshot(reading, update, flags_from_findings(snapshot, update))


def collect_flags(flags: FlagsByInstant, taken: ProcessedSnapshot) -> None:
    for instant_us, found in taken.flags.items():
        flags.setdefault(instant_us, []).extend(found)


def flags_from_findings(snapshot: ScreenedSnapshot, update: FactorUpdate) -> FlagsByInstant:
    now_us, flags = snapshot.reading.instant_us, FlagsByInstant()
    own = [
        (now_us, f, np.nan if f.position == DEMAND_POSITION else update.base_mw[f.position]) for f in snapshot.findings
    ]
    for instant_us, finding, stand_in in (
        *own,
        *((snapshot.previous_us, f, f.expected) for f in snapshot.previous_findings),
    ):
        flag = StoredFlag.from_finding(
            finding, substitutes=snapshot.sets_aside_contradicted, stand_in=stand_in, known_us=now_us
        )
        flags.setdefault(instant_us, []).append(flag)
    return flags
