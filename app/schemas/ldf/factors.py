import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.schemas.base.common import (
    Code,
    Created,
    Day,
    DayType,
    Explained,
    Hour,
    Input,
    LossPct,
    Moment,
    Number,
    Output,
    PageQuery,
    Reason,
    example,
)

FactorOrigin = Literal["none", "calculated", "initial", "latest", "override", "adaptive"]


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
    `adaptive`, or `none`, in which case it is 0."""
    override_ids: dict[str, int]
    """The override that holds each overridden node."""
    scale: float | None
    """What the other nodes' factors were multiplied by to make room for the overrides."""
    warnings: list[str]


class CellIn(Input):
    day_type: DayType
    hour: Hour


class PredefinedCellIn(CellIn):
    factors: dict[Code, Annotated[Number, Field(ge=-10, le=10)]] | None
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


class OverrideIn(Input):
    model_config = example(date="2019-12-20", hour=14, factors={"A": 0.6}, reason="Feeder transfer")

    date: Day | None = None
    """The factor table's day, so its hour 24 falls on the next calendar date."""
    day_type: DayType | None = None
    """Instead of `date`: recur on every day of this type."""
    hour: Hour
    factors: dict[Code, Annotated[Number, Field(ge=-1, le=1)]] = Field(min_length=1)
    """These hold exactly, and the other nodes are scaled so that all sum to 1. Only a node that has a negative
    factor in some cell may be given one."""
    reason: Reason

    @model_validator(mode="after")
    def _dated_or_recurring(self) -> Self:
        if (self.date is None) == (self.day_type is None):
            raise ValueError("give either date or day_type")
        return self


class OverrideOut(Created):
    area: str
    date: dt.date | None
    day_type: int | None
    hour: int
    factors: dict[str, float]
    reason: str
    status: Literal["active", "revoked"]
    revoked_at: dt.datetime | None
    revoked_by: str | None


class OverridePreview(Output):
    """The hour's factors without the override and with it."""

    before: dict[str, float]
    after: dict[str, float]


class OverrideQuery(PageQuery, CellQuery):
    date: Day | None = None
    status: Literal["active", "revoked"] | None = None
