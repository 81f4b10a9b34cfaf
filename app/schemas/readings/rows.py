"""Typed rows of each kind of reading, in and out."""

from datetime import datetime
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import ConfigDict, Field, model_validator

from app.schemas.base.common import Code, Input, Moment, Output, PageQuery, Quantity, QueryMinutes, RowFormat
from app.schemas.base.large import IN_PIECES


class IntervalRow(Input):
    interval_start: Moment | None = None
    interval_end: Moment | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if self.interval_start is None and self.interval_end is None:
            raise ValueError("give interval_end or interval_start")
        return self


class NodeLoadRow(Input):
    area: Code
    node: Code
    timestamp: Moment
    load_mw: Quantity | None = None


class AreaBalanceRow(Input):
    area: Code
    timestamp: Moment
    generation_mw: Quantity | None = None
    import_mw: Quantity | None = None
    export_mw: Quantity | None = None
    loss_mw: Quantity | None = None
    """The losses in the dispatch solution."""


class DemandRow(IntervalRow):
    area: Code
    demand_mw: Quantity | None = None
    """Measured at the interval's end."""
    dispatch_demand_mw: Quantity | None = None
    """The dispatch run's forecast for the interval: AEMO's TOTALDEMAND."""


class NodeMeterRow(IntervalRow):
    area: Code
    node: Code
    metered_mwh: Quantity | None = None


class DemandForecastRow(IntervalRow):
    area: Code
    issued_at: Moment
    forecast_mw: Quantity | None = None
    """Demand at the interval's end."""


class GenerationRow(IntervalRow):
    area: Code
    forecast_mw: Quantity | None = None
    """The forecast of gross generation."""
    direct_forecast_mw: Quantity | None = None
    """A forecast of the load itself, without auxiliary load."""
    scheduled_mw: Quantity | None = None
    """The schedule's target for the end of the period."""
    actual_mw: Quantity | None = None
    """Gross generation, averaged over the period."""
    auxiliary_mw: Quantity | None = None
    """The power stations' own use."""


class EnergyBalanceRow(IntervalRow):
    area: Code
    injection_mwh: Quantity | None = None
    withdrawal_mwh: Quantity | None = None
    import_mwh: Quantity | None = None
    export_mwh: Quantity | None = None


class ProjectionRow(IntervalRow):
    unit: Code
    initial_loading_mw: Quantity | None = None
    projected_output_mw: Quantity | None = None
    dispatch_target_mw: Quantity | None = None


class UnitMeterRow(IntervalRow):
    unit: Code
    metered_mwh: Quantity | None = None


Row = TypeVar("Row", bound=Input)


class Rows(Input, Generic[Row]):
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: Annotated[list[Row], Field(min_length=1), IN_PIECES] = Field(
        description="A value that is null or left out leaves the stored one as it is."
    )


ROW_TYPES: dict[str, type[Input]] = {
    "node_loads": NodeLoadRow,
    "area_balances": AreaBalanceRow,
    "demand": DemandRow,
    "node_meters": NodeMeterRow,
    "demand_forecasts": DemandForecastRow,
    "generation": GenerationRow,
    "energy_balances": EnergyBalanceRow,
    "projections": ProjectionRow,
    "unit_meters": UnitMeterRow,
}


class ReadingsQuery(PageQuery):
    area: Code | None = Field(None, examples=["EXAMPLE"])
    unit: Code | None = None
    node: Code | None = None
    """For the kinds that have nodes: only this one."""
    start: Moment = Field(examples=["2019-12-18"])
    end: Moment = Field(examples=["2019-12-19"])
    """The range takes the intervals that start, and the instants that fall, before this."""
    as_of: Moment | None = None
    """Read what was stored at this time."""
    interval_minutes: QueryMinutes | None = None
    """Only intervals of this length."""
    format: RowFormat = "json"
    """CSV and Parquet have the whole range, without pages."""
    limit: int = Field(20_000, ge=1, le=200_000)
    """The most items to return. Rows of one time stay on one page."""


class ReadingOut(Output):
    """The columns of its kind, with both ends of an interval, and the latest revision among its values.

    Where a dispatch target stands in for some fields of a projection, `stand_in` lists them.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]

    revision: int
    """Also the id of the import that stored it."""
    recorded_at: datetime
    author: str
