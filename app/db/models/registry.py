from datetime import date, datetime
from uuid import UUID, uuid4

from sqlalchemy import ForeignKey, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import Technology
from app.db.models.base import AreaId, AreaKey, Base, Code, Document, Id, SmallInt


class Area(Base):
    __tablename__ = "areas"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str | None]
    timezone: Mapped[str]
    smoothing_factor: Mapped[float]
    default_loss_pct: Mapped[float]
    lower_cap_mw: Mapped[float | None]
    upper_cap_mw: Mapped[float | None]
    screening: Mapped[str] = mapped_column(server_default="substitute")
    retired_at: Mapped[datetime | None]
    nodes_version: Mapped[UUID] = mapped_column(default=uuid4)
    """Drawn afresh whenever a node changes, so that any process can cache the nodes under it."""

    @property
    def clock(self) -> MarketClock:
        return MarketClock(self.timezone)

    @property
    def substitutes_bad_readings(self) -> bool:
        return self.screening != "flag"

    @property
    def caps(self) -> dict[str, float | None]:
        return {"lower_cap_mw": self.lower_cap_mw, "upper_cap_mw": self.upper_cap_mw}


class Node(Base):
    __tablename__ = "nodes"
    __table_args__ = (UniqueConstraint("area_id", "code"), UniqueConstraint("area_id", "position"))

    id: Mapped[Id]
    area_id: Mapped[AreaId]
    code: Mapped[Code]
    position: Mapped[int]
    """The node's index, from 0, in every array of its area. It never changes and is never reused."""
    source: Mapped[str]
    initial_ldf: Mapped[float | None]
    initial_set_at: Mapped[datetime | None]
    retired_at: Mapped[datetime | None]


class CalendarDay(Base):
    __tablename__ = "calendar_days"

    area_id: Mapped[AreaKey]
    day: Mapped[date] = mapped_column(primary_key=True)
    day_type: Mapped[SmallInt]
    name: Mapped[str | None]


class Participant(Base):
    __tablename__ = "participants"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str]
    retired_at: Mapped[datetime | None]


class Unit(Base):
    __tablename__ = "units"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str | None]
    area_id: Mapped[AreaId]
    participant_id: Mapped[int] = mapped_column(ForeignKey("participants.id"))
    """The first owner."""
    technology: Mapped[Technology] = mapped_column(Text)
    installed_capacity_mw: Mapped[float]
    capacity_changes: Mapped[Document] = mapped_column(default=dict)
    """Installed capacity in MW by the ISO date from which it holds."""
    interval_minutes: Mapped[SmallInt]
    registered_from: Mapped[datetime | None]
    retired_at: Mapped[datetime | None]

    area: Mapped[Area] = relationship(lazy="selectin")
    participant: Mapped[Participant] = relationship(lazy="selectin")
    owner_changes: Mapped[list["OwnerChange"]] = relationship(lazy="selectin", cascade="all, delete-orphan")

    @property
    def clock(self) -> MarketClock:
        return self.area.clock


class OwnerChange(Base):
    __tablename__ = "owner_changes"

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"), primary_key=True)
    effective_from: Mapped[date] = mapped_column(primary_key=True)
    participant_id: Mapped[int] = mapped_column(ForeignKey("participants.id"))

    participant: Mapped[Participant] = relationship(lazy="selectin")
