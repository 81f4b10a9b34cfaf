"""Gather the flags that a replay must store.

They are compared with the stored flags after each pass, so that few are left to write under the area's lock.
"""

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
    """The snapshots' flags as one replay finds them, over all its passes.

    An instant that has had a late arrival gets its flags from `record_screened_late`. Any other gets them from
    `record_processed`.
    """

    def __init__(self) -> None:
        self._uncompared = FlagsByInstant()
        """The flags from this pass, not yet compared with the stored ones. An empty list means no flags."""
        self._differing = FlagsByInstant()
        """The flags that differ from the stored ones."""
        self._of_late_snapshots = FlagsByInstant()
        """The flags of the late snapshots that have been screened again."""
        self._count_when_processed: dict[int, int] = {}
        """By instant, how many snapshots had been processed in order (`SnapshotProgress.taken`), its own included."""
        self._count_when_late: dict[int, int] = {}
        """By instant, how many snapshots had been processed in order when one first came late for it."""

    def rewind_to(self, start: Checkpoint | None, outdated_from_us: int) -> None:
        """Discard all that was recorded after a checkpoint, and late snapshots' flags from `outdated_from_us` on."""
        checkpoint_count = start.progress.taken if start else 0
        self._differing = {
            instant_us: flags
            for instant_us, flags in self._differing.items()
            if self._count_when_processed[instant_us] <= checkpoint_count
        }
        # A late arrival does not raise the count, so one with the checkpoint's own count came after the checkpoint.
        self._count_when_late = {
            instant_us: count for instant_us, count in self._count_when_late.items() if count < checkpoint_count
        }
        self._of_late_snapshots = {
            instant_us: flags for instant_us, flags in self._of_late_snapshots.items() if instant_us < outdated_from_us
        }
        self._uncompared = {}
        if start:
            # The next snapshot may add to the flags of the checkpoint's own.
            self._uncompared[start.instant_us] = list(start.flags)
            self._count_when_processed[start.instant_us] = checkpoint_count

    def record_processed(self, processed: ProcessedSnapshot, progress: SnapshotProgress) -> None:
        """Record the flags that a snapshot which was not late put on itself, and on the one before it."""
        instant_us = processed.reading.instant_us
        self._uncompared[instant_us] = []
        self._count_when_processed[instant_us] = progress.taken
        collect_flags(self._uncompared, processed)

    def record_late(self, instant_us: int, progress: SnapshotProgress) -> None:
        """Note that a snapshot came late for this instant, which must therefore be screened separately."""
        self._count_when_late.setdefault(instant_us, progress.taken)

    def unscreened_late_us(self, first_us: int, last_us: int) -> Ints:
        """Return, in order, the late instants from `first_us` to `last_us` inclusive that are yet to be screened."""
        late_us = [
            instant_us
            for instant_us in self._count_when_late
            if first_us <= instant_us <= last_us and instant_us not in self._of_late_snapshots
        ]
        return np.array(sorted(late_us), np.int64)

    def record_screened_late(self, late_us: Ints, screened: Iterable[ProcessedSnapshot]) -> None:
        """Record the flags of the late snapshots at these instants, including that some have none."""
        self._of_late_snapshots |= {instant_us: [] for instant_us in late_us.tolist()}
        for processed in screened:
            collect_flags(self._of_late_snapshots, processed)

    def compare_with_stored(self, ctx: Context, area: Area) -> None:
        """Keep, of this pass's flags, only those of the instants at which they differ from the stored ones."""
        stored = stored_flags.load_at(ctx, area, self._uncompared)
        for instant_us, flags in self._uncompared.items():
            if stored_flags.one_per_reading(flags) == stored.get(instant_us, []):
                self._differing.pop(instant_us, None)
            else:
                self._differing[instant_us] = flags
        self._uncompared = {}

    def save(self, ctx: Context, area: Area, voided_us: Mapping[int, int]) -> None:
        """Replace the stored flags that were revised, and delete those of instants that are left without a snapshot.

        `voided_us` has the instants of the snapshots just voided, by id. The caller holds the area's lock.
        """
        late_us = self._count_when_late.keys()
        revised = {instant_us: flags for instant_us, flags in self._differing.items() if instant_us not in late_us}
        revised |= {instant_us: flags for instant_us, flags in self._of_late_snapshots.items() if instant_us in late_us}
        emptied_us = set(voided_us.values())
        if emptied_us:
            remaining_us = unvoided_instants_us(ctx, area, min(emptied_us), max(emptied_us), void_ids=())
            emptied_us.difference_update(remaining_us.tolist())
        stored_flags.delete(ctx, area, emptied_us | revised.keys())
        stored_flags.add(ctx, area, {instant_us: flags for instant_us, flags in revised.items() if flags})
