"""One request's use of the process: the place that it holds, when it waits, and whether it may still commit.

A request starts in a quick place. Once it says or shows that it is long it moves to a long one. All give way to the
cycle at each `checkpoint`. Outside a request, as in a worker, the functions at the end do nothing.
"""

import random
import threading
import time
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

from app.capacity.lanes import Capacity
from app.capacity.places import Places, Ticket
from app.capacity.processor import lower_native_threads
from app.config import MIB
from app.errors import BusyError, NodecastError, UnavailableError

Item = TypeVar("Item")

LONG_FROM_CPU_SECONDS, LONG_FROM_SECONDS = 0.5, 5
QUICK_PAUSE_SECONDS, LONG_PAUSE_SECONDS = 0.25, 1.0
COSTLY_FROM_SECONDS = 0.5
"""A transaction that has run so long waits for a lock where it is, since starting again would cost more."""
FIRST_TRY_SECONDS, LATER_TRY_SECONDS, WAIT_SLICE_SECONDS = 0.05, 0.005, 1.0
SMALL_BYTES = 8 * MIB
ITEMS_PER_CHECKPOINT = 2000


class StoppedError(Exception):
    """The request has been answered, or has nobody to answer. It is no refusal, so that no service swallows it."""


class NoRoomError(Exception):
    """The request has turned out to be long and must wait, which it may not do inside its transaction."""


class Transaction(Protocol):
    def limit(self, *, lock_seconds: float, is_long: bool) -> None: ...


