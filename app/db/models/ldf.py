"""Tables of load distribution factors (LDFs): their inputs, their current state, and the nodal forecasts that use them.

A cell is one day type (1 to 9) and one hour (1 to 24) of an area's table. An array with a value for each node is
indexed by `Node.position`, and is shorter than the list of nodes if some were added after it was stored.
"""

from datetime import date, datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, CheckConstraint, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.calc.base.arrays import Floats
from app.db.float_arrays import FloatArray
from app.db.models.base import AreaId, AreaKey, Base, BigId, Document, Revocable, SmallInt, SmallIntKey


class LdfCell(Base):
    """The current factors of one cell. They are derived from the snapshots, and a rebuild derives them again."""

    __tablename__ = "ldf_cells"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    snapshot_at: Mapped[datetime]
    """The time of the snapshot that last updated the cell."""
    factors: Mapped[Floats] = mapped_column(FloatArray)


class LdfState(Base):
    """One area's running state: all that a snapshot leaves for the next, apart from the cells.

    The state is derived from the snapshots, as the cells are. app.services.ldf.state defines the columns' formats.
    """

    __tablename__ = "ldf_states"

    area_id: Mapped[AreaKey]
    facts: Mapped[Document]
    """The state's single values, and the names of the arrays in `arrays`."""
    arrays: Mapped[bytes]
    """Arrays with a value for each node, end to end, as big-endian doubles."""
    screening_memory: Mapped[bytes]
    """Screening's memory of each node, as big-endian doubles."""
    progress: Mapped[Document | None]
    """The fields of a `SnapshotProgress`. In an upgraded database it is null until the area's first replay."""


class LdfCheckpoint(Base):
    """A copy of an area's `LdfState` after one snapshot, for a replay to start from.

    Any row can be deleted without changing an answer.
    """

    __tablename__ = "ldf_checkpoints"

    area_id: Mapped[AreaKey]
    taken: Mapped[int] = mapped_column(primary_key=True)
    """How many snapshots had been processed, not counting late ones."""
    newest_us: Mapped[int] = mapped_column(BigInteger)
    """The latest instant on whose data the checkpoint depends."""
    instant_us: Mapped[int] = mapped_column(BigInteger)
    """The instant of the snapshot after which the checkpoint was made."""
    snapshot_id: Mapped[int | None] = mapped_column(BigInteger)
    """That snapshot's id. Null within a rebuild, which takes snapshots in order of instant and not of arrival."""
    flags: Mapped[list[Any]] = mapped_column(JSON)
    """The screening flags of `instant_us`, before the next snapshot could add to them."""
    facts: Mapped[Document]
    arrays: Mapped[bytes]
    screening_memory: Mapped[bytes]
    progress: Mapped[Document]


class LdfCheckpointCell(Base):
    """One cell's factors at every checkpoint from `taken` until the cell's next row.

    The row may outlive the checkpoint that wrote it, because later checkpoints store only the cells that changed.
    """

    __tablename__ = "ldf_checkpoint_cells"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    taken: Mapped[int] = mapped_column(primary_key=True)
    snapshot_us: Mapped[int] = mapped_column(BigInteger)
    """The instant of the snapshot that had last updated the cell."""
    factors: Mapped[bytes]
    """A factor for each node, as big-endian IEEE 754 doubles."""


class PredefinedLdf(Base):
    """One cell of an area's pre-defined factors, from which the loads of unmeasured nodes are estimated."""

    __tablename__ = "predefined_ldfs"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    factors: Mapped[Floats] = mapped_column(FloatArray)
    set_at: Mapped[datetime | None]


class LossPercentage(Base):
    """The share of an area's demand that is lost in the network, in one cell. Other cells use the area's default."""

    __tablename__ = "loss_percentages"

    area_id: Mapped[AreaKey]
    day_type: Mapped[SmallIntKey]
    hour: Mapped[SmallIntKey]
    loss_pct: Mapped[float]


