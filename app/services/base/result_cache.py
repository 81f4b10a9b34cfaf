"""Results that this process has already worked out."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

MAX_RESULTS = 5000


class ResultCache:
    """Kept with their inputs' revisions as the database has them, so another process's correction is never missed."""

    def __init__(self) -> None:
        self._results: OrderedDict[Hashable, tuple[object, Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, name: Hashable, inputs: object = None) -> Any:
        """None unless it was last put with equal inputs."""
        with self._lock:
            if (found := self._results.get(name)) is None:
                return None
            self._results.move_to_end(name)
        return found[1] if found[0] == inputs else None

    def put(self, name: Hashable, result: object, inputs: object = None) -> None:
        with self._lock:
            self._results[name] = inputs, result
            self._results.move_to_end(name)
            if len(self._results) > MAX_RESULTS:
                self._results.popitem(last=False)
