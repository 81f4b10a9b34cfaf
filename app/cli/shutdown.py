"""End a serving process in time, even if requests are still running."""

import os
import signal
import threading
from types import FrameType

GRACE_PERIOD_SECONDS = 20
"""How long requests in flight may go on. The server then cancels them, and each answers that nothing was stored."""
CANCELLATION_GRACE_SECONDS = 2.5
"""How much longer the cancelled requests have to send that answer."""

stop_requested = threading.Event()


def install_signal_handlers(*, then_exit: bool) -> None:
    """Set `stop_requested` on SIGTERM or SIGINT. Call this after the server sets its own handlers, which still run.

    With `then_exit`, the process ends once its requests have had their time, whatever its threads are doing.
    """
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        servers_handler = signal.getsignal(stop_signal)

        def on_signal(number: int, frame: FrameType | None, servers_handler: object = servers_handler) -> None:
            if then_exit and not stop_requested.is_set():
                _exit_after(GRACE_PERIOD_SECONDS + CANCELLATION_GRACE_SECONDS)
            stop_requested.set()
            if callable(servers_handler):
                servers_handler(number, frame)

        signal.signal(stop_signal, on_signal)


def force_exit_if_stopping() -> None:
    """End the process shortly. Python would wait for the threads of cancelled requests, which can no longer commit."""
    if stop_requested.is_set():
        _exit_after(0.5)


def _exit_after(seconds: float) -> None:
    timer = threading.Timer(seconds, os._exit, [0])
    timer.daemon = True
    timer.start()
