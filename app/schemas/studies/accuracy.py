"""The study of a generation forecast's accuracy (section 2.1), and the comparison of two methods (section 2.3)."""

from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import Interval, Number, Output, example
from app.schemas.base.fields import DayTypeNumber, HourOfDay
from app.schemas.studies.periods import Bin, Positive, StudyIn, StudyOut

Comparison = Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"]
ComparisonChoice = Annotated[
    Comparison,
    Field(
        description="Which `generation` readings are compared for a period T (section 2.1). `forecast_vs_actual`: "
        "`forecast_mw` with `actual_mw`. `schedule_vs_actual`: the mean of `scheduled_mw` for T - 1 and T "
        "with `actual_mw`. `forecast_via_schedule`: the same, with each schedule the mean of "
        "`forecast_mw` for its period and the next. `forecast_vs_metered`: `forecast_mw` with metered "
        "injection plus `auxiliary_mw`."
    ),
]


class AccuracyStudyIn(StudyIn):
    """A request to score an area's generation forecast against what happened (section 2.1 of EMC's paper)."""

    model_config = example(start="2019-12-09", end="2019-12-10", comparison="forecast_vs_actual")

    comparison: ComparisonChoice
    bin_width_mw: Positive | None = None
    """The width of the histogram's bins, in MW. The default is a round width that gives up to about 60 bins."""
    threshold_mw: Positive | None = None
    """Count the errors larger than this in either direction, in MW. The default is three standard deviations."""
    worst_count: int = Field(10, ge=0, le=1000, strict=True)
    """How many of the periods with the largest errors to list."""


class Accuracy(Output):
    """Statistics of a forecast's errors. An error is forecast less actual, so a positive one is an over-forecast."""

    periods: int
    """How many periods have every input, and so were scored."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if that
    is all of them."""


class MonthAccuracy(Accuracy):
    """A forecast's accuracy over the periods that start in one calendar month."""

    month: str
    """The month on the area's clock, such as `2025-03`."""


class HourAccuracy(Accuracy):
    """A forecast's accuracy over the periods that start in one hour of the day."""

    hour_of_day: HourOfDay


class DayTypeAccuracy(Accuracy):
    """A forecast's accuracy over the periods that start on dates of one day type."""

    day_type: DayTypeNumber


class ErrorPeriod(Interval):
    """One period's forecast, actual and error."""

    forecast_mw: float
    """The forecast, as the study's `comparison` defines it, in MW."""
    actual_mw: float
    """The actual, as the study's `comparison` defines it, in MW."""
    error_mw: float
    """Forecast less actual, in MW."""
    error_pct: float | None
    """The error with its sign, in % of the actual. Null if the actual is zero."""


class Beyond(Output):
    """The counts of errors that are larger than a threshold."""

    threshold_mw: float
    """The threshold, in MW."""
    under_forecast_periods: int
    """How many periods had a forecast that was too low by more than the threshold."""
    over_forecast_periods: int
    """How many periods had a forecast that was too high by more than the threshold."""


class QuotedAccuracy(Output):
    """A market's forecast accuracy as EMC's paper of May 2005 quotes it, for comparison."""

    market: str
    """The market, with the year and comparison where the paper gives several."""
    interval_minutes: int
    """The length of that market's forecast periods, in minutes."""
    lowest_mape_pct: float | None
    """The low end of the quoted MAPE, in %. Null if only an upper bound is quoted."""
    highest_mape_pct: float
    """The high end of the quoted MAPE, in %."""


class AccuracyStudyOut(Accuracy, StudyOut):
    """The stored result of a study of a generation forecast's accuracy (section 2.1 of EMC's paper)."""

    comparison: ComparisonChoice
    zero_actual_periods: int
    """How many periods have an actual of zero, and so are left out of `mape_pct`."""
    bin_width_mw: float
    """The width of the histogram's bins, in MW."""
    histogram: list[Bin]
    """A histogram of forecast less actual, in MW."""
    beyond: Beyond | None
    """The counts of errors beyond the threshold. Null if none was given and the errors do not vary."""
    worst_periods: list[ErrorPeriod]
    """The periods with the largest absolute errors in MW, worst first."""
    by_month: list[MonthAccuracy]
    """The accuracy in each calendar month."""
    by_hour: list[HourAccuracy]
    """The accuracy in each hour of the day."""
    by_day_type: list[DayTypeAccuracy]
    """The accuracy on each day type."""
    other_markets: list[QuotedAccuracy]
    """The accuracy of other forecasts, as EMC's paper of May 2005 quotes them."""


class MethodologyStudyIn(StudyIn):
    """A request to test whether a direct load forecast beats the generation forecast (section 2.3 of EMC's paper)."""

    model_config = example(start="2019-12-09", end="2019-12-10")

    significance_level: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    """The p-value below which the difference counts as significant."""
    bin_width_mw: Positive | None = None
    """The width of the histogram's bins, in MW. The default is a round width that gives up to about 60 bins."""


class MethodologyStudyOut(StudyOut):
    """The stored result of comparing two forecasts of generation by a Diebold-Mariano test."""

    generation_forecast: Accuracy
    """The accuracy of `forecast_mw` against `actual_mw`."""
    direct_forecast: Accuracy
    """The accuracy of `direct_forecast_mw` plus `auxiliary_mw` against `actual_mw`, on the same periods."""
    difference_mw: float
    """The generation forecast's mean absolute error less the direct forecast's, in MW. Positive favours the direct
    forecast."""
    standard_error_mw: float
    """The standard error of `difference_mw`, in MW, allowing for the correlation between consecutive periods."""
    degrees_of_freedom: int
    """The degrees of freedom of the test's t distribution, from 2 to 500."""
    p_value: float
    """The chance of a difference at least this large, in either direction, if the forecasts were equally accurate."""
    significance_level: float
    """The p-value below which the difference counts as significant."""
    significant: bool
    """Whether `p_value` is below `significance_level`."""
    better: Literal["generation_forecast", "direct_forecast"] | None
    """The forecast with the lower mean absolute error. Null unless the difference is significant."""
    bin_width_mw: float
    """The width of the histogram's bins, in MW."""
    histogram: list[Bin]
    """A histogram of each period's difference between the two absolute errors, in MW, with the sign of
    `difference_mw`."""
