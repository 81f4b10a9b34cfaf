"""Who is asking, and the one transaction that their request runs in.

A process has one `Backend`. For each request or task, `Backend.transact` opens a transaction and calls a service with a
`Context`, which holds that transaction's session and its `Caller`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Literal, TypeVar

import psycopg
from sqlalchemy import Engine, Executable, select
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.orm import Session

from app.calc.base.clock import DAY_US, INTERVAL_US, MarketClock, to_us
from app.config import Settings
from app.db.connections.opening import connect
from app.db.transactions import is_retryable_conflict, transaction
from app.errors import CommandError, ConflictError, ForbiddenError, InvalidInputError
from app.pool import Pool
from app.remedies import Wording, joined
from app.schemas.base.common import Role
from app.services.base import record_clock
from app.services.base.rate_limits import RateLimits
from app.services.base.record_clock import RecordClock
from app.services.base.result_cache import ResultCache

Result = TypeVar("Result")

Isolation = Literal["read_committed", "repeatable_read", "as_of_now"]
"""What a transaction's queries see.

- `read_committed`: the latest data. The work takes locks before it reads what it will change.
- `repeatable_read`: one moment throughout.
- `as_of_now`: one moment that `as_of=ctx.as_of` will show again, so that a report can be checked.
"""
MAX_TRANSACTION_ATTEMPTS = 25
"""How often a transaction is tried in all, when it meets deadlocks or serialisation failures.

One writer commits in each round, so this many concurrent writers of the same data all succeed in the end.
"""


@dataclass(frozen=True)
class Caller:
    """Whoever a transaction acts for, which is usually the holder of an API key."""

    name: str
    role: Role
    key_id: int | None = None
    """The API key's id. None for a caller without a key, such as the service itself."""
    participant_id: int | None = None
    """The participant to whose units the caller is limited. None for every other role."""

    @property
    def is_operator(self) -> bool:
        """Whether the caller has an operator's rights, as an admin also does."""
        return self.role in ("admin", "operator")

    def require_operator(self, action: str | Wording) -> None:
        """Raise ForbiddenError unless the caller is an operator or an admin.

        `action` is the subject of the refusal's sentence, such as "Excluding a whole area".
        """
        if not self.is_operator:
            raise ForbiddenError(joined(action, f" needs an operator's key, and this one has the {self.role} role."))


SERVER_CALLER = Caller("nodecast", "admin")
"""The service itself, as when it creates the first key."""
PUBLIC_CALLER = Caller("public", "participant", participant_id=0)
"""Someone without a key, who owns no unit."""


def _ignore_progress(_share: float, _stage: str) -> None:
    """Do nothing, since only a job has somewhere to show its progress."""


@dataclass(frozen=True)
class Context:
    """What a service is given for one transaction: the database session, the caller, the settings and the clock."""

    session: Session
    caller: Caller
    settings: Settings
    now: Callable[[], datetime]
    """Returns the present time. A test can replace it, so use it in place of the system's clock."""
    results: ResultCache
    """The process's cache of results. Under `read_committed` it is an empty one, for this transaction alone."""
    record_clock: RecordClock
    """Timestamps and stores this transaction's audit entries and rows of history."""
    pool: Pool | None = None
    """Where to fit a model. It is None in a process that may do long work itself."""
    dry_run: bool = False
    """Whether the transaction will be rolled back. Few services need to know."""
    as_of: datetime | None = None
    """With the isolation `as_of_now`, the moment that the transaction sees."""
    after_commit: list[Executable] = field(default_factory=list)
    """Writes to caches. They follow the commit, so that one never makes a request wait for another, or start again."""
    progress: Callable[[float, str], None] = _ignore_progress
    """Long work calls this with the share that is done, from 0 to 1, and the name of its stage, for a job to show."""
    unfitted_models: list[str] | None = None
    """Set to a list by work that must not wait for a model to be fitted. The list gathers the missing models' purposes.

    With None, a missing model is fitted at once.
    """

    def now_us(self) -> int:
        """Return the present time, in microseconds since 1970 UTC."""
        return to_us(self.now())

    def current_interval_start_us(self) -> int:
        """Return when the present five-minute interval began."""
        return self.now_us() // INTERVAL_US * INTERVAL_US

    def stamp(self) -> datetime:
        """Return the one time that this transaction's records carry. Call this late: `record_clock` says why."""
        return self.record_clock.stamp()

    def checked_range_us(self, clock: MarketClock, start: datetime, end: datetime) -> tuple[int, int]:
        """Return a request's `start` and `end` as instants. A time without an offset is read on `clock`.

        Raises InvalidInputError if the range is empty, backwards, or longer than NODECAST_MAX_RANGE_DAYS.
        """
        start_us = clock.range_bound_us(start, "start")
        end_us = clock.range_bound_us(end, "end")
        if end_us <= start_us:
            for_people = f"The end, {end.isoformat()}, must be later than the start, {start.isoformat()}."
            cause = Wording(
                api=f"end {end.isoformat()} must be later than start {start.isoformat()}.",
                command=for_people,
                console=for_people,
            )
            raise InvalidInputError(cause, type="conflicting_values", field="end")
        if end_us - start_us > self.settings.max_range_days * DAY_US:
            raise InvalidInputError(
                f"The range is longer than {self.settings.max_range_days:,} days.",
                "Shorten it, or raise NODECAST_MAX_RANGE_DAYS.",
                type="out_of_range",
                field="end",
            )
        return start_us, end_us


