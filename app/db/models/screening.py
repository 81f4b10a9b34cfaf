"""Tables of screening: its flags, and the operators' decisions and events that it allows for."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, Index, Integer
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaKey, Base, Revocable


class SnapshotFlags(Base):
    """Screening's current flags on one instant's loads and balance. They are derived, and a rebuild recreates them."""

    __tablename__ = "snapshot_flags"

    area_id: Mapped[AreaKey]
    instant_us: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    flags: Mapped[list[Any]] = mapped_column(JSON)
    """For each flag, a list of the fields of an app.services.screening.stored_flags.StoredFlag."""


class EarlyImport(Base):
    """One import that held an area's measurements for times that were still in the future."""

    __tablename__ = "early_imports"

    area_id: Mapped[AreaKey]
    revision: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    after_us: Mapped[int] = mapped_column(BigInteger)
    """The import's readings are early if their instant, or their interval's start, is after this time."""


class ReadingDecision(Revocable, Base):
    """An operator's decision to accept or reject one reading, or a span of them, whatever screening finds."""

    __tablename__ = "reading_decisions"
    __table_args__ = (Index(None, "area_id", "kind"),)

    kind: Mapped[str]
    """The kind of reading, such as `node_loads`."""
    field: Mapped[str | None]
    """Null means every field of the kind."""
    position: Mapped[int | None]
    """The node's position, if the decision is about one node."""
    first_at: Mapped[datetime]
    last_at: Mapped[datetime]
    """With `first_at`, the times of the first and last readings. Both are instants, or ends of intervals."""
    reading: Mapped[str]
    """The decision: `accepted` or `rejected`."""
    before_revision: Mapped[int] = mapped_column(BigInteger)
    """The decision covers the values that were current before this revision, even one that is replaced and restored."""


class AreaEvent(Revocable, Base):
    """One period of true but untypical load, in a whole area or at some of its nodes."""

    __tablename__ = "area_events"
    __table_args__ = (Index(None, "area_id", "ends_at"),)

    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    positions: Mapped[list[int] | None] = mapped_column(ARRAY(Integer))
    """The positions of the affected nodes. Null means the whole area."""
