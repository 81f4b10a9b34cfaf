"""Tables of what is calculated from an area's history: studies, backtests and proposals."""

from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaId, Base, BigId, Document


class Study(Base):
    """The frozen result of one study or backtest of an area, over the period from `starts_at` to `ends_at`."""

    __tablename__ = "studies"
    __table_args__ = (Index(None, "area_id", "kind", "id"),)

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    kind: Mapped[str]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document] = mapped_column(deferred=True)


class Proposal(Base):
    """One set of changes to an area's tables, calculated from history, for an operator to apply or dismiss."""

    __tablename__ = "proposals"
    __table_args__ = (Index(None, "area_id", "id"),)

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    kind: Mapped[str]
    status: Mapped[str]
    """`open`, `applied` or `dismissed`."""
    change_count: Mapped[int]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    decided_at: Mapped[datetime | None]
    decided_by: Mapped[str | None]
    document: Mapped[Document] = mapped_column(deferred=True)