def _system_time() -> datetime:
    return datetime.now(UTC)


@dataclass
class Backend:
    """What one process's requests and tasks share: the database, the settings and the clock."""

    engine: Engine
    settings: Settings
    now: Callable[[], datetime] = _system_time
    results: ResultCache = field(default_factory=ResultCache)
    pool: Pool | None = None
    """A web process's pool for long work. Without one, that work runs in this process."""

    def __post_init__(self) -> None:
        self.rate_limits = RateLimits(self.settings)

    @classmethod
    def from_environment(cls) -> "Backend":
        """Connect to NODECAST_DATABASE_URL."""
        return cls.from_settings(Settings())

    @classmethod
    def from_settings(cls, settings: Settings) -> "Backend":
        """Connect to the database that the settings name. Raises CommandError if they name none."""
        if settings.database_url is None:
            raise CommandError("Set NODECAST_DATABASE_URL, or start the service with `nodecast serve`.")
        return cls(connect(settings.database_url.get_secret_value()), settings)

    def transact(
        self,
        caller: Caller,
        work: Callable[[Context], Result],
        *,
        isolation: Isolation = "read_committed",
        dry_run: bool = False,
        lock_wait_seconds: float = 0,
        before_commit: Callable[[], None] | None = None,
    ) -> Result:
        """Run `work` in one transaction, timestamp its records, commit, and return what `work` returned.

        On an error or in a dry run, nothing is stored. After a serialisation failure or a deadlock the work is begun
        again, so it must have no effect outside the database. Raises ConflictError if that happens on every attempt.
        `app.db.transactions.transaction` describes the last two arguments.
        """
        for _ in range(MAX_TRANSACTION_ATTEMPTS):
            try:
                with transaction(
                    self.engine,
                    repeatable_read=isolation != "read_committed",
                    lock_wait_seconds=lock_wait_seconds,
                    dry_run=dry_run,
                    before_commit=before_commit,
                ) as session:
                    ctx = self._build_context(session, caller, isolation, dry_run, lock_wait_seconds)
                    result = work(ctx)
                    ctx.record_clock.stamp_waiting_rows()
            except (DBAPIError, psycopg.Error) as error:
                if is_retryable_conflict(error):
                    continue
                raise
            if not dry_run:
                self._fill_caches(ctx.after_commit)
            return result
        raise ConflictError(
            "Other requests kept changing the same data, and nothing was stored.", "Try again.", type="try_again"
        )

    def _build_context(
        self, session: Session, caller: Caller, isolation: Isolation, dry_run: bool, lock_wait_seconds: float
    ) -> Context:
        """Make the context of a transaction that has just begun. For `as_of_now`, also fix the moment that it sees."""
        as_of = None
        if isolation == "as_of_now":
            # PostgreSQL fixes what a repeatable read sees at its first query. That query runs while the record lock is
            # held, so the transaction sees exactly the records that are stamped up to `as_of`.
            first_query = partial(session.execute, select(1))
            as_of = record_clock.settle(self.engine, record_clock.PRESENT, self.now, lock_wait_seconds, first_query)
        # Where queries see different moments, a result could be newer than the revisions that it is cached under.
        results = ResultCache() if isolation == "read_committed" else self.results
        return Context(
            session=session,
            caller=caller,
            settings=self.settings,
            now=self.now,
            results=results,
            record_clock=RecordClock(session, self.now),
            pool=self.pool,
            dry_run=dry_run,
            as_of=as_of,
        )

    def _fill_caches(self, statements: list[Executable]) -> None:
        """Run a committed transaction's `after_commit` statements. The first to fail silently ends them."""
        if statements:
            # The request has committed, so it must not be reported as failed for want of a cache.
            # Each write commits by itself, so that two requests cannot deadlock.
            with suppress(SQLAlchemyError), self.engine.connect() as connection:
                for statement in statements:
                    connection.execute(statement)
                    connection.commit()
