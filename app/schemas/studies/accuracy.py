from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import (
    Interval,
    Number,
    Output,
    example,
)
from app.schemas.studies.periods import Bin, Positive, StudyIn, StudyOut

Comparison = Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"]


class AccuracyStudyIn(StudyIn):
    model_config = example(start="2019-12-09", end="2019-12-10", comparison="forecast_vs_actual")

    comparison: Comparison
    """`schedule_vs_actual` averages the targets of T - 1 and T. `forecast_via_schedule` first turns the forecasts into
    targets. `forecast_vs_metered` compares with metered injection plus auxiliary load."""
    bin_width_mw: Positive | None = None
    threshold_mw: Positive | None = None
    """Errors beyond this are counted. The default is three standard deviations."""
    worst_count: int = Field(10, ge=0, le=1000, strict=True)


class Accuracy(Output):
    periods: int
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None
    """Relative to the actual. Null if every actual is zero."""


class MonthAccuracy(Accuracy):
    month: str


class HourAccuracy(Accuracy):
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""


class DayTypeAccuracy(Accuracy):
    day_type: int


class ErrorPeriod(Interval):
    forecast_mw: float
    actual_mw: float
    error_mw: float
    error_pct: float | None


class Beyond(Output):
    threshold_mw: float
    under_forecast_periods: int
    over_forecast_periods: int


class QuotedAccuracy(Output):
    market: str
    interval_minutes: int
    lowest_mape_pct: float | None
    highest_mape_pct: float


class AccuracyStudyOut(Accuracy, StudyOut):
    comparison: Comparison
    zero_actual_periods: int
    """Left out of `mape_pct`."""
    bin_width_mw: float
    histogram: list[Bin]
    """Of the errors, in MW."""
    beyond: Beyond | None
    worst_periods: list[ErrorPeriod]
    by_month: list[MonthAccuracy]
    by_hour: list[HourAccuracy]
    by_day_type: list[DayTypeAccuracy]
    other_markets: list[QuotedAccuracy]
    """As EMC's paper of May 2005 quotes them."""


class MethodologyStudyIn(StudyIn):
    model_config = example(start="2019-12-09", end="2019-12-10")

    significance_level: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    bin_width_mw: Positive | None = None


class MethodologyStudyOut(StudyOut):
    generation_forecast: Accuracy
    direct_forecast: Accuracy
    """The direct load forecast plus auxiliary load, on the same periods."""
    difference_mw: float
    """The generation forecast's mean absolute error less the direct one's."""
    standard_error_mw: float
    """Allowing for autocorrelation."""
    degrees_of_freedom: int
    p_value: float
    significance_level: float
    significant: bool
    better: Literal["generation_forecast", "direct_forecast"] | None
    """Null unless the difference is significant."""
    bin_width_mw: float
    histogram: list[Bin]
    """Of each period's difference."""
