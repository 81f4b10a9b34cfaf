"""How a serving process ends in time, even with requests still in hand."""

import os
import signal
import threading
from types import FrameType

GRACE_PERIOD_SECONDS = 20
"""For requests in flight. The server then cancels the rest, and each answers that nothing of it was stored."""
CANCELLATION_GRACE_SECONDS = 2.5

stop_requested = threading.Event()


def install_signal_handlers(*, then_exit: bool) -> None:
    """Set `told_to_stop` on SIGTERM or SIGINT. Call this once the server has set its own handlers, which still run.

    With `then_exit`, the process ends once its requests have had their time, whatever its threads are doing.
    """
    for how in (signal.SIGTERM, signal.SIGINT):
        servers_handler = signal.getsignal(how)

        def note(number: int, frame: FrameType | None, servers_handler: object = servers_handler) -> None:
            if then_exit and not stop_requested.is_set():
                _exit_after(GRACE_PERIOD_SECONDS + CANCELLATION_GRACE_SECONDS)
            stop_requested.set()
            if callable(servers_handler):
                servers_handler(number, frame)

        signal.signal(how, note)


def force_exit_if_stopping() -> None:
    """End the process shortly. Python would wait for the threads of cancelled requests, which can no longer commit."""
    if stop_requested.is_set():
        _exit_after(0.5)


def _exit_after(seconds: float) -> None:
    timer = threading.Timer(seconds, os._exit, [0])
    timer.daemon = True
    timer.start()
