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
"""Beyond this, the bucket that was charged longest ago is dropped, so that a flood cannot use up the memory."""


class TokenBuckets:
    """One rate limit, with a token bucket for each client. A bucket holds a minute's allowance, and refills evenly.

    A client is whatever the limit counts by, such as a key or an address. `description` names what is counted, for the
    refusal, and `clock` returns seconds.
    """

    def __init__(self, per_minute: int, description: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.per_minute = per_minute
        self.description = description
        self.clock = clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()
        """Each client's tokens as it was last charged, and the time of that charge."""
        self._lock = threading.Lock()

    def has_bucket(self, client: Hashable) -> bool:
        """Tell whether this client has been charged before, and is still remembered."""
        return client in self._buckets

    def require_token(self, client: Hashable) -> None:
        """Raise RateLimitedError if the client's bucket is empty, without charging the client."""
        self.take(client, 0)

    def take(self, client: Hashable, count: int = 1) -> None:
        """Take `count` tokens from the client's bucket. Raises RateLimitedError if it holds less than one."""
        with self._lock:
            now = self.clock()
            tokens, charged_at = self._buckets.get(client, (self.per_minute, now))
            refill = (now - charged_at) * self.per_minute / 60
            tokens = min(self.per_minute, tokens + refill)
            if tokens < 1:
                wait_seconds = math.ceil((1 - tokens) * 60 / self.per_minute)
                raise RateLimitedError(
                    f"More than {self.per_minute:,} {self.description} a minute.",
                    "Wait, and try again.",
                    wait_seconds=wait_seconds,
                )
            if count:
                self._buckets[client] = (tokens - count, now)
                self._buckets.move_to_end(client)
                if len(self._buckets) > MAX_BUCKETS:
                    self._buckets.popitem(last=False)


class RateLimits:
    """One process's four limits: on a key's requests, on requests without one, and on repeated and new bad keys."""

    def __init__(self, settings: Settings) -> None:
        self.requests_by_key = TokenBuckets(settings.max_requests_per_minute, "requests with this key")
        self.anonymous_requests_by_address = TokenBuckets(
            settings.max_requests_per_minute, "requests without a key from this address"
        )
        self.bad_key_retries = TokenBuckets(settings.max_bad_keys_per_minute, "tries of a bad key")
        self.bad_keys_by_address = TokenBuckets(settings.max_bad_keys_per_minute, "bad keys from this address")

    def authenticate_within_limits(self, address: str, digest: bytes, identify: Callable[[], Holder]) -> Holder:
        """Check the limits, call `identify` to look up the key with this digest, and charge for the outcome.

        Raises RateLimitedError, or the UnauthenticatedError of `identify`. Guesses from an address never shut out a key
        that has already worked, and one bad key that is sent again and again shuts out only itself.
        """
        has_worked_before = self.requests_by_key.has_bucket(digest)
        if not has_worked_before:
            self.bad_keys_by_address.require_token(address)
        key_at_address = (address, digest)
        self.bad_key_retries.require_token(key_at_address)
        self.requests_by_key.require_token(digest)
        try:
            holder = identify()
        except UnauthenticatedError:
            is_new_guess = not self.bad_key_retries.has_bucket(key_at_address)
            self.bad_key_retries.take(key_at_address)
            if is_new_guess:
                self.bad_keys_by_address.take(address)
            raise
        self.requests_by_key.take(digest)
        return holder
