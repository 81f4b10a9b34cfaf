"""Child processes that do not outlive their parent, however it ends."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

log = logging.getLogger(__name__)

STOP_TIMEOUT_SECONDS = 10
RESTART_DELAY_SECONDS = 2


def python_module_command(module: str, *arguments: object) -> list[str]:
    """Return the command line that runs a module with this same Python."""
    # Without -P, a folder called `app` in the working directory would be imported in place of ours.
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def read_line_from_parent() -> str:
    """Read one line from standard input, without buffering. The line is empty if the parent has gone."""
    line = b""
    while True:
        byte = os.read(sys.stdin.fileno(), 1)
        if byte in (b"\n", b""):
            return line.decode()
        line += byte


def _send_line(child: "subprocess.Popen[bytes]", line: Future[str]) -> None:
    with suppress(OSError, ValueError):  # It may have ended already.
        assert child.stdin is not None
        child.stdin.write(f"{line.result()}\n".encode())


def exit_with_parent() -> None:
    """End this process when its parent ends.

    The parent holds the other end of standard input, which the kernel closes even if the parent is killed.
    """

    def wait() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def supervise(arguments: Sequence[str], stopping: threading.Event, first_line: Future[str]) -> Iterator[None]:
    """Keep a child process running, and restart it if it ends, until the block ends or `stopping` is set.

    Each child is sent `first_line` on its standard input, as soon as that future has its result.
    """

    def keep_running() -> None:
        while not stopping.is_set():
            # Its own group, so that Ctrl-C reaches only us. Not its own session, since Linux shares the processor
            # evenly between sessions, whatever the priority of their processes.
            with subprocess.Popen(arguments, bufsize=0, stdin=subprocess.PIPE, process_group=0) as child:
                first_line.add_done_callback(partial(_send_line, child))
                while child.poll() is None and not stopping.wait(0.2):
                    pass
                child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(STOP_TIMEOUT_SECONDS)
                child.kill()
            if not stopping.is_set():
                log.error("The worker stopped with status %s; restarting it.", child.returncode)
                stopping.wait(RESTART_DELAY_SECONDS)

    supervisor = threading.Thread(target=keep_running, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()
