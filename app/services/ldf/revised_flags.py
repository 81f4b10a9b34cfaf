"""The flags that a replay has to store. They are compared as it goes, so that few are left to write under the lock."""

from collections.abc import Iterable, Mapping

import numpy as np

from app.calc.base.arrays import Ints
from app.db.models import Area
from app.services.base.context import Context
from app.services.ldf.arrivals import unvoided_instants_us
from app.services.ldf.checkpoints import Checkpoint
from app.services.ldf.snapshot_pipeline import FlagsByInstant, ProcessedSnapshot, collect_flags
from app.services.ldf.state import SnapshotProgress
from app.services.screening import stored_flags


class RevisedFlags:
    def __init__(self) -> None:
        self._uncompared, self._differing, self._of_late = FlagsByInstant(), FlagsByInstant(), FlagsByInstant()
        self._taken_as: dict[int, int] = {}
        """By instant, the count of snapshots taken once it was."""
        self._late_after: dict[int, int] = {}
        """By instant, that count when a snapshot first came late for it."""

    def rewind_to(self, start: Checkpoint | None, outdated_us: int) -> None:
        """Forget all that came after a checkpoint, and the verdicts on late snapshots from an instant on."""
        taken = start.progress.taken if start else 0
        self._differing = {us: flags for us, flags in self._differing.items() if self._taken_as[us] <= taken}
        self._late_after = {us: count for us, count in self._late_after.items() if count < taken}
        self._of_late = {us: flags for us, flags in self._of_late.items() if us < outdated_us}
        self._uncompared = {}
        if start:
            self._uncompared[start.instant_us], self._taken_as[start.instant_us] = list(start.flags), taken

    def record_processed(self, taken: ProcessedSnapshot, progress: SnapshotProgress) -> None:
        self._uncompared[taken.reading.instant_us], self._taken_as[taken.reading.instant_us] = [], progress.taken
        collect_flags(self._uncompared, taken)

    def record_late(self, instant_us: int, progress: SnapshotProgress) -> None:
        self._late_after.setdefault(instant_us, progress.taken)

    def unscreened_late_us(self, first_us: int, last_us: int) -> Ints:
        late_us = [us for us in self._late_after if first_us <= us <= last_us and us not in self._of_late]
        return np.array(sorted(late_us), np.int64)

    def record_screened_late(self, late_us: Ints, judged: Iterable[ProcessedSnapshot]) -> None:
        self._of_late |= {us: [] for us in late_us.tolist()}
        for taken in judged:
            collect_flags(self._of_late, taken)

    def compare_with_stored(self, ctx: Context, area: Area) -> None:
        stored = stored_flags.load_at(ctx, area, self._uncompared)
        for instant_us, flags in self._uncompared.items():
            if stored_flags.one_per_reading(flags) == stored.get(instant_us, []):
                self._differing.pop(instant_us, None)
            else:
                self._differing[instant_us] = flags
        self._uncompared = {}

    def save(self, ctx: Context, area: Area, voided_us: Mapping[int, int]) -> None:
        revised = {us: flags for us, flags in self._differing.items() if us not in self._late_after}
        revised |= {us: flags for us, flags in self._of_late.items() if us in self._late_after}
        if gone_us := set(voided_us.values()):
            gone_us.difference_update(unvoided_instants_us(ctx, area, min(gone_us), max(gone_us), ()).tolist())
        stored_flags.delete(ctx, area, gone_us | revised.keys())
        stored_flags.add(ctx, area, {us: flags for us, flags in revised.items() if flags})
