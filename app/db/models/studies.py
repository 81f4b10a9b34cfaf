from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaId, Base, BigId, Document


class Study(Base):
    """The frozen result of a study or a backtest."""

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
    """Changes worked out from history, which wait for an operator."""

    __tablename__ = "proposals"
    __table_args__ = (Index(None, "area_id", "id"),)

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    kind: Mapped[str]
    status: Mapped[str]
    change_count: Mapped[int]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    decided_at: Mapped[datetime | None]
    decided_by: Mapped[str | None]
    document: Mapped[Document] = mapped_column(deferred=True)
