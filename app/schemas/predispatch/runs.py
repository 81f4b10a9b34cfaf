from datetime import date, datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from app.schemas.base.common import Created, Input, Interval, Moment, Output, PageQuery, Quantity, example
from app.schemas.screening.flags import Flag, Quality

DemandField = Literal["demand_mw", "dispatch_demand_mw"]
RunMethod = Literal["profile", "half_hourly", "adaptive"]


class ForecastPoint(Input):
    interval_end: Moment
    forecast_mw: Quantity


class RunIn(Input):
    model_config = example(first_interval_end="2019-12-19T14:30:00", initial_demand_mw=5000)

    first_interval_end: Moment
    method: RunMethod = "profile"
    initial_demand_mw: Quantity | None = None
    """Where step 1 starts. The default is the previous interval's dispatch demand, else its measured demand,
    else the last good one of the half-hour before, carried forward."""
    first_interval_demand_mw: Quantity | None = None
    """Where step 5 starts. The default is the initial demand plus the first capped change."""
    half_hourly_forecasts: list[ForecastPoint] | None = Field(None, min_length=1, max_length=672)
    """For `half_hourly`: demand at the ends of half-hours. The default is the latest stored `demand_forecasts` that
    were issued by the run's start."""

    @model_validator(mode="after")
    def _forecasts_fit_method(self) -> Self:
        if self.half_hourly_forecasts and self.method != "half_hourly":
            raise ValueError("half_hourly_forecasts needs the method half_hourly")
        return self


class RunInterval(Interval):
    """A step that the run's method does not have is null."""

    day_type: Literal["weekday", "weekend"]
    history_days: int | None = None
    """How many days were averaged: 10 or 4 when the history is whole."""
    average_change_mw: float | None = None
    average_start_demand_mw: float | None = None
    change_ratio: float | None = None
    """The average change over the average starting demand, as a fraction (Table A1)."""
    raw_initial_demand_mw: float | None = None
    raw_change_mw: float | None = None
    raw_demand_mw: float | None = None
    """Step 1, which is not capped (Table A2)."""
    capped_change_mw: float | None = None
    solver_change_mw: float
    """The change from the interval before, but 0 for the first interval."""
    demand_mw: float
    """The forecast (Table A3)."""
    p10_mw: float | None = None
    p90_mw: float | None = None
    """For `adaptive`: demand should fall between these four times in five."""


class UsedForecast(Output):
    interval_end: datetime
    forecast_mw: float
    issued_at: datetime | None
    """Null if it came in the request."""


class AdaptiveDetails(Output):
    model_weight: float
    """From 1, the model alone, to 0, the profile method alone."""
    fitted_on: date | None
    """The model learnt from the days before this."""
    training_days: float
    peer_areas: list[str]
    """The other areas whose latest demand it reads."""


class RunSummary(Created):
    area: str
    method: RunMethod
    first_interval_end: datetime


class RunOut(RunSummary):
    history_basis: DemandField | None = None
    """The series that the profile came from."""
    history_start: datetime | None = None
    history_end: datetime | None = None
    readings_from_snapshots: int = 0
    """How many values of `demand_mw`, from `history_start` on, are snapshots' generation plus imports less exports."""
    input_revision: int
    """The latest revision among the readings that were used."""
    initial_demand_mw: float | None
    initial_demand_source: Literal["request"] | DemandField | None
    initial_demand_late_minutes: int = 0
    """How far the last good reading was carried forward to give `initial_demand_mw`."""
    first_interval_demand_mw: float | None
    """As given in the request."""
    lower_cap_mw: float | None
    upper_cap_mw: float | None
    half_hourly_forecasts: list[UsedForecast] = []
    adaptive: AdaptiveDetails | None = None
    intervals: list[RunInterval]
    quality: Quality | None = None
    """`sound`; `flagged` if screening doubted an input but that cost little; `degraded` if something weaker stood in
    for what the method needs. `warnings` says what. It is null for a forecast that was made without screening."""
    flags: list[Flag] = []
    """The doubted readings among its inputs, as they were judged then."""
    warnings: list[str]


class ForecastQuery(PageQuery):
    start: Moment | None = None
    """Only those whose first interval ends after this."""
    end: Moment | None = None
    """Only those whose first interval ends by this."""
