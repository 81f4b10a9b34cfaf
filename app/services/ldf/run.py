"""Snapshots passing through screening and the table. Live ones and replayed ones take the same steps."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.ldf import screened
from app.calc.ldf.running import Reading, RunningTable
from app.calc.ldf.screened import Screened
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import Update
from app.calc.screening.faults import Rulings
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND
from app.services.ldf import state, store
from app.services.ldf.checkpoints import Checkpoint, is_due, is_kept
from app.services.ldf.state import Progress
from app.services.screening.snapshots import StoredFlag

FlagsByInstant = dict[int, list[StoredFlag]]


class Taken(NamedTuple):
    reading: Reading
    """As sent."""
    update: Update
    flags: FlagsByInstant
    """Its own, and any that it puts on the snapshot before."""


@dataclass
class Run:
    table: RunningTable
    memory: NodeMemory
    settings: FactorSettings
    """As the operator has set them, before any transfer."""
    progress: Progress
    checkpoints: list[Checkpoint] = field(default_factory=list)
    """Not yet stored."""
    _absorbed: int = 0

    def go_on_with(self, table: RunningTable, memory: NodeMemory, settings: FactorSettings) -> None:
        self.table, self.memory, self.settings, self._absorbed = table, memory, settings, 0

    def count(self, instant_us: int, *, is_new: bool) -> None:
        """Every arrival, late or not."""
        instants, newest_us = self.progress.instants + is_new, max(self.progress.newest_us, instant_us)
        self.progress = self.progress._replace(instants=instants, newest_us=newest_us)

    def take(self, reading: Reading, rulings: Rulings | None) -> Taken:
        table, progress = self.table, self.progress
        if self._absorbed != len(table.absorbed):
            # As loading would leave it, so that no result depends on where a run began.
            by_age = sorted((snapshot_us, cell) for cell, snapshot_us in table.snapshots_us.items())
            table.factors.latest = table.factors.cells[by_age[-1][1]] if by_age else None
            table.use(self.settings)
            self._absorbed = len(table.absorbed)
        taken = take(table, self.memory, reading, rulings)
        applied = progress.applied + (taken.update.unusable is None)
        self.progress = progress._replace(taken=progress.taken + 1, applied=applied)
        return taken

    def keep_checkpoint_if_due(self, last: Taken, snapshot_id: int | None) -> None:
        if is_due(self.progress):
            instant_us, packed = last.reading.instant_us, state.pack(self.table, self.memory)
            flags, cells = list(last.flags.get(instant_us, ())), store.cells_of(self.table)
            self.checkpoints = [kept for kept in self.checkpoints if is_kept(kept.progress.taken, self.progress)]
            self.checkpoints.append(Checkpoint(self.progress, packed, cells, instant_us, snapshot_id, flags))


def take(table: RunningTable, memory: NodeMemory, reading: Reading, rulings: Rulings | None) -> Taken:
    """Screen a snapshot that is not late, and apply it."""
    snapshot = screened.screened(memory, reading, table.factors.settings, table.transfers, rulings)
    update = screened.take(table, snapshot)
    return Taken(reading, update, flags_of(snapshot, update))


def gather(flags: FlagsByInstant, taken: Taken) -> None:
    for instant_us, found in taken.flags.items():
        flags.setdefault(instant_us, []).extend(found)


def flags_of(snapshot: Screened, update: Update) -> FlagsByInstant:
    now_us, flags = snapshot.reading.instant_us, FlagsByInstant()
    own = [(now_us, f, np.nan if f.place == DEMAND else update.base_mw[f.place]) for f in snapshot.findings]
    for instant_us, finding, stand_in in (*own, *((snapshot.previous_us, f, f.expected) for f in snapshot.hindsight)):
        flag = StoredFlag.of(finding, substitutes=snapshot.substitutes, stand_in=stand_in, known_us=now_us)
        flags.setdefault(instant_us, []).append(flag)
    return flags
