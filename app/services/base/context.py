"""Who is asking, and the one transaction that their request runs in."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TypeVar

import psycopg
from sqlalchemy import Engine, Executable
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.orm import Session

from app.calc.base.clock import DAY_US, STEP_US, MarketClock, to_us
from app.config import Settings
from app.db.engine import connect
from app.errors import CommandError, ConflictError, ForbiddenError, InvalidInputError
from app.schemas.base.common import Role
from app.services.base.rate_limits import RateLimits
from app.services.base.record_clock import RecordClock
from app.services.base.result_cache import ResultCache

Result = TypeVar("Result")

ATTEMPTS = 4
# Serialisation failure, deadlock and unique violation: another request got there first, and a retry will see it.
LOST_A_RACE = {"40001", "40P01", "23505"}


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    key_id: int | None = None
    participant_id: int | None = None

    @property
    def is_operator(self) -> bool:
        return self.role in ("admin", "operator")

    def require_operator(self, action: str) -> None:
        if not self.is_operator:
            raise ForbiddenError(f"{action} needs an operator's key, and this one has the {self.role} role.")


SERVER = Caller("nodecast", "admin")
"""The service itself, as when it creates the first key."""
PUBLIC = Caller("public", "participant", participant_id=0)
"""Someone without a key, who owns no unit."""


def _unheard(_share: float, _stage: str) -> None:
    """A request has nobody to show its progress to."""


@dataclass(frozen=True)
class Context:
    session: Session
    caller: Caller
    settings: Settings
    now: Callable[[], datetime]
    results: ResultCache
    records: RecordClock
    afterwards: list[Executable] = field(default_factory=list)
    """Writes to caches. They follow the commit, so that one never makes a request wait for another, or start again."""
    progress: Callable[[float, str], None] = _unheard
    """Long work says what share of it is done, and what it is doing, for a job to show."""
    unfitted: list[str] | None = None
    """In work that must not wait for a model to be fitted, this gathers those that it had to do without."""

    def now_us(self) -> int:
        return to_us(self.now())

    def last_mark_us(self) -> int:
        """When the present five-minute interval began."""
        return self.now_us() // STEP_US * STEP_US

    def stamp(self) -> datetime:
        """The time for a record. It is `now`, unless the host's clock has stepped back."""
        return self.records.stamp()

    def range_us(self, clock: MarketClock, start: datetime, end: datetime) -> tuple[int, int]:
        start_us, end_us = clock.bound_us(start), clock.bound_us(end)
        if end_us <= start_us:
            raise InvalidInputError(f"end {end.isoformat()} must be later than start {start.isoformat()}.")
        if end_us - start_us > self.settings.max_range_days * DAY_US:
            raise InvalidInputError(
                f"The range is longer than {self.settings.max_range_days:,} days. "
                "Shorten it, or raise NODECAST_MAX_RANGE_DAYS."
            )
        return start_us, end_us


def _system_time() -> datetime:
    return datetime.now(UTC)


@dataclass
class Backend:
    engine: Engine
    settings: Settings
    now: Callable[[], datetime] = _system_time
    results: ResultCache = field(default_factory=ResultCache)

    def __post_init__(self) -> None:
        self.limits = RateLimits(self.settings)

    @classmethod
    def from_environment(cls) -> "Backend":
        settings = Settings()
        if settings.database_url is None:
            raise CommandError("Set NODECAST_DATABASE_URL, or start the service with `nodecast serve`.")
        return cls(connect(settings.database_url.get_secret_value()), settings)

    def transact(self, caller: Caller, work: Callable[[Context], Result], *, frozen_view: bool = False) -> Result:
        """Do the work and commit it, or do none of it.

        With `frozen_view` every query sees the same moment. Otherwise the work takes locks before it reads.
        """
        for _ in range(ATTEMPTS):
            try:
                with Session(self.engine, expire_on_commit=False) as session, session.begin():
                    if frozen_view:
                        session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
                    # Without a frozen view, a result could be newer than the revisions that it is kept under.
                    results = self.results if frozen_view else ResultCache()
                    ctx = Context(session, caller, self.settings, self.now, results, RecordClock(session, self.now))
                    result = work(ctx)
                self._fill_caches(ctx.afterwards)
                return result
            except (DBAPIError, psycopg.Error) as error:
                if getattr(getattr(error, "orig", error), "sqlstate", None) not in LOST_A_RACE:
                    raise
        raise ConflictError("Other requests kept changing the same data, and nothing was stored. Try again.")

    def _fill_caches(self, statements: list[Executable]) -> None:
        if statements:
            # The request has committed, so it must not be reported as failed for want of a cache.
            with suppress(SQLAlchemyError), self.engine.begin() as connection:
                for statement in statements:
                    connection.execute(statement)