class Snapshot(Base):
    """The record of one snapshot's arrival: the inputs that were used, and whether it updated the factors.

    The loads themselves are in the store of readings, under `revision`.
    """

    __tablename__ = "snapshots"
    __table_args__ = (
        Index(None, "area_id", "taken_at"),
        Index(None, "area_id", "id"),
        Index(None, "revision", postgresql_using="brin"),
    )

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    taken_at: Mapped[datetime]
    """The instant at which the loads were measured."""
    revision: Mapped[int] = mapped_column(BigInteger)
    day_type: Mapped[SmallInt]
    hour: Mapped[SmallInt]
    not_applied_reason: Mapped[str | None]
    """Why the snapshot did not update the factors, such as `late`. Null if it did."""
    smoothing_factor: Mapped[float]
    loss_pct: Mapped[float]
    actual_demand_mw: Mapped[float | None]
    estimated_net_load_mw: Mapped[float | None]
    node_sources: Mapped[str]
    """One character for each node: the letter of its app.calc.ldf.sources.LoadSource."""
    estimated_mw: Mapped[Floats] = mapped_column(FloatArray)
    """The base MW of only those nodes that were estimated for any reason, in order of position."""
    ldf_old: Mapped[Floats] = mapped_column(FloatArray)
    """Each node's factor before the snapshot. Empty if the snapshot was not applied."""
    voided_at: Mapped[datetime | None]
    screening: Mapped[Document | None]
    """What screening found in the snapshot on arrival, if anything."""


class LdfOverride(Revocable, Base):
    """Factors that an operator has fixed for some hours, either of one date or of every day of one type."""

    __tablename__ = "ldf_overrides"
    __table_args__ = (
        Index(None, "area_id", "hour"),
        CheckConstraint("(day IS NULL) <> (day_type IS NULL)", name="dated_or_recurring"),
    )

    day: Mapped[date | None]
    """The factor table's day, whose hour 24 falls on the next calendar date. Null if `day_type` is set."""
    day_type: Mapped[SmallInt | None]
    hour: Mapped[SmallInt]
    last_hour: Mapped[SmallInt | None]
    """The last hour of a span that begins with `hour`. Null means `hour` alone."""
    factors: Mapped[Document]
    """The fixed factors, by node code. The other nodes are scaled so that all sum to 1."""
    warnings: Mapped[list[str]] = mapped_column(JSON, server_default="[]")


class LoadTransfer(Revocable, Base):
    """One switch of load from one node to another, as either a share or a number of MW."""

    __tablename__ = "load_transfers"
    __table_args__ = (
        Index(None, "area_id", "id"),
        CheckConstraint("(share_pct IS NULL) <> (mw IS NULL)", name="share_or_mw"),
    )

    from_position: Mapped[int]
    """The `Node.position` of the node that gives the load. `to_position` is that of the node that takes it."""
    to_position: Mapped[int]
    share_pct: Mapped[float | None]
    """The share of the giving node's load. Null if `mw` is set."""
    mw: Mapped[float | None]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    """Null for a permanent transfer, such as a split or a merge."""
    warnings: Mapped[list[str]] = mapped_column(JSON)


class NodalForecast(Base):
    """One forecast of an area's demand split across its nodes, frozen with the factors that it used."""

    __tablename__ = "nodal_forecasts"
    __table_args__ = (Index(None, "area_id", "id"), Index(None, "run_id"))

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    run_id: Mapped[int | None] = mapped_column(ForeignKey("predispatch_runs.id"))
    """The pre-dispatch run whose demand was split, if the demand came from one."""
    method: Mapped[str]
    first_interval_end: Mapped[datetime]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document]
    factors: Mapped[Floats] = mapped_column(FloatArray)
    """A factor per node for each of the document's factor sets, end to end."""
    origins: Mapped[bytes]
    """One byte for each of those factors: its app.calc.ldf.fallbacks.FactorOrigin."""
