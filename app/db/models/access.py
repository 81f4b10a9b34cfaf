from datetime import datetime
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.models.base import Base, BigId, Document, Id
from app.db.models.registry import Participant


class ApiKey(Base):
    __tablename__ = "api_keys"

    id: Mapped[Id]
    name: Mapped[str]
    role: Mapped[str]
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    key_sha256: Mapped[bytes] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]

    participant: Mapped[Participant | None] = relationship()


class IdempotentRequest(Base):
    """What a POST with an Idempotency-Key created, so that a retry gets the same thing."""

    __tablename__ = "idempotent_requests"

    api_key_id: Mapped[int] = mapped_column(ForeignKey("api_keys.id"), primary_key=True)
    idempotency_key: Mapped[str] = mapped_column(primary_key=True)
    request_sha256: Mapped[bytes]
    created_id: Mapped[int] = mapped_column(BigInteger)
    created_at: Mapped[datetime]


class KeyLease(Base):
    """An Idempotency-Key whose request a process is working on. See app.services.base.key_leases."""

    __tablename__ = "key_leases"

    key_number: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    holder: Mapped[UUID]
    until: Mapped[datetime]


class AuditEntry(Base):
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
    before: Mapped[Document | None]
    after: Mapped[Document | None]
    reason: Mapped[str | None]


class ClockMark(Base):
    """A time that no later record may precede. See app.services.base.record_clock."""

    __tablename__ = "clock_marks"

    name: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime]


class ConsoleSession(Base):
    """A browser that has signed in. Its cookie holds a token, never the key."""

    __tablename__ = "console_sessions"

    token_sha256: Mapped[bytes] = mapped_column(primary_key=True)
    api_key_id: Mapped[int] = mapped_column(ForeignKey("api_keys.id"))
    expires_at: Mapped[datetime]
