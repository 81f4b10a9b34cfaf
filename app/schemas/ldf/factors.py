"""An area's three tables (current factors, pre-defined factors and losses), and the factors in force at a time."""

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
from app.schemas.base.fields import DayTypeNumber, TableHour, Warnings

FactorOrigin = Literal["none", "calculated", "initial", "latest", "override", "adaptive", "transfer"]


class CellQuery(Input):
    """The filters that choose cells of a table. A cell is one day type and hour."""

    day_type: int | None = Field(None, ge=1, le=9)
    """Only this day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int | None = Field(None, ge=1, le=24)
    """Only this hour: 14 is 14:00 to 15:00, and 24 is the hour after midnight."""


class FactorQuery(CellQuery):
    """The filters for an area's calculated factors."""

    node: Code | None = None
    """Only the factors of the node with this code."""


class CellOut(Output):
    """One day type and hour of a table."""

    day_type: DayTypeNumber
    hour: TableHour


class FactorsOut(CellOut):
    """The factors of one day type and hour."""

    factors: dict[str, float]
    """Each node's share of the net load, as a fraction, by node code."""


class CalculatedFactorsOut(FactorsOut):
    """The factors that snapshots have given one day type and hour, without overrides."""

    snapshot_at: dt.datetime | None
    """The time of the snapshot that last updated these factors. Null if none has, and they are the initial or latest
    ones."""


class EffectiveQuery(Input):
    """The time for which to give the factors in force."""

    at: Moment = Field(examples=["2019-12-19T14:30:00"])
    """The start of the interval whose factors to give."""


class FactorSet(CalculatedFactorsOut):
    """The factors in force for one hour, after transfers and overrides, and where each came from."""

    date: dt.date
    """The factor table's day, which begins at 01:00 on the area's clock."""
    origins: dict[str, FactorOrigin]
    """Where each node's factor came from, by node code. `calculated`: this cell's snapshots. `initial`: the node's
    `initial_ldf`. `latest`: the latest factors of another cell. `override`: an override. `adaptive`: the adaptive
    model. `transfer`: a transfer that telemetry has not yet shown. `none`: nowhere, so the factor is 0."""
    override_ids: dict[str, int]
    """The id of the override that sets each overridden node's factor, by node code."""
    transfer_ids: list[int] = []
    """The ids of the transfers that the factors include, apart from those that have become part of the table."""
    scale: float | None
    """What the other nodes' factors were multiplied by to make room for the overrides, or 1 if there are none. Null if
    the others have no share to scale, or the overrides themselves had to be scaled."""
    warnings: Warnings


class CellIn(Input):
    """One day type and hour of a table."""

    day_type: DayType
    """The cell's day type."""
    hour: Hour
    """The cell's hour."""


class PredefinedCellIn(CellIn):
    """The pre-defined factors of one day type and hour."""

    factors: Annotated[dict[Code, Annotated[Number, Field(ge=-10, le=10)]], Field(fail_fast=True)] | None
    """Each node's share of the whole net load, as a fraction, by node code. They replace all the cell's factors. Null
    clears the cell."""


class PredefinedLdfsIn(Explained):
    """Changes to the pre-defined factors, from which unmeasured nodes' loads are estimated (Appendix F, step 2.2.3)."""

    model_config = example(items=[{"day_type": 4, "hour": 14, "factors": {"D": 0.1}}], reason="November meter data")

    items: list[PredefinedCellIn] = Field(min_length=1, max_length=216)
    """The cells to set or clear. Cells that are left out stay as they are."""


class LossCellIn(CellIn):
    """The loss percentage of one day type and hour."""

    loss_pct: LossPct | None
    """The share of demand that is lost in the network, in %. Null clears the cell, which then takes the area's
    default."""


class LossPercentagesIn(Explained):
    """Changes to the loss percentages, which turn demand into net load (Appendix F, step 2.2.2)."""

    model_config = example(items=[{"day_type": 4, "hour": 14, "loss_pct": 2}], reason="November dispatch losses")

    items: list[LossCellIn] = Field(min_length=1, max_length=216)
    """The cells to set or clear. Cells that are left out stay as they are."""


class LossCellOut(CellOut):
    """The loss percentage of one day type and hour."""

    loss_pct: float
    """The share of demand that is lost in the network, in %."""


class RebuildOut(Output):
    """The outcome of recalculating an area's factors from all its stored snapshots."""

    snapshots_replayed: int
    """How many snapshots were replayed."""
    snapshots_applied: int
    """How many of them updated the factors."""
    cells_changed: int
    """How many cells of the factor table changed. A cell is one day type and hour."""
    last_applied_at: dt.datetime | None
    """The time of the latest snapshot that was applied. Null if none was."""


FactorMethod = Literal["smoothed", "adaptive"]
FactorMethodChoice = Annotated[
    FactorMethod,
    Field(
        description="Where the factors come from. `smoothed` takes the latest factors of each interval's day type and "
        "hour, as in the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each node's "
        "share moves. Overrides take priority over both."
    ),
]
