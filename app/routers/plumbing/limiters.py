"""How many requests a web process works on at once. A request that must wait holds no thread and no connection."""

from collections.abc import AsyncIterator, Hashable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, move_on_after

from app.config import Settings
from app.errors import BusyError

MAX_CONCURRENT_REQUESTS = 9
"""For the cycle's routes, and again for the rest. Each request uses one of the engine's 20 connections."""


class RequestGroup(NamedTuple):
    """Requests that together may take only some of a limiter's turns, so that they cannot shut others out."""

    name: Hashable
    max_concurrent: int = 3


class Limiter:
    """Lets a number of requests go on at once, in the order in which they came."""

    def __init__(self, at_once: int, wait_seconds: float) -> None:
        self._everyone = CapacityLimiter(at_once)
        self._groups = WeakValueDictionary[RequestGroup, CapacityLimiter]()
        self._wait_seconds = wait_seconds

    @asynccontextmanager
    async def acquire(self, *groups: RequestGroup) -> AsyncIterator[None]:
        """Wait for a turn within each group and then overall, and hold it. Raise BusyError after too long a wait."""
        of_groups = [self._groups.setdefault(group, CapacityLimiter(group.max_concurrent)) for group in groups]
        async with AsyncExitStack() as held:
            with move_on_after(self._wait_seconds) as waiting:
                for limiter in [*of_groups, self._everyone]:
                    await held.enter_async_context(limiter)
            if waiting.cancelled_caught:
                raise BusyError(f"Other requests have kept the service busy for {self._wait_seconds:g} seconds.")
            yield


class Limiters:
    """A web process's two limiters, and the queue for its pool."""

    def __init__(self, settings: Settings) -> None:
        self.cycle = Limiter(MAX_CONCURRENT_REQUESTS, settings.max_wait_seconds)
        self.general = Limiter(MAX_CONCURRENT_REQUESTS, settings.max_wait_seconds)
        self.pool = Limiter(settings.max_concurrent_long_requests, settings.max_long_request_wait_seconds)
        self.idempotency_keys_in_flight: dict[Hashable, float] = {}
        """When the first try of each Idempotency-Key that is in hand began, on the monotonic clock."""
