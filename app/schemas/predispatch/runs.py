"""Pre-dispatch runs: forecasts of an area's demand for twelve five-minute intervals, with their workings."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.schemas.base.common import Created, Input, Interval, Moment, Output, PageQuery, Quantity, example
from app.schemas.base.fields import AreaCode, InputRevision, LowerCapMw, UpperCapMw, Warnings
from app.schemas.screening.flags import Flag, ForecastQuality

DemandField = Literal["demand_mw", "dispatch_demand_mw"]
"""The two demand series that an area can have: measured, and as dispatch used it."""
RunMethod = Literal["profile", "half_hourly", "adaptive"]
DemandMethodChoice = Annotated[
    RunMethod,
    Field(
        description="How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause "
        "4.2). `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is "
        "Nodecast's fitted model, which also gives a P10 to P90 band."
    ),
]


class ForecastPoint(Input):
    """One forecast value, identified by the end of its interval."""

    interval_end: Moment
    """When the interval ends."""
    forecast_mw: Quantity
    """The forecast, in MW."""


class RunIn(Input):
    """A request to forecast an area's demand for twelve five-minute intervals."""

    model_config = example(first_interval_end="2019-12-19T14:30:00", initial_demand_mw=5000)

    first_interval_end: Moment
    """When the first of the twelve intervals ends. It must be on a five-minute mark."""
    method: DemandMethodChoice = "profile"
    initial_demand_mw: Quantity | None = None
    """The demand at the run's start, in MW (AEMO clause 4.2.4, step 1). The default is the previous interval's dispatch
    demand, else its measured demand, else the last good value of the half-hour before, carried forward."""
    first_interval_demand_mw: Quantity | None = None
    """The forecast for the first interval, in MW, if another model gives it (step 5). The default is the initial demand
    plus the first capped change."""
    half_hourly_forecasts: list[ForecastPoint] | None = Field(None, min_length=1, max_length=672)
    """Forecasts of demand at the ends of half-hours, only for the `half_hourly` method. The default is the latest
    stored `demand_forecasts` that were issued by the run's start."""

    @model_validator(mode="after")
    def _require_forecasts_to_fit_method(self) -> Self:
        if self.half_hourly_forecasts and self.method != "half_hourly":
            raise FieldError(
                "half_hourly_forecasts needs the method half_hourly.",
                "Choose that method, or leave them out.",
                field="method",
            )
        return self


class RunInterval(Interval):
    """One five-minute interval of a run, with the steps of AEMO's calculation (clauses 4.2.3 and 4.2.4).

    A step that the run's method does not have is null.
    """

    day_type: Literal["weekday", "weekend"]
    """Whether the interval starts on a weekday or at a weekend, and so which past days the profile averages."""
    history_days: int | None = None
    """How many past days were averaged: 10 weekdays or 4 weekend days if the history is whole. Null unless the method
    is `profile`."""
    average_change_mw: float | None = None
    """The mean change in demand over this time of day on those days, in MW. Null without a profile for the interval."""
    average_start_demand_mw: float | None = None
    """The mean demand at the start of this time of day on those days, in MW. Null without a profile for the
    interval."""
    change_ratio: float | None = None
    """The average change over the average starting demand, as a fraction, or 0 without history (Table A1). Null unless
    the method is `profile`."""
    raw_initial_demand_mw: float | None = None
    """The uncapped demand at the interval's start, in MW (step 1). Null unless the method is `profile`."""
    raw_change_mw: float | None = None
    """`raw_initial_demand_mw` times `change_ratio`, in MW (step 1). Null unless the method is `profile`."""
    raw_demand_mw: float | None = None
    """The uncapped demand at the interval's end, in MW (step 1, Table A2). Null unless the method is `profile`."""
    capped_change_mw: float | None = None
    """`raw_change_mw` held within the area's caps, in MW (step 2). Null unless the method is `profile`."""
    solver_change_mw: float
    """The change in the forecast from the previous interval, in MW, but 0 for the first interval (step 3)."""
    demand_mw: float
    """The forecast of demand at the interval's end, in MW (step 5, Table A3)."""
    p10_mw: float | None = None
    """The low edge of a band that should hold demand four times in five, in MW. Null unless an `adaptive` model gave a
    band."""
    p90_mw: float | None = None
    """The high edge of that band, in MW. Null when `p10_mw` is."""


class UsedForecast(Output):
    """A half-hourly forecast between which a run's intervals were interpolated."""

    interval_end: datetime
    """When the half-hour ends."""
    forecast_mw: float
    """The forecast of demand at that time, in MW."""
    issued_at: datetime | None
    """When the stored forecast was issued. Null if it came in the request."""


class AdaptiveDetails(Output):
    """The fitted model behind an adaptive run."""

    model_weight: float
    """The model's share of the forecast, from 1 for the model alone to 0 for the profile method alone."""
    fitted_on: date | None
    """The model learnt from the days before this date. Null if there was no model."""
    training_days: float
    """How many days' worth of history the model learnt from, or 0 if there was no model."""
    peer_areas: list[str]
    """The codes of the other areas whose latest demand the model reads."""


class RunSummary(Created):
    """A stored pre-dispatch run, without its intervals."""

    area: AreaCode
    method: DemandMethodChoice
    first_interval_end: datetime
    """When the first of the run's twelve intervals ends."""


class RunOut(RunSummary):
    """A stored forecast of an area's demand for twelve five-minute intervals, with its inputs. It never changes."""

    history_basis: DemandField | None = None
    """The series that the method learnt from: measured `demand_mw`, or `dispatch_demand_mw`. Null for `half_hourly`."""
    history_start: datetime | None = None
    """The start of the 14 days that the profile averages. Null unless the method is `profile`."""
    history_end: datetime | None = None
    """The end of those 14 days. Null unless the method is `profile`."""
    readings_from_snapshots: int = 0
    """How many values of `demand_mw`, over those 14 days and since, were taken from snapshots as generation + imports -
    exports."""
    input_revision: InputRevision
    initial_demand_mw: float | None
    """The demand at the run's start, in MW. Null if a `half_hourly` run had none."""
    initial_demand_source: Literal["request"] | DemandField | None
    """Where `initial_demand_mw` came from: the `request`, or one of the two stored demand series. Null if there was
    none."""
    initial_demand_late_minutes: int = 0
    """How many minutes the last good reading was carried forward to give `initial_demand_mw`. It is 0 if the reading
    was on time."""
    first_interval_demand_mw: float | None
    """The first interval's forecast as the request gave it, in MW. Null if it gave none."""
    lower_cap_mw: LowerCapMw
    upper_cap_mw: UpperCapMw
    half_hourly_forecasts: list[UsedForecast] = []
    """The forecasts that a `half_hourly` run interpolated. Empty for the other methods."""
    adaptive: AdaptiveDetails | None = None
    """The model behind an `adaptive` run. Null for the other methods."""
    intervals: list[RunInterval]
    """The twelve intervals, in time order."""
    quality: ForecastQuality = None
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the run's inputs, as they were judged when it was made."""
    warnings: Warnings


class ForecastQuery(PageQuery):
    """The range for a list of runs, nodal forecasts or intervals of the cycle."""

    start: Moment | None = None
    """Only forecasts whose first interval ends after this time."""
    end: Moment | None = None
    """Only forecasts whose first interval ends at or before this time."""
