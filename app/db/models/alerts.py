"""Tables of alerts, and of the webhooks and emails that Nodecast sends."""

from datetime import datetime

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.models.base import Base, BigId, Document
from app.db.models.registry import Area, Participant


class Alert(Base):
    """One occurrence of a problem, from its opening to its closing. A kind and subject have one open alert at most."""

    __tablename__ = "alerts"
    __table_args__ = (
        Index(None, "kind", "subject", unique=True, postgresql_where=text("closed_at IS NULL")),
        Index(None, "kind", "subject", "id"),
    )

    id: Mapped[BigId]
    kind: Mapped[str]
    subject: Mapped[str]
    """What distinguishes the alert from others of its kind."""
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    """The one participant that may see the alert, if any."""
    units: Mapped[list[str]] = mapped_column(JSON)
    parts: Mapped[list[str]] = mapped_column(JSON)
    """Every feed or unit that the alert has covered since it opened."""
    title: Mapped[str]
    detail: Mapped[str]
    opened_at: Mapped[datetime]
    clear_since: Mapped[datetime | None]
    """When the problem went away, or null while it lasts. Some kinds of alert close only after a further delay."""
    closed_at: Mapped[datetime | None]
    acknowledged_at: Mapped[datetime | None]
    acknowledged_by: Mapped[str | None]

    area: Mapped[Area | None] = relationship(lazy="selectin")
    participant: Mapped[Participant | None] = relationship(lazy="selectin")


class Subscription(Base):
    """One webhook or email address to which notifications are sent."""

    __tablename__ = "subscriptions"

    id: Mapped[BigId]
    channel: Mapped[str]
    """`webhook` or `email`."""
    address: Mapped[str]
    """The webhook's URL, or the email address."""
    topics: Mapped[list[str]] = mapped_column(JSON)
    """Event types for a webhook. Alert kinds for an email address, where an empty list means all."""
    secret: Mapped[str | None]
    """The key with which a webhook's messages are signed. Null for an email address."""
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    revoked_at: Mapped[datetime | None]

    participant: Mapped[Participant | None] = relationship(lazy="selectin")


class Delivery(Base):
    """One message to one subscription, with the attempts to send it."""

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
    """`pending`, `delivered` or `failed`."""
    created_at: Mapped[datetime]
    next_attempt_at: Mapped[datetime | None]
    attempts: Mapped[list[Document]] = mapped_column(JSON)

    subscription: Mapped[Subscription] = relationship(lazy="selectin")
