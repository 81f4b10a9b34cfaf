"""Limit how many requests a web process works on at once.

A limiter has a fixed number of slots. A request that is waiting for one holds no thread and no database connection.
"""

from collections.abc import AsyncIterator, Hashable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, move_on_after

from app.config import Settings
from app.errors import BusyError

MAX_CONCURRENT_REQUESTS = 9
"""The slots of the cycle's limiter, and also of the general one. Each uses one of the engine's 20 connections."""


class RequestGroup(NamedTuple):
    """A set of requests that may hold only `max_concurrent` slots between them, so that they cannot shut others out."""

    name: Hashable
    """What the requests have in common, such as their sender or their area."""
    max_concurrent: int = 3


class Limiter:
    """A fixed number of slots, which requests get in the order in which they asked."""

    def __init__(self, slots: int, wait_seconds: float) -> None:
        self._overall = CapacityLimiter(slots)
        # A group is forgotten once no request holds or awaits one of its slots.
        self._groups = WeakValueDictionary[RequestGroup, CapacityLimiter]()
        self._wait_seconds = wait_seconds

    @asynccontextmanager
    async def acquire(self, *groups: RequestGroup) -> AsyncIterator[None]:
        """Hold one slot in each of these groups, and then one of the limiter's own, for the length of the block.

        Raises BusyError if they are not all free within the limiter's waiting time.
        """
        group_limiters = [self._groups.setdefault(group, CapacityLimiter(group.max_concurrent)) for group in groups]
        async with AsyncExitStack() as slots_held:
            with move_on_after(self._wait_seconds) as waiting:
                for limiter in [*group_limiters, self._overall]:
                    await slots_held.enter_async_context(limiter)
            if waiting.cancelled_caught:
                raise BusyError(f"Other requests have kept the service busy for {self._wait_seconds:g} seconds.")
            yield


class Limiters:
    """A web process's three limiters: for the cycle's routes, for all other routes, and for its pool."""

    def __init__(self, settings: Settings) -> None:
        self.cycle = Limiter(MAX_CONCURRENT_REQUESTS, settings.max_wait_seconds)
        self.general = Limiter(MAX_CONCURRENT_REQUESTS, settings.max_wait_seconds)
        self.pool = Limiter(settings.max_concurrent_long_requests, settings.max_long_request_wait_seconds)
        self.idempotency_keys_in_flight: dict[Hashable, float] = {}
        """When each running request that has an Idempotency-Key began, on the monotonic clock."""
