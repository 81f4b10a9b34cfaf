"""A bounded pool of low-priority processes for long work. The operating system then keeps it from delaying the cycle.

The pool is Pebble's, over multiprocessing's fork server. Each task gets a fresh process, so killing it harms no other,
and all its memory is given back when it ends.
"""

import asyncio
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from importlib.machinery import ModuleSpec
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext, ForkServerProcess
from typing import Any, TypeVar, TypeVarTuple

import psutil
from pebble import ProcessExpired, ProcessPool

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

NICENESS = 19


class ProcessDiedError(Exception):
    """A task's process ended without a result, as when the kernel kills it for want of memory."""


class Pool:
    """Runs functions in up to `size` processes at once. A function, its arguments and its result must pickle.

    The fork server imports the modules in `preload` once. That saves each task seconds, but always takes their memory.
    """

    def __init__(self, size: int, preload: Sequence[str] = ()) -> None:
        self._size = size
        self._preload = preload
        self._processes: ProcessPool | None = None
        self._unfinished: set[Future[Any]] = set()
        self._lock = threading.Lock()

    def run(self, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Call the function in a process of the pool, and wait for its result."""
        with _reporting_death():
            return self._submit(function, arguments).result()

    async def run_async(self, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Call the function in a process of the pool, and await its result. Cancelling this kills the process."""
        with _reporting_death():
            await asyncio.to_thread(self.start)
            return await asyncio.wrap_future(self._submit(function, arguments))

    def start(self) -> ProcessPool:
        """Start the processes unless they are running. The first start waits for the preloaded modules."""
        with self._lock:
            # Pebble gives up for good if an idle process is killed.
            if self._processes and not self._processes.active:
                self._stop_processes()
            if self._processes is None:
                start_fork_server(self._preload)
                self._processes = ProcessPool(self._size, max_tasks=1, initializer=_prepare_process, context=_Context())
                if not self._processes.active:  # Asking is what starts it.
                    raise BrokenProcessPool
            return self._processes

    def close(self) -> None:
        """Kill the processes, with any tasks that they are running."""
        with self._lock:
            self._stop_processes()

    def _submit(self, function: Callable[..., Result], arguments: tuple[Any, ...]) -> Future[Result]:
        # Pickled here, since unpickling may import modules, and Pebble would do that with the whole pool locked.
        task = pickle.dumps(partial(function, *arguments))
        future: Future[Result] = self.start().schedule(_call, [task])
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def _stop_processes(self) -> None:
        if self._processes:
            self._processes.stop()  # type: ignore[no-untyped-call]
            self._processes.join()
            self._processes = None
        for future in self._unfinished.copy():
            future.cancel()


@contextmanager
def _reporting_death() -> Iterator[None]:
    try:
        yield
    except (ProcessExpired, BrokenProcessPool) as error:
        raise ProcessDiedError(f"exit status {getattr(error, 'exitcode', 'unknown')}") from None


def start_fork_server(preload: Sequence[str]) -> None:
    """Start this process's fork server unless it is running. It imports the modules while the caller goes on."""
    multiprocessing.set_forkserver_preload(["app.pool.fork_server", *preload])
    given = os.environ.get("PYTHONSAFEPATH")
    # Without this, a folder called `app` in the working directory would be imported in place of ours.
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        forkserver.ensure_running()
    finally:
        if given is None:
            del os.environ["PYTHONSAFEPATH"]


def stop_fork_server() -> None:
    """End multiprocessing's helper processes once the pool is closed. They would outlive this process by a moment."""
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if any(word.startswith("from multiprocessing.") for word in child.cmdline()):
                child.kill()
                child.wait()


class _Process(ForkServerProcess):
    """A process of the pool, which starts the same way whatever program is serving `create_app`."""

    def start(self) -> None:
        """Start the process, even from a daemon process, and without running the main script again."""
        # Some ASGI servers run the application in a daemon process, which multiprocessing allows no children.
        multiprocessing.current_process().daemon = False
        # Multiprocessing runs the main script again in each child, unless its name is `__main__`.
        main_module = sys.modules["__main__"]
        true_spec = main_module.__spec__
        main_module.__spec__ = ModuleSpec("__main__", loader=None)
        try:
            super().start()
        finally:
            main_module.__spec__ = true_spec

    def terminate(self) -> None:
        """Kill it, since it ignores SIGTERM. PostgreSQL rolls back whatever it had begun."""
        self.kill()


class _Context(ForkServerContext):
    Process = _Process


def _prepare_process() -> None:
    """Give this new process a low priority, and have it end when its parent does, even a killed one."""
    os.nice(NICENESS)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # As in the fork server. Pebble has just set a handler.

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _call(task: bytes) -> Any:
    """Run a pickled task. An error goes back as text, since one that cannot be unpickled would break the pool."""
    try:
        return pickle.loads(task)()
    except MemoryError:
        raise MemoryError from None
    except Exception:
        raise RuntimeError(f"A task failed in a process of the pool:\n{traceback.format_exc()}") from None
