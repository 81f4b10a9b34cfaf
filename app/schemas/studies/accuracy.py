from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import (
    Created,
    Input,
    Interval,
    LossPct,
    Minutes,
    Moment,
    Number,
    Output,
    Quantity,
    example,
)

Comparison = Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"]
Positive = Annotated[Quantity, Field(ge=1e-6)]


class RangeIn(Input):
    start: Moment
    end: Moment
    """The range takes the intervals that start before this."""


class StudyIn(RangeIn):
    interval_minutes: Minutes | None = None
    """Needed only if the range has periods of more than one length."""


class StudySummary(Created):
    area: str
    start: datetime
    end: datetime


class StudyOut(StudySummary):
    area_name: str | None
    interval_minutes: int
    periods: int
    """Those that have every input."""
    periods_missing: int
    input_revision: int
    warnings: list[str]


class Bin(Output):
    above: float
    up_to: float
    """A bin holds its upper edge."""
    periods: int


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


class LossStudyIn(StudyIn):
    model_config = example(start="2019-12-09", end="2019-12-10", assumed_loss_pct=0.6, reference_demand_mw=5000)

    assumed_loss_pct: LossPct | None = None
    """The default is the area's `default_loss_pct`."""
    reference_demand_mw: Positive | None = None
    """The demand at which to state the gap. The default is the mean injection."""
    meter_tolerance_pct: Annotated[Number, Field(gt=0, le=100)] = 0.5
    """How far each meter may be out. The paper gives 0.5% to 2.5%, by class."""
    bin_width_pct: Positive | None = None


class LossFigures(Output):
    mean_pct: float
    stdev_pct: float | None
    median_pct: float


class NegativePeriod(Interval):
    loss_mw: float
    loss_pct: float | None
    tolerance_needed_pct: float
    """How far every meter would have to be out, all the same way, to cause it."""
    within_tolerance: bool


class NegativeLosses(Output):
    mean_mw: float
    largest_mw: float
    """Both are sizes, and so positive."""
    periods_within_tolerance: int
    tolerance_could_explain: bool
    """Whether that is all of them."""
    items: list[NegativePeriod]
    """In time order: all of them, or the 10,000 largest."""


class LossStudyOut(LossFigures, StudyOut):
    zero_injection_periods: int
    """Left out of the percentages."""
    negative_periods: int
    conclusive: bool
    """False while any loss is negative."""
    without_negative: LossFigures | None
    """The headline figures include the negative periods, and these do not."""
    negative: NegativeLosses | None
    meter_tolerance_pct: float
    assumed_loss_pct: float
    reference_demand_mw: float
    gap_mw: float
    """Assumed less measured losses, at the reference demand."""
    recommendation: Literal["keep", "revise"]
    recommended_loss_pct: float
    recommendation_reason: str
    bin_width_pct: float
    histogram: list[Bin]
    """Of the loss percentages."""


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
