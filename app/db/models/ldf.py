from datetime import date, datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, CheckConstraint, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.calc.base.arrays import Floats
from app.db.float_arrays import FloatArray
from app.db.models.base import AreaId, AreaKey, Base, BigId, Document, Revocable, SmallInt, SmallIntKey


class LdfCell(Base):
    """The current factors. They are derived from the snapshots, and a rebuild derives them again."""

    __tablename__ = "ldf_cells"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    snapshot_at: Mapped[datetime]
    factors: Mapped[Floats] = mapped_column(FloatArray)


class LdfState(Base):
    """All else that one snapshot leaves for the next. It is derived like the cells. See app.services.ldf.state."""

    __tablename__ = "ldf_states"

    area_id: Mapped[AreaKey]
    facts: Mapped[Document]
    arrays: Mapped[bytes]
    screening_memory: Mapped[bytes]
    progress: Mapped[Document | None]
    """An app.services.ldf.state.Progress. An upgraded database has none until the area's first replay."""


class LdfCheckpoint(Base):
    """An LdfState as it once was, for a replay to start from. Any row can be deleted without changing an answer."""

    __tablename__ = "ldf_checkpoints"

    area_id: Mapped[AreaKey]
    taken: Mapped[int] = mapped_column(primary_key=True)
    """How many snapshots had been taken in order."""
    newest_us: Mapped[int] = mapped_column(BigInteger)
    """It depends on nothing that is stored at a later instant."""
    instant_us: Mapped[int] = mapped_column(BigInteger)
    snapshot_id: Mapped[int | None] = mapped_column(BigInteger)
    """Null within a rebuild, which goes by instant and not by arrival."""
    flags: Mapped[list[Any]] = mapped_column(JSON)
    """Those of `instant_us`, before the next snapshot could add to them."""
    facts: Mapped[Document]
    arrays: Mapped[bytes]
    screening_memory: Mapped[bytes]
    progress: Mapped[Document]


class LdfCheckpointCell(Base):
    """A cell's factors at the checkpoints from `taken` until the cell's next row. It may outlive that checkpoint."""

    __tablename__ = "ldf_checkpoint_cells"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    taken: Mapped[int] = mapped_column(primary_key=True)
    snapshot_us: Mapped[int] = mapped_column(BigInteger)
    factors: Mapped[bytes]
    """Big-endian IEEE 754 doubles."""


class PredefinedLdf(Base):
    __tablename__ = "predefined_ldfs"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    factors: Mapped[Floats] = mapped_column(FloatArray)
    set_at: Mapped[datetime | None]


class LossPercentage(Base):
    __tablename__ = "loss_percentages"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    loss_pct: Mapped[float]


class Snapshot(Base):
    """What happened when a snapshot arrived. Its readings are in the segments of its revision."""

    __tablename__ = "snapshots"
    __table_args__ = (
        Index(None, "area_id", "taken_at"),
        Index(None, "area_id", "id"),
        Index(None, "revision", postgresql_using="brin"),
    )

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    taken_at: Mapped[datetime]
    revision: Mapped[int] = mapped_column(BigInteger)
    day_type: Mapped[SmallInt]
    hour: Mapped[SmallInt]
    not_applied_reason: Mapped[str | None]
    smoothing_factor: Mapped[float]
    loss_pct: Mapped[float]
    actual_demand_mw: Mapped[float | None]
    estimated_net_load_mw: Mapped[float | None]
    node_sources: Mapped[str]
    """The letter of an app.calc.ldf.sources.Source for each node."""
    estimated_mw: Mapped[Floats] = mapped_column(FloatArray)
    """The base MW of the nodes that were estimated for any reason, in order."""
    ldf_old: Mapped[Floats] = mapped_column(FloatArray)
    voided_at: Mapped[datetime | None]
    screening: Mapped[Document | None]
    """What screening said of it on arrival, if anything."""


class LdfOverride(Revocable, Base):
    __tablename__ = "ldf_overrides"
    __table_args__ = (
        Index(None, "area_id", "hour"),
        CheckConstraint("(day IS NULL) <> (day_type IS NULL)", name="dated_or_recurring"),
    )

    day: Mapped[date | None]
    day_type: Mapped[SmallInt | None]
    hour: Mapped[SmallInt]
    last_hour: Mapped[SmallInt | None]
    factors: Mapped[Document]
    warnings: Mapped[list[str]] = mapped_column(JSON, server_default="[]")


class LoadTransfer(Revocable, Base):
    __tablename__ = "load_transfers"
    __table_args__ = (
        Index(None, "area_id", "id"),
        CheckConstraint("(share_pct IS NULL) <> (mw IS NULL)", name="share_or_mw"),
    )

    from_position: Mapped[int]
    to_position: Mapped[int]
    share_pct: Mapped[float | None]
    mw: Mapped[float | None]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    warnings: Mapped[list[str]] = mapped_column(JSON)


class NodalForecast(Base):
    __tablename__ = "nodal_forecasts"
    __table_args__ = (Index(None, "area_id", "id"), Index(None, "run_id"))

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    run_id: Mapped[int | None] = mapped_column(ForeignKey("predispatch_runs.id"))
    method: Mapped[str]
    first_interval_end: Mapped[datetime]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document]
    factors: Mapped[Floats] = mapped_column(FloatArray)
    """A factor per node for each of the document's factor sets, end to end."""
    origins: Mapped[bytes]
    """An app.calc.ldf.fallbacks.Origin for each of those factors."""
