"""Tell other replicas that a long request with some Idempotency-Key is in hand.

A key's advisory lock exists only during the transaction, so it covers neither the wait for the pool nor the parsing of
a file. A lease only saves repeated work: the request is stored once even if its lease lapses.
"""

import uuid
from contextlib import suppress
from datetime import timedelta

import psycopg
from sqlalchemy import Engine, Executable, delete, func, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import SQLAlchemyError

from app.db.models import KeyLease as LeaseRow
from app.db.transactions import transaction
from app.errors import InProgressError
from app.services.base.idempotency import lock_id_for_key

RENEW_EVERY_SECONDS = 1
LEASE_DURATION = timedelta(seconds=4)
"""Short, so that a retry soon takes over from a replica that was killed."""


class KeyLease:
    """One request's lease on its Idempotency-Key."""

    def __init__(self, engine: Engine, api_key_id: int | None, idempotency_key: str) -> None:
        self._engine = engine
        self._identity = {"key_number": lock_id_for_key(api_key_id, idempotency_key), "holder": uuid.uuid4()}

    def acquire(self) -> None:
        """Take the lease, or raise InProgressError if another request has it."""
        lease = insert(LeaseRow).values(**self._identity, until=func.now() + LEASE_DURATION)
        with transaction(self._engine) as session:
            session.execute(delete(LeaseRow).where(LeaseRow.until < func.now()))
            holder = session.scalar(lease.on_conflict_do_nothing().returning(LeaseRow.holder))
        if holder is None:
            raise InProgressError

    def renew(self) -> None:
        """Extend the lease by LEASE_DURATION from now. Call this every RENEW_EVERY_SECONDS."""
        self._execute_ignoring_errors(
            update(LeaseRow).filter_by(**self._identity).values(until=func.now() + LEASE_DURATION)
        )

    def release(self) -> None:
        """Give the lease up, so that a retry need not wait for it to lapse."""
        self._execute_ignoring_errors(delete(LeaseRow).filter_by(**self._identity))

    def _execute_ignoring_errors(self, statement: Executable) -> None:
        """Run a statement whose failure must not fail the request."""
        with suppress(SQLAlchemyError, psycopg.Error), self._engine.begin() as connection:
            connection.execute(statement)
