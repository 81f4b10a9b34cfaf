"""The times that records carry. They never decrease, so `as_of` has one answer even if the host's clock steps back."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sqlalchemy import Executable, func
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.engine import driver_connection
from app.db.models import ClockMark

TICK = timedelta(microseconds=1)
_LATEST = (
    b"SELECT greatest((SELECT max(at) FROM audit_log), (SELECT max(recorded_at) FROM revisions),"
    b" (SELECT max(at) FROM clock_marks), 'epoch')"
)


@dataclass
class RecordClock:
    """For one transaction."""

    session: Session
    now: Callable[[], datetime]
    _latest: datetime | None = None

    def latest(self) -> datetime:
        """The latest time that has been recorded, or answered for."""
        if self._latest is None:
            ((self._latest,),) = driver_connection(self.session).execute(_LATEST, binary=True).fetchall()
        assert self._latest is not None
        return self._latest

    def stamp(self) -> datetime:
        self._latest = max(self.now().astimezone(UTC), self.latest() + TICK)
        return self._latest

    def pass_over(self, moment: datetime) -> None:
        self._latest = max(moment, self.latest())


def answered_for(moment: datetime) -> Executable:
    """Nothing may be recorded at or before a time whose answer someone has had."""
    mark = insert(ClockMark).values(name="as_of", at=moment)
    return mark.on_conflict_do_update(index_elements=["name"], set_={"at": func.greatest(ClockMark.at, moment)})
