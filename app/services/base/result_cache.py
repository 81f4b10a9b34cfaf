"""Results that this process has already worked out."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")
MOST_RESULTS = 5000


class ResultCache:
    """Kept under their inputs' revisions as the database has them, so another process's correction is never missed."""

    def __init__(self) -> None:
        self._results: OrderedDict[bytes, Any] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, inputs: object, calculate: Callable[[], Result]) -> Result:
        key = hashlib.sha256(repr(inputs).encode()).digest()
        with self._lock:
            result: Result | None = self._results.get(key)
        if result is None:
            result = calculate()
        with self._lock:
            self._results[key] = result
            self._results.move_to_end(key)
            if len(self._results) > MOST_RESULTS:
                self._results.popitem(last=False)
        return result
