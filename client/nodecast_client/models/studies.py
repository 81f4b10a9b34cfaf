# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Studies: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class Bin(Model):
    above: float
    up_to: float
    """A bin holds its upper edge."""
    periods: int


class Beyond(Model):
    threshold_mw: float
    under_forecast_periods: int
    over_forecast_periods: int


class ErrorPeriod(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    forecast_mw: float
    actual_mw: float
    error_mw: float
    error_pct: float | None = None


class MonthAccuracy(Model):
    periods: int
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None = None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None = None
    """Relative to the actual. Null if every actual is zero."""
    month: str


class HourAccuracy(Model):
    periods: int
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None = None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None = None
    """Relative to the actual. Null if every actual is zero."""
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""


class DayTypeAccuracy(Model):
    periods: int
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None = None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None = None
    """Relative to the actual. Null if every actual is zero."""
    day_type: int


class QuotedAccuracy(Model):
    market: str
    interval_minutes: int
    lowest_mape_pct: float | None = None
    highest_mape_pct: float


class LossFigures(Model):
    mean_pct: float
    stdev_pct: float | None = None
    median_pct: float


class NegativePeriod(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    loss_mw: float
    loss_pct: float | None = None
    tolerance_needed_pct: float
    """How far every meter would have to be out, all the same way, to cause it."""
    within_tolerance: bool


class Accuracy(Model):
    periods: int
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None = None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None = None
    """Relative to the actual. Null if every actual is zero."""


class AccuracyStudyOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime
    area_name: str | None = None
    interval_minutes: int
    periods: int
    periods_missing: int
    input_revision: int
    flags: list[Flag] = []
    """The doubted readings among its inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
    mean_error_mw: float
    """An error is forecast less actual."""
    stdev_mw: float | None = None
    median_error_mw: float
    mean_absolute_error_mw: float
    mape_pct: float | None = None
    """Relative to the actual. Null if every actual is zero."""
    comparison: (
        Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"] | str
    )
    zero_actual_periods: int
    """Left out of `mape_pct`."""
    bin_width_mw: float
    histogram: list[Bin]
    """Of the errors, in MW."""
    beyond: Beyond | None = None
    worst_periods: list[ErrorPeriod]
    by_month: list[MonthAccuracy]
    by_hour: list[HourAccuracy]
    by_day_type: list[DayTypeAccuracy]
    other_markets: list[QuotedAccuracy]
    """As EMC's paper of May 2005 quotes them."""


class NegativeLosses(Model):
    mean_mw: float
    largest_mw: float
    """Both are sizes, and so positive."""
    periods_within_tolerance: int
    tolerance_could_explain: bool
    """Whether that is all of them."""
    items: list[NegativePeriod]
    """In time order: all of them, or the 10,000 largest."""


class MethodologyStudyOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime
    area_name: str | None = None
    interval_minutes: int
    periods: int
    """Those that have every input."""
    periods_missing: int
    input_revision: int
    flags: list[Flag] = []
    """The doubted readings among its inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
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
    better: Literal["generation_forecast", "direct_forecast"] | str | None = None
    """Null unless the difference is significant."""
    bin_width_mw: float
    histogram: list[Bin]
    """Of each period's difference."""


class LossStudyOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime
    area_name: str | None = None
    interval_minutes: int
    periods: int
    """Those that have every input."""
    periods_missing: int
    input_revision: int
    flags: list[Flag] = []
    """The doubted readings among its inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
    mean_pct: float
    stdev_pct: float | None = None
    median_pct: float
    zero_injection_periods: int
    """Left out of the percentages."""
    negative_periods: int
    conclusive: bool
    """False while any loss is negative, or while readings that cannot be true are included or are over 2% of all."""
    without_negative: LossFigures | None = None
    """The headline figures include the negative periods, and these do not."""
    negative: NegativeLosses | None = None
    meter_tolerance_pct: float
    assumed_loss_pct: float
    reference_demand_mw: float
    gap_mw: float
    """Assumed less measured losses, at the reference demand."""
    recommendation: Literal["keep", "revise"] | str
    recommended_loss_pct: float
    recommendation_reason: str
    bin_width_pct: float
    histogram: list[Bin]
    """Of the loss percentages."""
