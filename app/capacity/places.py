"""A few places, and a queue for them that one caller cannot fill."""

import threading
from collections import Counter
from collections.abc import Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field


@dataclass(eq=False)
class Ticket:
    """A place, or a turn in the queue for one. A thread can wait for `granted`, and so can a coroutine."""

    places: "Places"
    owner: Hashable
    granted: Future[None] = field(default_factory=Future)

    def give_up(self) -> None:
        self.places.take_back(self)


class Places:
    """The next place goes to whoever holds fewest, and among those to the one that has waited longest."""

    def __init__(self, count: int, most_each: int | None = None) -> None:
        self.count, self.most_each = count, most_each or count
        self._held: set[Ticket] = set()
        self._waiting: list[Ticket] = []
        self._lock = threading.Lock()

    def ask(self, owner: Hashable) -> Ticket:
        ticket = Ticket(self, owner)
        ticket.granted.set_running_or_notify_cancel()  # Only `give_up` ends its turn.
        with self._lock:
            self._waiting.append(ticket)
            self._grant()
        return ticket

    def take_if_free(self, owner: Hashable) -> Ticket | None:
        if (ticket := self.ask(owner)).granted.done():
            return ticket
        ticket.give_up()
        return None

    def take_back(self, ticket: Ticket) -> None:
        with self._lock:
            if ticket in self._held:
                self._held.remove(ticket)
                self._grant()
            elif ticket in self._waiting:
                self._waiting.remove(ticket)

    def _grant(self) -> None:
        while self._waiting and len(self._held) < self.count:
            holds = Counter(ticket.owner for ticket in self._held)
            ticket = min(self._waiting, key=lambda waiting: holds[waiting.owner])
            if holds[ticket.owner] >= self.most_each:
                return
            self._waiting.remove(ticket)
            self._held.add(ticket)
            ticket.granted.set_result(None)
