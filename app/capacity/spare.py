"""Work begun ahead of its request's turn, with capacity that nothing else wants. It may be dropped at any time."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Generic, TypeVar

from app.capacity import errands
from app.capacity.errands import Errand, StoppedError
from app.capacity.lanes import Capacity
from app.capacity.processor import lower_native_threads
from app.errors import BusyError

Result = TypeVar("Result")

CHECKPOINT_SECONDS = 0.1


class SpareWork(Errand, Generic[Result]):
    """It has no place and no connection. It begins only while no upload holds memory, so there is one at a time."""

    def __init__(self, capacity: Capacity) -> None:
        super().__init__(capacity)
        self._ended = Future[None]()
        self._ended.set_running_or_notify_cancel()
        self._result: Result | None = None

    def begin(self, work: Callable[[], Result | None]) -> None:
        def run() -> None:
            errands.current.set(self)
            try:
                with suppress(Exception):  # The request does the work again in its turn, and meets any fault itself.
                    self._result = work()
            finally:
                self._end()

        with suppress(RuntimeError):  # There may be no thread to spare.
            if self.capacity.memory.try_hold_alone(self):
                return threading.Thread(target=run, name="spare work").start()
        return self._end()

    def _end(self) -> None:
        if self._result is None:
            self.release_memory()
        self._ended.set_result(None)

    def hold_memory(self, size_bytes: int) -> None:
        if size_bytes > self.capacity.memory.total_bytes or not self.capacity.memory.try_hold(self, size_bytes):
            raise StoppedError
        lower_native_threads()

    def while_idle(self) -> None:
        """A slow sender must keep no other upload waiting."""
        self.checkpoint()
        if self.capacity.memory.is_awaited:
            raise StoppedError

    def take(self) -> Result | None:
        """In the request's turn, which must then hold any memory itself. None if the work was dropped."""
        errands.go_long()
        while not wait([self._ended], CHECKPOINT_SECONDS).done:
            errands.checkpoint()
        result, self._result = self._result, None
        self.release_memory()
        return result

    def drop(self) -> Future[None]:
        """Gives its end, after which it uses nothing more."""
        self.stop(BusyError("The work is no longer wanted."))
        self._ended.add_done_callback(lambda _: self.finish())
        return self._ended