class Errand:
    def __init__(self, capacity: Capacity) -> None:
        self.capacity, self.lane, self.started = capacity, capacity.ordinary, time.monotonic()
        self.owner: Hashable = None
        self.key: Hashable = None
        """The Idempotency-Key with which its caller can come back for the result."""
        self.stopped = Future[NodecastError]()
        self.stopped.set_running_or_notify_cancel()
        self._ticket: Ticket | None = None
        self._has_stored = self._was_long = False
        self._gate = threading.Lock()
        self._transaction: Transaction | None = None
        self._limits: tuple[float, bool] | None = None
        self._lock_seconds, self._blocked_since = FIRST_TRY_SECONDS, 0.0
        self._memory_bytes = 0
        self._thread, self._cpu_from, self._begun = 0, 0.0, self.started
        self._pause_seconds, self._resumed = QUICK_PAUSE_SECONDS, self.started
        capacity.under_way[self] = self._stop_with_the_service
        if capacity.is_closed:
            self._stop_with_the_service()

    def queue(self, owner: Hashable, *, cycle_of: Hashable | None = None) -> Ticket:
        """For a quick place. Each area's cycle takes turns with the others', even under one key."""
        self.owner = owner
        if cycle_of is not None:
            self.lane = self.capacity.cycle
            self.capacity.begin_urgent(self, cycle_of)
        self._ticket = self.lane.quick.ask((owner, cycle_of))
        return self._ticket

    def finish(self) -> None:
        self._leave()
        self.release_memory()
        self.capacity.under_way.pop(self, None)
        if self.capacity.keys.get(self.key) is self:
            del self.capacity.keys[self.key]

    def stop(self, answer: NodecastError) -> None:
        """Unless it has stored something. From here on it cannot, so the answer can be sent at once."""
        with self._gate:
            if not self._has_stored and not self.stopped.done():
                self.stopped.set_result(answer)

    def before_commit(self, *, writes: bool) -> None:
        with self._gate:
            self._raise_if_stopped()
            self._has_stored |= writes

    @contextmanager
    def within(self, transaction: Transaction) -> Iterator[None]:
        self._raise_if_stopped()
        self._transaction, self._limits, self._begun = transaction, None, time.monotonic()
        try:
            self._limit_transaction()
            yield
        finally:
            self._transaction = None

    def checkpoint(self) -> None:
        self._raise_if_stopped()
        if self._thread != threading.get_ident():
            self._start_timing()
        cpu_seconds = time.thread_time() - self._cpu_from
        has_dragged_on = self._transaction is not None and time.monotonic() - self._begun > LONG_FROM_SECONDS
        if cpu_seconds > LONG_FROM_CPU_SECONDS or has_dragged_on:
            self.go_long()
        self._limit_transaction()
        self._give_way()

    def go_long(self) -> None:
        if self._is_long or self._has_stored or self._ticket is None:
            return
        self._was_long, self._pause_seconds = True, LONG_PAUSE_SECONDS
        if ticket := self.lane.long.take_if_free(self.owner):
            self._leave()
            self._ticket = ticket
        elif self._transaction:
            raise NoRoomError
        else:
            with self._parked():
                self._wait_for(self.lane.long, self.capacity.long_wait_seconds)
        self._limit_transaction()

    def hold_memory(self, size_bytes: int) -> None:
        """For an upload, outside any transaction. It is kept until the request ends."""
        if size_bytes <= max(self._memory_bytes, SMALL_BYTES):
            return
        if not self.capacity.memory.try_hold(self, size_bytes):
            with self._parked():
                self._wait_for_memory(size_bytes)
                self._wait_for(self.lane.long, self.capacity.long_wait_seconds)
        self._memory_bytes, self._was_long = size_bytes, True
        lower_native_threads()
        self.go_long()

    def release_memory(self) -> None:
        self.capacity.memory.release(self)
        self._memory_bytes = 0

    def wait_for_lock(self) -> None:
        """Between two tries. A few wait inside the database, and the rest without a connection."""
        self.capacity.end_urgent(self, is_blocked=True)
        now = time.monotonic()
        self._blocked_since = self._blocked_since or self._begun
        most_seconds = self.capacity.long_wait_seconds if self._was_long else self.capacity.quick_wait_seconds
        if (waited_seconds := now - self._blocked_since) > most_seconds:
            raise BusyError(f"Other work has held the data that this needs for {most_seconds:g} seconds.")
        with self._parked():
            pause_seconds = min(0.1 + waited_seconds / 4, WAIT_SLICE_SECONDS) * random.uniform(0.5, 1)
            if self._got(self.capacity.lock_waits, pause_seconds):
                self._lock_seconds = WAIT_SLICE_SECONDS
            else:
                self._lock_seconds = LATER_TRY_SECONDS
                self._wait_for(self.lane.quick, self.capacity.quick_wait_seconds)
        self._start_timing()

    @property
    def may_wait_for_memory(self) -> bool:
        return self.lane is not self.capacity.cycle and not self._transaction and not self._memory_bytes

    @property
    def _is_long(self) -> bool:
        return self._ticket is not None and self._ticket.places is self.lane.long

    def _start_timing(self) -> None:
        self._thread, self._cpu_from = threading.get_ident(), time.thread_time()

    def _limit_transaction(self) -> None:
        if self._transaction:
            is_costly = self._is_long and time.monotonic() - self._begun > COSTLY_FROM_SECONDS
            limits = self.capacity.long_wait_seconds if is_costly else self._lock_seconds, self._is_long
            if limits != self._limits:
                self._limits = limits
                self._transaction.limit(lock_seconds=limits[0], is_long=limits[1])

    def _give_way(self) -> None:
        """Threads share one interpreter. It pauses no longer than it has run, so a busy cycle only halves its speed."""
        if self._has_stored or not self.capacity.should_give_way(self):
            return
        now, most_seconds = time.monotonic(), LONG_PAUSE_SECONDS if self._is_long else QUICK_PAUSE_SECONDS
        until = now + min(most_seconds, self._pause_seconds + now - self._resumed)
        while self.capacity.should_give_way(self) and time.monotonic() < until:
            time.sleep(0.005)
        self._resumed = time.monotonic()
        self._pause_seconds = until - self._resumed

    def _leave(self) -> None:
        self.capacity.end_urgent(self)
        if self._ticket:
            self._ticket.give_up()

    @contextmanager
    def _parked(self) -> Iterator[None]:
        if (parking := self.lane.parked.take_if_free(self.owner)) is None:
            raise BusyError("Too many requests are waiting already.")
        self._leave()
        try:
            yield
        finally:
            parking.give_up()

    def _got(self, places: Places, seconds: float) -> bool:
        ticket = places.ask(self.owner)
        endings: list[Future[object]] = [ticket.granted, self.stopped]  # type: ignore[list-item]
        wait(endings, seconds, FIRST_COMPLETED)
        if has_place := ticket.granted.done():
            self._ticket = ticket
        else:
            ticket.give_up()
        self._raise_if_stopped()
        return has_place

    def _wait_for(self, places: Places, seconds: float) -> None:
        if not self._got(places, seconds):
            raise BusyError(f"Other work has kept the service busy for {seconds:g} seconds.")

    def _wait_for_memory(self, size_bytes: int) -> None:
        deadline = time.monotonic() + self.capacity.long_wait_seconds
        while not self.capacity.memory.try_hold(self, size_bytes):
            if time.monotonic() > deadline:
                self.capacity.memory.release(self)
                raise BusyError("Other work has kept the memory that this needs.")
            wait([self.stopped], 0.1)
            self._raise_if_stopped()

    def _stop_with_the_service(self) -> None:
        self.stop(UnavailableError("The service is stopping, and nothing of this was stored. Send it again."))

    def _raise_if_stopped(self) -> None:
        if self.stopped.done():
            raise StoppedError


current: ContextVar[Errand | None] = ContextVar("errand", default=None)


def checkpoint() -> None:
    """Every statement passes one. Long work without statements should, a few times a second or more."""
    if errand := current.get():
        errand.checkpoint()


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, with a checkpoint now and then."""
    for count, item in enumerate(items, 1):
        if not count % ITEMS_PER_CHECKPOINT:
            checkpoint()
        yield item


@contextmanager
def unchecked() -> Iterator[None]:
    """For a moment's work that must be neither stopped nor put off."""
    token = current.set(None)
    try:
        yield
    finally:
        current.reset(token)


def go_long() -> None:
    """What follows will take long, so it should not begin in a quick place."""
    if errand := current.get():
        errand.go_long()


def hold_memory(size_bytes: int) -> None:
    """Wait until an upload may take this much in all."""
    if errand := current.get():
        errand.hold_memory(size_bytes)


@contextmanager
def memory_held(size_bytes: int) -> Iterator[None]:
    """For a step that takes this much only while it runs. The cycle's own steps wait for no upload."""
    if (errand := current.get()) is None or not errand.may_wait_for_memory:
        yield
        return
    errand.hold_memory(size_bytes)
    try:
        yield
    finally:
        errand.release_memory()
