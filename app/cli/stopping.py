"""How a serving process ends: requests get a while to finish, and the rest are told that nothing was stored."""

import os
import signal
import threading
from collections.abc import Callable
from types import FrameType

FINISHING_SECONDS = 20
ANSWERING_SECONDS = 2

told_to_stop = threading.Event()


def stop_requests_in_time(stop_requests: Callable[[], None], *, then_exit: bool) -> None:
    """Call it once the server has its own signal handlers, which stop it from taking new connections."""
    for how in (signal.SIGTERM, signal.SIGINT):
        servers = signal.getsignal(how)

        def begin(number: int, frame: FrameType | None, servers: object = servers) -> None:
            if not told_to_stop.is_set():
                told_to_stop.set()
                _after(FINISHING_SECONDS, stop_requests)
                if then_exit:
                    _after(FINISHING_SECONDS + ANSWERING_SECONDS + 0.5, lambda: os._exit(0))
            if callable(servers):
                servers(number, frame)

        signal.signal(how, begin)


def leave_threads_behind() -> None:
    """Python would wait for stopped work to reach its next checkpoint. None of it can commit any more."""
    if told_to_stop.is_set():
        _after(0.5, lambda: os._exit(0))


def _after(seconds: float, action: Callable[[], object]) -> None:
    (timer := threading.Timer(seconds, action)).daemon = True
    timer.start()
