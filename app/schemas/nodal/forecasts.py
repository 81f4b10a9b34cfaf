"""Nodal forecasts, which split an area's forecast across its nodes, and the forecast that is in force."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.remedies import Wording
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
    require_one_of,
)
from app.schemas.base.fields import AreaCode, DayTypeNumber, TableHour, Warnings
from app.schemas.ldf.factors import FactorMethodChoice, FactorSet
from app.schemas.predispatch.runs import ForecastPoint, RunOut
from app.schemas.screening.flags import Flag, ForecastQuality

MOST_INTERVALS = 2016
"""The most intervals in one nodal forecast: a week of five-minute ones."""
_SOURCE_FIELDS = ("run_id", "intervals", "generation_forecasts", "stored_generation")


class LoadIntervalIn(Input):
    """An area's forecast for one interval, as either net load or demand."""

    interval_end: Moment
    """When the interval ends."""
    net_load_mw: Quantity | None = None
    """The area's load after losses, in MW. Give this or `demand_mw`."""
    demand_mw: Quantity | None = None
    """The area's demand before losses, in MW, instead of `net_load_mw`. The loss percentage is taken off it."""

    @model_validator(mode="after")
    def _require_net_load_or_demand(self) -> Self:
        require_one_of(self, Wording.of("net_load_mw"), Wording.of("demand_mw"))
        return self


class StoredGeneration(Input):
    """A range of an area's stored `generation` forecasts."""

    start: Moment
    """The start of the range."""
    end: Moment
    """The end of the range, which takes the periods that start before this. The next period's forecast is needed
    too."""


class NodalForecastIn(Input):
    """A request to split an area's forecast across its nodes.

    Give exactly one of `run_id`, `intervals`, `generation_forecasts` and `stored_generation`.
    """

    model_config = example(intervals=[{"interval_end": "2019-12-19T14:35:00", "demand_mw": 5000}])

    run_id: RecordId | None = None
    """The id of a pre-dispatch run whose twelve demands to split."""
    intervals: list[LoadIntervalIn] | None = Field(None, min_length=1, max_length=MOST_INTERVALS)
    """The demand or net load of each interval to split."""
    generation_forecasts: list[ForecastPoint] | None = Field(None, min_length=2, max_length=MOST_INTERVALS + 1)
    """Forecasts of gross generation for consecutive periods. Each period's demand is the mean of its own forecast and
    the next, so the last gives no interval."""
    stored_generation: StoredGeneration | None = None
    """A range of stored `generation` forecasts, to use in the same way as `generation_forecasts`."""
    interval_minutes: Minutes = 5
    """The length of the intervals or periods, in minutes. It must be 5 for a run."""
    method: FactorMethodChoice = "smoothed"
    loss_pct: LossPct | None = None
    """A fixed share of demand that is lost, in %, in place of the area's loss table."""
    excepted_loads_mw: Annotated[
        dict[Code, Quantity | Annotated[list[Quantity], Field(fail_fast=True)]], VALIDATE_IN_CHUNKS
    ] = {}
    """The excepted nodes' own forecasts in MW, by node code: one value for all the intervals, or a list with one for
    each. For a run of the cycle, the default is the loads with which it was last split."""

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        given_sources = [name for name in _SOURCE_FIELDS if getattr(self, name)]
        give_one = "Give either run_id, intervals, generation_forecasts or stored_generation."
        if not given_sources:
            raise FieldError("The request has no forecast to split.", give_one, type="required", field="run_id")
        if len(given_sources) > 1:
            raise FieldError("The request has more than one forecast to split.", give_one, field=given_sources[1])
        if self.run_id is not None and self.interval_minutes != 5:
            raise FieldError(
                "A run's intervals are five minutes long.", "Leave interval_minutes out.", field="interval_minutes"
            )
        return self


class NodalInterval(Interval):
    """One interval of a nodal forecast: the area's load, and each node's part of it."""

    day_type: DayTypeNumber
    hour: TableHour
    gross_forecasts_mw: tuple[float, float] | None = None
    """The generation forecasts for this period and the next, in MW, whose mean is `demand_mw`. Null unless the forecast
    was made from generation."""
    demand_mw: float | None
    """The area's demand before losses, in MW. Null if the net load was given."""
    loss_pct: float | None
    """The percentage of `demand_mw` that was taken off as losses. Null if the net load was given."""
    net_load_mw: float
    """The area's load after losses, in MW."""
    factor_set: int
    """The index in `factor_sets`, from 0, of the factors that were used."""
    loads_mw: dict[str, float]
    """Each node's forecast in MW, by node code, including the excepted nodes. They sum to `net_load_mw`."""


class NodalForecastSummary(Created):
    """A stored nodal forecast, without its intervals."""

    area: AreaCode
    run_id: int | None
    """The id of the pre-dispatch run that was split. Null if the forecast did not come from a run."""
    method: FactorMethodChoice
    first_interval_end: datetime
    """When the forecast's earliest interval ends."""


class NodalForecastOut(NodalForecastSummary):
    """A stored split of an area's forecast across its nodes, with the factors that it used. It never changes."""

    intervals: list[NodalInterval]
    """Each interval's loads."""
    factor_sets: list[FactorSet]
    """The sets of factors that the intervals used. Each interval's `factor_set` is an index into this list."""
    quality: ForecastQuality = None
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the forecast's inputs, as they were judged when it was made."""
    warnings: Warnings


class ForecastInForce(Output):
    """The forecast that a market system should be using now."""

    run: RunOut
    """The latest live run, which is one made during its first interval or the interval before. An area with no live run
    gives its latest run."""
    nodal_forecast: NodalForecastOut | None
    """The run's latest split by node. Null if the run was not split, as in an area without nodes."""
    stale: bool
    """Whether the next interval's forecast is overdue."""
    stale_at: datetime
    """When the forecast becomes stale: 30 seconds after the cycle's next deadline or, without a cycle, five minutes
    after the run's first interval ends."""
