"""Tables of what is registered: areas with their nodes and calendars, participants, and units.

A registration is retired by setting its `retired_at`. `app.db.models.history` has the earlier versions.
"""

from datetime import date, datetime
from uuid import UUID, uuid4

from sqlalchemy import ForeignKey, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import Technology
from app.db.models.base import AreaId, AreaKey, Base, Code, Document, Id, SmallInt


class Area(Base):
    """One region with its own demand forecast and time zone, and its current settings."""

    __tablename__ = "areas"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str | None]
    timezone: Mapped[str]
    smoothing_factor: Mapped[float]
    """The weight of the newest snapshot in a cell's factors, from 0 to 1."""
    default_loss_pct: Mapped[float]
    """The loss percentage of every cell that has no `LossPercentage`."""
    lower_cap_mw: Mapped[float | None]
    """With `upper_cap_mw`, the limits of pre-dispatch's change in demand from one interval to the next."""
    upper_cap_mw: Mapped[float | None]
    screening: Mapped[str] = mapped_column(server_default="substitute")
    """`substitute` to replace faulty readings with stand-ins, or `flag` to flag them but use them."""
    retired_at: Mapped[datetime | None]
    nodes_version: Mapped[UUID] = mapped_column(default=uuid4)
    """A random value that is replaced whenever a node changes, so that any process can cache the nodes under it."""

    @property
    def clock(self) -> MarketClock:
        """The market clock of the area's time zone."""
        return MarketClock(self.timezone)

    @property
    def substitutes_bad_readings(self) -> bool:
        """Whether screening replaces faulty readings with stand-ins, as well as flagging them."""
        return self.screening != "flag"

    @property
    def caps(self) -> dict[str, float | None]:
        """The area's two pre-dispatch caps, by field name."""
        return {"lower_cap_mw": self.lower_cap_mw, "upper_cap_mw": self.upper_cap_mw}


class Node(Base):
    """One point of an area where load is drawn, usually a substation."""

    __tablename__ = "nodes"
    __table_args__ = (UniqueConstraint("area_id", "code"), UniqueConstraint("area_id", "position"))

    id: Mapped[Id]
    area_id: Mapped[AreaId]
    code: Mapped[Code]
    position: Mapped[int]
    """The node's index, from 0, in every array of its area. It never changes and is never reused."""
    source: Mapped[str]
    """Where the node's load comes from: `real_time` (measured), `estimated` or `excepted` (forecast separately)."""
    initial_ldf: Mapped[float | None]
    """The factor that the node starts from. An area's initial factors are scaled to sum to 1."""
    initial_set_at: Mapped[datetime | None]
    """When `initial_ldf` was set."""
    retired_at: Mapped[datetime | None]


class CalendarDay(Base):
    """One date whose day type is set in an area's calendar. Any other date has the type of its day of the week."""

    __tablename__ = "calendar_days"

    area_id: Mapped[AreaKey]
    day: Mapped[date] = mapped_column(primary_key=True)
    day_type: Mapped[SmallInt]
    """1 to 7 for Monday to Sunday, or 8 or 9 for a special day."""
    name: Mapped[str | None]


class Participant(Base):
    """One company that owns units."""

    __tablename__ = "participants"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str]
    retired_at: Mapped[datetime | None]


class Unit(Base):
    """The current registration of one must dispatch generating unit."""

    __tablename__ = "units"

    id: Mapped[Id]
    code: Mapped[Code] = mapped_column(unique=True)
    name: Mapped[str | None]
    area_id: Mapped[AreaId]
    participant_id: Mapped[int] = mapped_column(ForeignKey("participants.id"))
    """The first owner, who need not be the present one. `owner_changes` has the later owners."""
    technology: Mapped[Technology] = mapped_column(Text)
    installed_capacity_mw: Mapped[float]
    """The capacity before the first of `capacity_changes`."""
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
        """The market clock of the unit's area."""
        return self.area.clock


class OwnerChange(Base):
    """One change of a unit's owner: the participant that owns it from the day `effective_from`."""

    __tablename__ = "owner_changes"

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"), primary_key=True)
    effective_from: Mapped[date] = mapped_column(primary_key=True)
    participant_id: Mapped[int] = mapped_column(ForeignKey("participants.id"))

    participant: Mapped[Participant] = relationship(lazy="selectin")
