"""The memory that all uploads may take together."""

import threading
from collections.abc import Hashable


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

    def release(self, holder: Hashable) -> None:
        with self._lock:
            self._wanted.pop(holder, None)
            self._held.pop(holder, None)
