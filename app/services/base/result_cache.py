"""Results that this process has already worked out."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

MAX_RESULTS = 5000


class ResultCache:
    """A thread-safe cache of the most recently used results, each stored with the inputs that it came from.

    The inputs are revisions as the database has them, so a correction by another process is never missed.
    """

    def __init__(self) -> None:
        self._results: OrderedDict[Hashable, tuple[object, Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, name: Hashable, inputs: object = None) -> Any:
        """Return the result cached under this name, or None if there is none or it came from other inputs."""
        with self._lock:
            entry = self._results.get(name)
            if entry is None:
                return None
            self._results.move_to_end(name)
        cached_inputs, result = entry
        return result if cached_inputs == inputs else None

    def put(self, name: Hashable, result: object, inputs: object = None) -> None:
        """Cache a result in place of any other of that name. If the cache is full, drop the least recently used."""
        with self._lock:
            self._results[name] = inputs, result
            self._results.move_to_end(name)
            if len(self._results) > MAX_RESULTS:
                self._results.popitem(last=False)
