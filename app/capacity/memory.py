"""The memory that all uploads may take together."""

import ctypes
import os
import threading
from collections.abc import Hashable

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
REUSED_BELOW_BYTES, SPARE_BYTES = 16 * 2**20, 64 * 2**20
_C_LIBRARY = ctypes.CDLL(None)


def tune_allocators() -> None:
    """Each keeps a thread's peak for that thread, so uploads in turn would add up as if they had come together."""
    if hasattr(_C_LIBRARY, "mallopt"):
        _C_LIBRARY.mallopt(M_ARENA_MAX, 1)
        # Giving back the arrays of each piece or unit, only to ask for them again, costs more than the work on them.
        _C_LIBRARY.mallopt(M_MMAP_THRESHOLD, REUSED_BELOW_BYTES)
        _C_LIBRARY.mallopt(M_TRIM_THRESHOLD, SPARE_BYTES)
    # Polars reads this when it is imported.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "narenas:1,retain:false,dirty_decay_ms:500,muzzy_decay_ms:0")


def forget_locals(refusal: BaseException) -> None:
    """Its traceback holds all that was parsed, in cycles that only a full collection would free."""
    refusal.__traceback__ = refusal.__context__ = None


class MemoryBudget:
    """Holders are served in the order in which they first asked.

    The first always gets what it asks for. So one that needs more than the whole budget runs alone, and two that grow
    cannot wait for each other.
    """

    def __init__(self, total_bytes: int) -> None:
        self.total_bytes = total_bytes
        self._wanted: dict[Hashable, int] = {}
        self._held: dict[Hashable, int] = {}
        self._lock = threading.Lock()

    def try_hold(self, holder: Hashable, size_bytes: int) -> bool:
        """Raise its share to this size. If that must wait, it keeps its turn."""
        with self._lock:
            self._wanted[holder] = size_bytes
            holders = list(self._wanted)
            turn = holders.index(holder)
            ahead = sum(self._wanted[other] for other in holders[:turn])
            behind = sum(self._held.get(other, 0) for other in holders[turn + 1 :])
            fits = not turn or ahead + size_bytes + behind <= self.total_bytes
            if fits:
                self._held[holder] = size_bytes
            return fits

    def try_hold_alone(self, holder: Hashable) -> bool:
        """Take the first turn, if nothing else holds or wants any."""
        with self._lock:
            if is_alone := not self._wanted:
                self._wanted[holder] = self._held[holder] = 0
            return is_alone

    @property
    def is_awaited(self) -> bool:
        with self._lock:
            return self._wanted != self._held

    def release(self, holder: Hashable) -> None:
        with self._lock:
            self._wanted.pop(holder, None)
            self._held.pop(holder, None)
