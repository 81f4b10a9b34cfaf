"""Who is asking, and the one transaction that their request runs in."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TypeVar

import psycopg
from sqlalchemy import Engine, Executable
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.orm import Session

from app.calc.base.clock import DAY_US, STEP_US, MarketClock, to_us
from app.capacity import errands
from app.capacity.lanes import Capacity
from app.config import Settings
from app.db.connections import connect
from app.db.transactions import LOCK_NOT_AVAILABLE, LOST_A_RACE, sqlstate, transaction
from app.errors import CommandError, ConflictError, ForbiddenError, InvalidInputError
from app.schemas.base.common import Role
from app.services.base.key_leases import KeyLeases
from app.services.base.preparation import Prepared, UnpreparedError
from app.services.base.rate_limits import RateLimits
from app.services.base.record_clock import RecordClock
from app.services.base.result_cache import ResultCache

Result = TypeVar("Result")

ATTEMPTS = 25
"""Each lost race is another request's success, so this is how many may issue a report at once."""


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
    errands.checkpoint()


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
    prepared: Prepared = field(default_factory=Prepared)

    def outside(
        self, name: Hashable, inputs: Hashable, plan: Callable[[], Callable[[list[Executable]], Result]]
    ) -> Result:
        """The result of a slow step that needs no database. `plan` reads what it needs, and gives the step."""
        result: Result = self.prepared.get(name, inputs, plan, self.afterwards)
        return result

    def in_one_go(self) -> "Context":
        """For work that writes before its slow steps, and so cannot well be begun again."""
        return replace(self, prepared=Prepared(most_tries=0))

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
        self.limits, self.capacity = RateLimits(self.settings), Capacity(self.settings)
        self.leases = KeyLeases(lambda: self.engine)

    @classmethod
    def from_environment(cls) -> "Backend":
        settings = Settings()
        if settings.database_url is None:
            raise CommandError("Set NODECAST_DATABASE_URL, or start the service with `nodecast serve`.")
        return cls(connect(settings.database_url.get_secret_value()), settings)

    def transact(self, caller: Caller, work: Callable[[Context], Result], *, frozen_view: bool = False) -> Result:
        """Do the work and commit it, or do none of it.

        With `frozen_view` every query sees the same moment. Otherwise the work takes locks before it reads.
        It may be begun several times: all waiting, parsing and fitting is done between tries.
        """
        prepared, races = Prepared(), 0
        while races < ATTEMPTS:
            try:
                with transaction(self.engine, frozen_view=frozen_view) as session:
                    # Without a frozen view, a result could be newer than the revisions that it is kept under.
                    results = self.results if frozen_view else ResultCache()
                    clock = RecordClock(session, self.now)
                    ctx = Context(session, caller, self.settings, self.now, results, clock, prepared=prepared)
                    result = work(ctx)
            except UnpreparedError as unprepared:
                prepared.add(unprepared.steps, self.fill_caches)
            except errands.NoRoomError:
                errands.go_long()
            except (DBAPIError, psycopg.Error) as error:
                if sqlstate(error) == LOCK_NOT_AVAILABLE and (errand := errands.current.get()):
                    errand.wait_for_lock()
                elif sqlstate(error) in LOST_A_RACE:
                    races += 1
                else:
                    raise
            else:
                self.fill_caches(ctx.afterwards)
                return result
        raise ConflictError("Other requests kept changing the same data, and nothing was stored. Try again.")

    def fill_caches(self, statements: list[Executable]) -> None:
        if statements:
            # The request may have committed, so it must not be reported as failed for want of a cache.
            with errands.unchecked(), suppress(SQLAlchemyError), self.engine.begin() as connection:
                for statement in statements:
                    connection.execute(statement)
