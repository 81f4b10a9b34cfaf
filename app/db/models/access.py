"""Tables of callers and their requests: keys, sessions, idempotency, the audit log and the record clock."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.models.base import Base, BigId, Document, Id
from app.db.models.registry import Participant


class ApiKey(Base):
    """One key with which a caller authenticates, and its role. Only the key's hash is stored."""

    __tablename__ = "api_keys"

    id: Mapped[Id]
    name: Mapped[str]
    role: Mapped[str]
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    """The participant on whose behalf the key acts, if any."""
    key_sha256: Mapped[bytes] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]

    participant: Mapped[Participant | None] = relationship()


class IdempotentRequest(Base):
    """One completed POST with an Idempotency-Key, so that a retry gets what the first request created."""

    __tablename__ = "idempotent_requests"

    api_key_id: Mapped[int] = mapped_column(ForeignKey("api_keys.id"), primary_key=True)
    idempotency_key: Mapped[str] = mapped_column(primary_key=True)
    request_sha256: Mapped[bytes]
    """A digest of the request, which tells a retry from another request that reuses the Idempotency-Key."""
    created_id: Mapped[int] = mapped_column(BigInteger)
    """The id of the created row, in whichever table the route writes to."""
    created_at: Mapped[datetime]


class KeyLease(Base):
    """A short lease on an Idempotency-Key whose request is in progress. See app.services.base.key_leases."""

    __tablename__ = "key_leases"

    key_number: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    """A number derived from the API key's id and the Idempotency-Key."""
    holder: Mapped[UUID]
    """A random id of the request that holds the lease."""
    until: Mapped[datetime]
    """When the lease lapses, unless its holder renews it."""


class AuditEntry(Base):
    """One change in the append-only audit log: who did what to which subject, and why."""

    __tablename__ = "audit_log"
    __table_args__ = (Index(None, "subject_type", "subject", "id"), Index(None, "at"))

    id: Mapped[BigId]
    at: Mapped[datetime]
    actor: Mapped[str]
    api_key_id: Mapped[int | None]
    role: Mapped[str]
    action: Mapped[str]
    subject_type: Mapped[str]
    subject: Mapped[str]
    """The code or id of what was changed, among things of its `subject_type`."""
    before: Mapped[Document | None]
    """The subject's state before the change, where one is recorded. `after` is its state afterwards."""
    after: Mapped[Document | None]
    reason: Mapped[str | None]


class ClockMark(Base):
    """A time that no later record's timestamp may precede. See app.services.base.record_clock."""

    __tablename__ = "clock_marks"

    name: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime]


class ConsoleSession(Base):
    """One browser's sign-in to the console. The browser's cookie holds a token, never the API key."""

    __tablename__ = "console_sessions"

    token_sha256: Mapped[bytes] = mapped_column(primary_key=True)
    api_key_id: Mapped[int] = mapped_column(ForeignKey("api_keys.id"))
    expires_at: Mapped[datetime]
