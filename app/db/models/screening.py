from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, Index, Integer
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaKey, Base, Revocable


class SnapshotFlags(Base):
    """What screening now says of one instant's loads and balance. It is derived, and a rebuild derives it again."""

    __tablename__ = "snapshot_flags"

    area_id: Mapped[AreaKey]
    instant_us: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    flags: Mapped[list[Any]] = mapped_column(JSON)
    """Each is the fields of an app.services.screening.stored_flags.StoredFlag."""


class EarlyImport(Base):
    """An import with measurements of times that had not yet come."""

    __tablename__ = "early_imports"

    area_id: Mapped[AreaKey]
    revision: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    after_us: Mapped[int] = mapped_column(BigInteger)
    """Its instants, and its intervals that start, after this."""


class ReadingDecision(Revocable, Base):
    __tablename__ = "reading_decisions"
    __table_args__ = (Index(None, "area_id", "kind"),)

    kind: Mapped[str]
    field: Mapped[str | None]
    position: Mapped[int | None]
    first_at: Mapped[datetime]
    last_at: Mapped[datetime]
    """Both are instants, or ends of intervals."""
    reading: Mapped[str]
    before_revision: Mapped[int] = mapped_column(BigInteger)
    """It covers the values that stood before this revision, even if one goes and comes back."""


class AreaEvent(Revocable, Base):
    __tablename__ = "area_events"
    __table_args__ = (Index(None, "area_id", "ends_at"),)

    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    positions: Mapped[list[int] | None] = mapped_column(ARRAY(Integer))
    """Of its nodes. Null is the whole area."""
