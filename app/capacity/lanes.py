"""What a serving process has to share out. Each place is the right to one connection, and there are 20."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from app.capacity.memory import MemoryBudget
from app.capacity.places import Places
from app.config import MIB, Settings

MOST_PARKED = 200
THREADS = 2 * MOST_PARKED + 40
CYCLE_GAP_SECONDS = 0.02
"""A cycle is several requests in a row, and long work does not resume between them."""


@dataclass(frozen=True)
class Lane:
    quick: Places
    long: Places
    parked: Places = field(default_factory=lambda: Places(MOST_PARKED, MOST_PARKED // 2))
    """For those that wait in a thread, which they do without a connection."""


class Capacity:
    def __init__(self, settings: Settings) -> None:
        self.cycle = Lane(quick=Places(4, most_each=2), long=Places(2))
        self.ordinary = Lane(quick=Places(5, most_each=3), long=Places(3, most_each=2))
        self.lock_waits, self.key_checks = Places(2), Places(2)
        # The other two connections are for /readyz, and for renewing the leases of Idempotency-Keys.
        self.memory = MemoryBudget(settings.upload_memory_mib * MIB)
        self.quick_wait_seconds, self.long_wait_seconds = settings.max_wait_seconds, 10 * settings.max_wait_seconds
        self.under_way: dict[Hashable, Callable[[], object]] = {}
        """Each request, and how to stop it."""
        self.keys: dict[Hashable, Any] = {}
        """The request that is being worked on for each Idempotency-Key."""
        self.is_closed = False
        self._urgent: dict[Hashable, Hashable] = {}
        """Each of the cycle's requests, and its area."""
        self._calm_from = 0.0
        self._lock = threading.Lock()

    def begin_urgent(self, request: Hashable, area: Hashable) -> None:
        with self._lock:
            self._urgent[request] = area

    def end_urgent(self, request: Hashable, *, is_blocked: bool = False) -> None:
        """If it is blocked by a lock, so are the others of its area, and giving way to them would gain nothing."""
        with self._lock:
            if request in self._urgent:
                area = self._urgent.pop(request)
                if is_blocked and area:
                    self._urgent = {other: its for other, its in self._urgent.items() if its != area}
                self._calm_from = time.monotonic() + CYCLE_GAP_SECONDS

    def should_give_way(self, request: Hashable = None) -> bool:
        return request not in self._urgent and (bool(self._urgent) or time.monotonic() < self._calm_from)

    def close(self) -> None:
        """Stop every request that has stored nothing, and take no more."""
        self.is_closed = True
        for stop in self.under_way.copy().values():
            stop()
