"""Pass snapshots through screening and then the factor table, in memory. Live and replayed ones take the same steps."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.ldf import snapshot_screening
from app.calc.ldf.running_table import RunningTable, SnapshotReading
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.snapshot_screening import ScreenedSnapshot
from app.calc.ldf.table import FactorUpdate
from app.calc.screening.faults import Finding, OperatorDecisionCodes
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND_POSITION
from app.services.ldf import state, store
from app.services.ldf.checkpoints import Checkpoint, is_due, survives_thinning
from app.services.ldf.state import SnapshotProgress
from app.services.screening.stored_flags import StoredFlag

FlagsByInstant = dict[int, list[StoredFlag]]


class ProcessedSnapshot(NamedTuple):
    """One snapshot, with what screening and the factor calculation made of it."""

    reading: SnapshotReading
    """The values before screening."""
    update: FactorUpdate
    flags: FlagsByInstant
    """The snapshot's own flags, and any that it puts on the snapshot before."""


@dataclass
class SnapshotPipeline:
    """An area's table, screening's memory and the progress, which advance together as snapshots are processed.

    For each arrival call `count_arrival`. Unless it is late, then call `process` and `add_checkpoint_if_due`.
    """

    table: RunningTable
    memory: NodeMemory
    settings: FactorSettings
    """The settings as the operator has set them, before any transfer adjusts them."""
    progress: SnapshotProgress
    checkpoints: list[Checkpoint] = field(default_factory=list)
    """The checkpoints that have been made and are not yet stored."""
    _absorbed_count: int = 0
    """How many transfers the table had absorbed when it was last refreshed."""

    def replace_state(self, table: RunningTable, memory: NodeMemory, settings: FactorSettings) -> None:
        """Go on with another table, memory and settings, keeping the progress and the checkpoints."""
        self.table = table
        self.memory = memory
        self.settings = settings
        self._absorbed_count = 0

    def count_arrival(self, instant_us: int, *, is_new: bool) -> None:
        """Note an arrival in the progress, whether late or not. `is_new` says that its instant had no snapshot yet."""
        instants = self.progress.instants
        if is_new:
            instants += 1
        newest_us = max(self.progress.newest_us, instant_us)
        self.progress = self.progress._replace(instants=instants, newest_us=newest_us)

    def process(self, reading: SnapshotReading, decisions: OperatorDecisionCodes | None) -> ProcessedSnapshot:
        """Screen a snapshot that is not late, apply it if it is usable, and count it in the progress."""
        if self._absorbed_count != len(self.table.absorbed_transfers):
            self._refresh_after_absorbing()
        processed = screen_and_apply(self.table, self.memory, reading, decisions)
        applied = self.progress.applied
        if processed.update.unusable_reason is None:
            applied += 1
        self.progress = self.progress._replace(taken=self.progress.taken + 1, applied=applied)
        return processed

    def add_checkpoint_if_due(self, last: ProcessedSnapshot, snapshot_id: int | None) -> None:
        """Make a checkpoint after the snapshot just processed, if it gets one, and thin the unsaved checkpoints."""
        if not is_due(self.progress):
            return
        instant_us = last.reading.instant_us
        checkpoint = Checkpoint(
            progress=self.progress,
            packed_state=state.pack(self.table, self.memory),
            cells=store.export_cells(self.table),
            instant_us=instant_us,
            snapshot_id=snapshot_id,
            flags=list(last.flags.get(instant_us, ())),
        )
        surviving = [older for older in self.checkpoints if survives_thinning(older.progress.taken, self.progress)]
        self.checkpoints = [*surviving, checkpoint]

    def _refresh_after_absorbing(self) -> None:
        """Leave the table as saving and loading it would, so that no result depends on where a pipeline began."""
        table = self.table
        table.factor_table.latest_factors = None
        if table.cell_snapshots_us:
            _, newest_cell = max((snapshot_us, cell) for cell, snapshot_us in table.cell_snapshots_us.items())
            table.factor_table.latest_factors = table.factor_table.cells[newest_cell]
        table.apply_settings(self.settings)
        self._absorbed_count = len(table.absorbed_transfers)


def screen_and_apply(
    table: RunningTable, memory: NodeMemory, reading: SnapshotReading, decisions: OperatorDecisionCodes | None
) -> ProcessedSnapshot:
    """Screen a snapshot that is not late, and apply it. The table and the memory are both changed in place."""
    snapshot = snapshot_screening.screen_snapshot(
        memory, reading, table.factor_table.settings, table.transfers, decisions
    )
    update = snapshot_screening.apply_screened_snapshot(table, snapshot)
    return ProcessedSnapshot(reading, update, flags_from_findings(snapshot, update))


def collect_flags(flags: FlagsByInstant, processed: ProcessedSnapshot) -> None:
    """Append the flags that a snapshot raised to those already in `flags`."""
    for instant_us, raised in processed.flags.items():
        flags.setdefault(instant_us, []).extend(raised)


def flags_from_findings(snapshot: ScreenedSnapshot, update: FactorUpdate) -> FlagsByInstant:
    """Return the flags to store for a snapshot's findings about itself, and about the snapshot before it.

    The stand-in for one of its own loads is the base MW that was used, and for an earlier load the expected value.
    """
    own_us = snapshot.reading.instant_us
    flags = FlagsByInstant()

    def add_flag(instant_us: int, finding: Finding, stand_in_mw: float) -> None:
        flag = StoredFlag.from_finding(
            finding, substitutes=snapshot.sets_aside_contradicted, stand_in=stand_in_mw, detected_at_us=own_us
        )
        flags.setdefault(instant_us, []).append(flag)

    for finding in snapshot.findings:
        is_demand = finding.position == DEMAND_POSITION
        add_flag(own_us, finding, np.nan if is_demand else update.base_mw[finding.position])
    for finding in snapshot.previous_findings:
        add_flag(snapshot.previous_us, finding, finding.expected)
    return flags
