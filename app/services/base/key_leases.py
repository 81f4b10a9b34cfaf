"""Tell other processes which Idempotency-Keys this one is working on, also between its transactions."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from sqlalchemy import Engine, Executable, delete, func
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import SQLAlchemyError

from app.db.models import KeyLease

RENEW_SECONDS = 0.5
LEASE = timedelta(seconds=4)
"""Short, so that a retry soon takes over from a killed process. One that lapses only lets work be repeated."""


class KeyLeases:
    def __init__(self, engine: Callable[[], Engine]) -> None:
        self.holder, self._engine = uuid.uuid4(), engine
        self._wanted: list[int] = []
        self._is_renewing = False
        self._lock = threading.Lock()

    @contextmanager
    def held(self, key_number: int) -> Iterator[None]:
        """From the next renewal on, so that a quick request writes nothing."""
        with self._lock:
            self._wanted.append(key_number)
            if not self._is_renewing:
                self._is_renewing = True
                threading.Thread(target=self._renew, name="key leases", daemon=True).start()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(key_number)

    def _renew(self) -> None:
        has_written = False
        while True:
            time.sleep(RENEW_SECONDS)
            with self._lock:
                numbers = sorted(set(self._wanted))
                self._is_renewing = bool(numbers)
            if numbers or has_written:
                has_written = True
                with suppress(SQLAlchemyError), self._engine().connect() as connection:
                    for statement in self._renewal(numbers):
                        connection.execution_options(isolation_level="AUTOCOMMIT").execute(statement)
            if not numbers:
                return

    def _renewal(self, numbers: list[int]) -> Iterator[Executable]:
        is_own = KeyLease.holder == self.holder
        yield delete(KeyLease).where((is_own & KeyLease.key_number.not_in(numbers)) | (KeyLease.until < func.now()))
        if numbers:
            rows = [{"key_number": number, "holder": self.holder, "until": func.now() + LEASE} for number in numbers]
            renewed = {"until": func.now() + LEASE}
            yield (
                insert(KeyLease)
                .values(rows)
                .on_conflict_do_update(index_elements=["key_number"], set_=renewed, where=is_own)
            )
