from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import (
    Code,
    Created,
    Input,
    Interval,
    LossPct,
    Minutes,
    Moment,
    Output,
    Quantity,
    RecordId,
    example,
)
from app.schemas.ldf.factors import FactorMethod, FactorSet
from app.schemas.predispatch.runs import ForecastPoint, RunOut
from app.schemas.screening.flags import Flag, Quality

MOST_INTERVALS = 2016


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


class StoredGeneration(Input):
    start: Moment
    end: Moment


class NodalForecastIn(Input):
    model_config = example(intervals=[{"interval_end": "2019-12-19T14:35:00", "demand_mw": 5000}])

    run_id: RecordId | None = None
    """A pre-dispatch run whose twelve demands to split."""
    intervals: list[LoadIntervalIn] | None = Field(None, min_length=1, max_length=MOST_INTERVALS)
    """Instead of `run_id`."""
    generation_forecasts: list[ForecastPoint] | None = Field(None, min_length=2, max_length=MOST_INTERVALS + 1)
    """Or: forecasts of gross generation for consecutive periods. Each period's demand is the mean of its own and the
    next, so the last gives no interval."""
    stored_generation: StoredGeneration | None = None
    """Or: the same, from the stored `generation` forecasts of this range and the period after it."""
    interval_minutes: Minutes = 5
    """The length of the intervals or periods."""
    method: FactorMethod = "smoothed"
    """`smoothed` is the manual's. `adaptive` forecasts how each share moves. Overrides win over both."""
    loss_pct: LossPct | None = None
    """A fixed loss factor, in place of the area's loss table."""
    excepted_loads_mw: Annotated[
        dict[Code, Quantity | Annotated[list[Quantity], Field(fail_fast=True)]], VALIDATE_IN_CHUNKS
    ] = {}
    """The forecasts that excepted nodes supply: one value for all intervals, or one for each."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.run_id, self.intervals, self.generation_forecasts, self.stored_generation))) != 1:
            raise ValueError("give either run_id, intervals, generation_forecasts or stored_generation")
        if self.run_id is not None and self.interval_minutes != 5:
            raise ValueError("a run's intervals are five minutes long, so leave interval_minutes out")
        return self


class NodalInterval(Interval):
    day_type: int
    hour: int
    gross_forecasts_mw: tuple[float, float] | None = None
    """For a forecast from generation: this period's and the next, whose mean is `demand_mw`."""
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
    method: FactorMethod
    first_interval_end: datetime


class NodalForecastOut(NodalForecastSummary):
    intervals: list[NodalInterval]
    factor_sets: list[FactorSet]
    quality: Quality | None = None
    """`sound`; `flagged` if screening doubted an input but that cost little; `degraded` if something weaker stood in
    for what the method needs. `warnings` says what. It is null for a forecast that was made without screening."""
    flags: list[Flag] = []
    """The doubted readings among its inputs, as they were judged then."""
    warnings: list[str]


class ForecastInForce(Output):
    run: RunOut
    nodal_forecast: NodalForecastOut | None
    """Null if the run was not split, as in an area without nodes."""
    stale: bool
    """Whether the next interval's forecast is overdue."""
    stale_at: datetime
