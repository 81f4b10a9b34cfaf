"""Slow down floods and the guessing of keys. Each process counts for itself."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TypeVar

from app.config import Settings
from app.errors import RateLimitedError, UnauthenticatedError

Holder = TypeVar("Holder")
MAX_BUCKETS = 50_000


class TokenBuckets:
    """Token buckets that hold a minute's allowance each, and refill evenly."""

    def __init__(self, per_minute: int, what: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.per_minute, self.description, self.clock = per_minute, what, clock
        self._levels: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def has_bucket(self, who: Hashable) -> bool:
        return who in self._levels

    def take(self, who: Hashable, count: int = 1) -> None:
        """Refuse if the bucket is empty. With a count of 0, that is all."""
        with self._lock:
            now = self.clock()
            level, then = self._levels.get(who, (self.per_minute, now))
            if (level := min(self.per_minute, level + (now - then) * self.per_minute / 60)) < 1:
                wait_seconds = math.ceil((1 - level) * 60 / self.per_minute)
                raise RateLimitedError(
                    f"More than {self.per_minute:,} {self.description} a minute.",
                    "Wait, and try again.",
                    wait_seconds=wait_seconds,
                )
            if count:
                self._levels[who] = level - count, now
                self._levels.move_to_end(who)
                if len(self._levels) > MAX_BUCKETS:
                    self._levels.popitem(last=False)


class RateLimits:
    def __init__(self, settings: Settings) -> None:
        self.requests_by_key = TokenBuckets(settings.max_requests_per_minute, "requests with this key")
        self.anonymous_requests_by_address = TokenBuckets(
            settings.max_requests_per_minute, "requests without a key from this address"
        )
        self.bad_key_retries = TokenBuckets(settings.max_bad_keys_per_minute, "tries of a bad key")
        self.bad_keys_by_address = TokenBuckets(settings.max_bad_keys_per_minute, "bad keys from this address")

    def authenticate_within_limits(self, address: str, digest: bytes, identify: Callable[[], Holder]) -> Holder:
        """Guesses never shut out a key that has already worked, and one bad key on repeat shuts out only itself."""
        if not self.requests_by_key.has_bucket(digest):
            self.bad_keys_by_address.take(address, 0)
        self.bad_key_retries.take((address, digest), 0)
        self.requests_by_key.take(digest, 0)
        try:
            holder = identify()
        except UnauthenticatedError:
            is_new = not self.bad_key_retries.has_bucket((address, digest))
            self.bad_key_retries.take((address, digest))
            if is_new:
                self.bad_keys_by_address.take(address)
            raise
        self.requests_by_key.take(digest)
        return holder
