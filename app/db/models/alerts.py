from datetime import datetime

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.models.base import Base, BigId, Document
from app.db.models.registry import Area, Participant


class Alert(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(None, "kind", "subject", unique=True, postgresql_where=text("closed_at IS NULL")),
        Index(None, "kind", "subject", "id"),
    )

    id: Mapped[BigId]
    kind: Mapped[str]
    subject: Mapped[str]
    """What tells it from the others of its kind."""
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    """The one participant that may see it."""
    units: Mapped[list[str]] = mapped_column(JSON)
    parts: Mapped[list[str]] = mapped_column(JSON)
    """Every feed or unit that it has covered."""
    title: Mapped[str]
    detail: Mapped[str]
    opened_at: Mapped[datetime]
    clear_since: Mapped[datetime | None]
    closed_at: Mapped[datetime | None]
    acknowledged_at: Mapped[datetime | None]
    acknowledged_by: Mapped[str | None]

    area: Mapped[Area | None] = relationship(lazy="selectin")
    participant: Mapped[Participant | None] = relationship(lazy="selectin")


class Subscription(Base):
    """A webhook, or an email address."""

    __tablename__ = "subscriptions"

    id: Mapped[BigId]
    channel: Mapped[str]
    address: Mapped[str]
    topics: Mapped[list[str]] = mapped_column(JSON)
    """Types of event for a webhook, and kinds of alert for email, where none means all."""
    secret: Mapped[str | None]
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    revoked_at: Mapped[datetime | None]

    participant: Mapped[Participant | None] = relationship(lazy="selectin")


class Delivery(Base):
    __tablename__ = "deliveries"
    __table_args__ = (
        Index(None, "subscription_id", "id"),
        Index("deliveries_pending_idx", "subscription_id", postgresql_where=text("status = 'pending'")),
        Index(None, "created_at"),
    )

    id: Mapped[BigId]
    subscription_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("subscriptions.id"))
    message_id: Mapped[str]
    topic: Mapped[str]
    content: Mapped[Document]
    status: Mapped[str]
    created_at: Mapped[datetime]
    next_attempt_at: Mapped[datetime | None]
    attempts: Mapped[list[Document]] = mapped_column(JSON)

    subscription: Mapped[Subscription] = relationship(lazy="selectin")
