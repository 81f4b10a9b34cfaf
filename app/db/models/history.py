"""What areas, nodes and units were at each moment. Replays and reads `as_of` a past time look their settings up here.

Each change adds a row, in the transaction that makes the change. A row holds until the next one for the same thing.
"""

from datetime import date, datetime

from sqlalchemy import JSON, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.calc.base.arrays import Floats
from app.db.float_arrays import FloatArray
from app.db.models.base import AreaId, Base, BigId, Document, SmallInt


class HistoryRow:
    """The columns that every history table has."""

    id: Mapped[BigId]
    at: Mapped[datetime]
    """When the row was recorded. The transaction's `RecordClock` sets it."""


class AreaVersion(HistoryRow, Base):
    """One version of an area's settings. The columns are as in `Area`."""

    __tablename__ = "area_versions"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    smoothing_factor: Mapped[float]
    default_loss_pct: Mapped[float]
    lower_cap_mw: Mapped[float | None]
    upper_cap_mw: Mapped[float | None]
    screening: Mapped[str]


class NodeVersion(HistoryRow, Base):
    """One version of a node, which is identified by its position in its area."""

    __tablename__ = "node_versions"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    position: Mapped[int]
    source: Mapped[str]
    is_retired: Mapped[bool]
    initial_ldf: Mapped[float | None]
    initial_set_at: Mapped[datetime | None]


class CalendarDayVersion(HistoryRow, Base):
    """One version of a date's day type. A date that was reset has the type of its day of the week."""

    __tablename__ = "calendar_day_versions"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    day: Mapped[date]
    day_type: Mapped[SmallInt]


class PredefinedLdfVersion(HistoryRow, Base):
    """One version of one cell of an area's pre-defined factors."""

    __tablename__ = "predefined_ldf_versions"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    day_type: Mapped[SmallInt]
    hour: Mapped[SmallInt]
    factors: Mapped[Floats | None] = mapped_column(FloatArray)
    """A factor for each node, by position. Null if the cell was cleared."""


class LossPercentageVersion(HistoryRow, Base):
    """One version of one cell of an area's loss percentages."""

    __tablename__ = "loss_percentage_versions"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    day_type: Mapped[SmallInt]
    hour: Mapped[SmallInt]
    loss_pct: Mapped[float | None]
    """Null if the cell was cleared."""


class LdfReplay(HistoryRow, Base):
    """One replay of an area's snapshots that has finished."""

    __tablename__ = "ldf_replays"
    __table_args__ = (Index(None, "area_id", "at"),)

    area_id: Mapped[AreaId]
    is_rebuild: Mapped[bool]
    replayed_from: Mapped[datetime | None]
    """The time of the checkpoint that it began from, or null if it began from the first snapshot."""


class UnitVersion(HistoryRow, Base):
    """One version of a unit's registration."""

    __tablename__ = "unit_versions"
    __table_args__ = (Index(None, "unit_id", "at"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    name: Mapped[str | None]
    area: Mapped[str]
    """The area's code."""
    technology: Mapped[str]
    installed_capacity_mw: Mapped[float]
    capacity_changes: Mapped[Document]
    """Installed capacity in MW, by the ISO date from which it holds."""
    owners: Mapped[list[tuple[str | None, str]]] = mapped_column(JSON)
    """In date order, each owner's first day as an ISO date, and its code. The first owner has no first day."""
    interval_minutes: Mapped[SmallInt]
    registered_from: Mapped[datetime | None]
    retired_at: Mapped[datetime | None]
