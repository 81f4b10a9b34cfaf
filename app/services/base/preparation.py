"""Slow steps that need no database, such as parsing and fitting.

An open transaction would hold a connection meanwhile, and the server may end it for idling. So work that comes to such
a step is rolled back, and begun again once the step is done.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any

from sqlalchemy import Executable

Step = Callable[[list[Executable]], Any]
"""It may add writes to caches to the list."""
Steps = dict[tuple[Hashable, Hashable], Step]
"""By name and inputs."""

MOST_TRIES = 3


class UnpreparedError(Exception):
    def __init__(self, steps: Steps) -> None:
        super().__init__()
        self.steps = steps


class Prepared:
    def __init__(self, most_tries: int = MOST_TRIES) -> None:
        """After `most_tries`, a step whose inputs keep changing is done inside the transaction."""
        self.most_tries = most_tries
        self._results: dict[tuple[Hashable, Hashable], Any] = {}
        self._tries = Counter[Hashable]()

    def get(self, name: Hashable, inputs: Hashable, plan: Callable[[], Step], writes: list[Executable]) -> Any:
        if (name, inputs) in self._results:
            return self._results[name, inputs]
        if self._tries[name] >= self.most_tries:
            return plan()(writes)
        raise UnpreparedError({(name, inputs): plan()})

    def add(self, steps: Steps, write: Callable[[list[Executable]], None]) -> None:
        for key in list(steps):
            writes: list[Executable] = []
            self._results[key] = steps.pop(key)(writes)
            self._tries[key[0]] += 1
            write(writes)
