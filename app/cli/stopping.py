"""How a serving process ends in time, even with requests still in hand."""

import os
import signal
import threading
from types import FrameType

FINISHING_SECONDS = 20
"""For requests in flight. The server then cancels the rest, and each answers that nothing of it was stored."""
ANSWERING_SECONDS = 2.5

told_to_stop = threading.Event()


def note_signals(*, then_exit: bool) -> None:
    """Set `told_to_stop` on SIGTERM or SIGINT. Call this once the server has set its own handlers, which still run.

    With `then_exit`, the process ends once its requests have had their time, whatever its threads are doing.
    """
    for how in (signal.SIGTERM, signal.SIGINT):
        servers_handler = signal.getsignal(how)

        def note(number: int, frame: FrameType | None, servers_handler: object = servers_handler) -> None:
            if then_exit and not told_to_stop.is_set():
                _exit_after(FINISHING_SECONDS + ANSWERING_SECONDS)
            told_to_stop.set()
            if callable(servers_handler):
                servers_handler(number, frame)

        signal.signal(how, note)


def leave_threads_behind() -> None:
    """End the process shortly. Python would wait for the threads of cancelled requests, which can no longer commit."""
    if told_to_stop.is_set():
        _exit_after(0.5)


def _exit_after(seconds: float) -> None:
    timer = threading.Timer(seconds, os._exit, [0])
    timer.daemon = True
    timer.start()
