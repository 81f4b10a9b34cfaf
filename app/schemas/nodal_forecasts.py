from datetime import datetime
from typing import Self

from pydantic import Field, model_validator

from app.schemas.common import Code, Created, Input, Interval, Minutes, Moment, Quantity, RecordId, example
from app.schemas.ldf import FactorSet


class LoadIntervalIn(Input):
    interval_end: Moment
    net_load_mw: Quantity | None = None
    demand_mw: Quantity | None = None
    """Instead of `net_load_mw`: demand before losses, which the loss table takes off."""

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if (self.net_load_mw is None) == (self.demand_mw is None):
            raise ValueError("give either net_load_mw or demand_mw")
        return self


class NodalForecastIn(Input):
    model_config = example(intervals=[{"interval_end": "2019-12-19T14:35:00", "demand_mw": 5000}])

    run_id: RecordId | None = None
    """A pre-dispatch run whose twelve demands to split."""
    intervals: list[LoadIntervalIn] | None = Field(None, min_length=1, max_length=2016)
    """Instead of `run_id`."""
    interval_minutes: Minutes = 5
    """The length of `intervals`."""
    excepted_loads_mw: dict[Code, Quantity | list[Quantity]] = {}
    """The forecasts that excepted nodes supply: one value for all intervals, or one for each."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.run_id is None) == (self.intervals is None):
            raise ValueError("give either run_id or intervals")
        if self.run_id is not None and self.interval_minutes != 5:
            raise ValueError("a run's intervals are five minutes long, so leave interval_minutes out")
        return self


class NodalInterval(Interval):
    day_type: int
    hour: int
    demand_mw: float | None
    loss_pct: float | None
    """What was taken off `demand_mw`. Both are null if the net load was given."""
    net_load_mw: float
    factor_set: int
    """The index in `factor_sets` of the factors that were used."""
    loads_mw: dict[str, float]
    """By node, the excepted ones included. They sum to `net_load_mw`."""


class NodalForecastSummary(Created):
    area: str
    run_id: int | None
    method: str
    first_interval_end: datetime


class NodalForecastOut(NodalForecastSummary):
    intervals: list[NodalInterval]
    factor_sets: list[FactorSet]
    warnings: list[str]
