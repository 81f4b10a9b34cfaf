import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import (
    Code,
    DayType,
    Explained,
    Hour,
    Input,
    LossPct,
    Moment,
    Number,
    Output,
    example,
)

FactorOrigin = Literal["none", "calculated", "initial", "latest", "override", "adaptive", "transfer"]


class CellQuery(Input):
    day_type: int | None = Field(None, ge=1, le=9)
    hour: int | None = Field(None, ge=1, le=24)


class FactorQuery(CellQuery):
    node: Code | None = None
    """Only this node's factors."""


class CellOut(Output):
    day_type: int
    hour: int


class FactorsOut(CellOut):
    factors: dict[str, float]


class CalculatedFactorsOut(FactorsOut):
    snapshot_at: dt.datetime | None
    """The snapshot that last wrote the cell. Null if none has, and the factors are the initial or latest ones."""


class EffectiveQuery(Input):
    at: Moment = Field(examples=["2019-12-19T14:30:00"])
    """An interval's start."""


class FactorSet(CalculatedFactorsOut):
    """The factors in force for one hour, and where each came from."""

    date: dt.date
    """The factor table's day, which begins at 01:00."""
    origins: dict[str, FactorOrigin]
    """`calculated` from a snapshot, the node's `initial` factor, its `latest` from another cell, an `override`,
    `adaptive`, a `transfer` that telemetry has not shown, or `none`, in which case it is 0."""
    override_ids: dict[str, int]
    """The override that holds each overridden node."""
    transfer_ids: list[int] = []
    """The transfers that they include, apart from those that have become part of the table."""
    scale: float | None
    """What the other nodes' factors were multiplied by to make room for the overrides."""
    warnings: list[str]


class CellIn(Input):
    day_type: DayType
    hour: Hour


class PredefinedCellIn(CellIn):
    factors: Annotated[dict[Code, Annotated[Number, Field(ge=-10, le=10)]], Field(fail_fast=True)] | None
    """Each node's share of the whole net load. They replace the cell's; null clears it."""


class PredefinedLdfsIn(Explained):
    model_config = example(items=[{"day_type": 4, "hour": 14, "factors": {"D": 0.1}}], reason="November meter data")

    items: list[PredefinedCellIn] = Field(min_length=1, max_length=216)
    """Cells that are left out stay as they are."""


class LossCellIn(CellIn):
    loss_pct: LossPct | None
    """Null clears the cell, which then takes the area's default."""


class LossPercentagesIn(Explained):
    model_config = example(items=[{"day_type": 4, "hour": 14, "loss_pct": 2}], reason="November dispatch losses")

    items: list[LossCellIn] = Field(min_length=1, max_length=216)
    """Cells that are left out stay as they are."""


class LossCellOut(CellOut):
    loss_pct: float


class RebuildOut(Output):
    snapshots_replayed: int
    snapshots_applied: int
    cells_changed: int
    last_applied_at: dt.datetime | None


FactorMethod = Literal["smoothed", "adaptive"]
