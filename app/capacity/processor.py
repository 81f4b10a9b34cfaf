"""Keep one piece of work from taking the processor from the others."""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

BLAS_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
SWITCH_SECONDS = 0.0005
STACK_BYTES = 2 * 1024 * 1024
POLARS_THREADS, NICENESS = ("polars", "async-executor", "rayon", "tokio"), 15
NEVER = 2**30

_makers: list[tuple[int, int, int]] = []
_lock = threading.Lock()


def cap_blas_threads() -> None:
    """One each, unless the environment says otherwise. Idle ones spin, and would take the cores of other work."""
    if any(name in os.environ for name in BLAS_SETTINGS):
        return
    os.environ.update(dict.fromkeys(BLAS_SETTINGS, "1"))
    if "numpy" in sys.modules:  # It has read the environment already.
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")


def suit_many_threads() -> None:
    # A request gives up the interpreter at each statement, and by default waits 5 ms for a busy thread each time.
    sys.setswitchinterval(SWITCH_SECONDS)
    threading.stack_size(STACK_BYTES)


def lower_native_threads() -> None:
    """Those of Polars would take every core for an upload. Python's own may hold the interpreter, so must not wait."""
    with suppress(OSError):
        for task in Path("/proc/self/task").iterdir():
            if (task / "comm").read_text().startswith(POLARS_THREADS):
                os.setpriority(os.PRIO_PROCESS, int(task.name), NICENESS)


@contextmanager
def without_full_collections() -> Iterator[None]:
    """While a million objects are alive for a moment. Each walk of them all would stop every thread."""
    with _lock:
        _makers.append(usual := _makers[0] if _makers else gc.get_threshold())
        gc.set_threshold(usual[0], usual[1], NEVER)
    try:
        yield
    finally:
        with _lock:
            _makers.pop()
            if not _makers:
                gc.set_threshold(*usual)
