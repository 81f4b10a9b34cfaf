# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Studies: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class Bin(Model):
    """One bin of a study's histogram. Its edges are in MW for errors, and in % for losses."""

    above: float
    """The bin's lower edge. A value equal to it is in the bin below."""
    up_to: float
    """The bin's upper edge. A value equal to it is in this bin."""
    periods: int
    """How many periods have a value in the bin."""


class Beyond(Model):
    """The counts of errors that are larger than a threshold."""

    threshold_mw: float
    """The threshold, in MW."""
    under_forecast_periods: int
    """How many periods had a forecast that was too low by more than the threshold."""
    over_forecast_periods: int
    """How many periods had a forecast that was too high by more than the threshold."""


class ErrorPeriod(Model):
    """One period's forecast, actual and error."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    forecast_mw: float
    """The forecast, as the study's `comparison` defines it, in MW."""
    actual_mw: float
    """The actual, as the study's `comparison` defines it, in MW."""
    error_mw: float
    """Forecast less actual, in MW."""
    error_pct: float | None = None
    """The error with its sign, in % of the actual. Null if the actual is zero."""


class MonthAccuracy(Model):
    """A forecast's accuracy over the periods that start in one calendar month."""

    periods: int
    """How many periods have every input, and so were scored."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None = None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None = None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if
    that is all of them.
    """
    month: str
    """The month on the area's clock, such as `2025-03`."""


class HourAccuracy(Model):
    """A forecast's accuracy over the periods that start in one hour of the day."""

    periods: int
    """How many periods have every input, and so were scored."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None = None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None = None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if
    that is all of them.
    """
    hour_of_day: int
    """The hour in which the intervals start, from 0 to 23 on the area's clock. 0 is 00:00 to 01:00."""


class DayTypeAccuracy(Model):
    """A forecast's accuracy over the periods that start on dates of one day type."""

    periods: int
    """How many periods have every input, and so were scored."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None = None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None = None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if
    that is all of them.
    """
    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""


class QuotedAccuracy(Model):
    """A market's forecast accuracy as EMC's paper of May 2005 quotes it, for comparison."""

    market: str
    """The market, with the year and comparison where the paper gives several."""
    interval_minutes: int
    """The length of that market's forecast periods, in minutes."""
    lowest_mape_pct: float | None = None
    """The low end of the quoted MAPE, in %. Null if only an upper bound is quoted."""
    highest_mape_pct: float
    """The high end of the quoted MAPE, in %."""


class LossFigures(Model):
    """Statistics of the periods' losses. A loss is (injection + import) - (withdrawal + export)."""

    mean_pct: float
    """The mean of the periods' losses, each in % of its injection."""
    stdev_pct: float | None = None
    """The sample standard deviation of the losses, in percentage points. Null for a single period."""
    median_pct: float
    """The median of the periods' losses, each in % of its injection."""


class NegativePeriod(Model):
    """A period in which more energy was metered leaving the network than entering it."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    loss_mw: float
    """The loss averaged over the period, in MW. It is negative."""
    loss_pct: float | None = None
    """The loss in % of the injection. Null if the injection is zero."""
    tolerance_needed_pct: float
    """How far every meter would have to be out, in % and all to the same effect, to cause this loss."""
    within_tolerance: bool
    """Whether `tolerance_needed_pct` is at most the study's `meter_tolerance_pct`."""


class Accuracy(Model):
    """Statistics of a forecast's errors. An error is forecast less actual, so a positive one is an over-forecast."""

    periods: int
    """How many periods have every input, and so were scored."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None = None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None = None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if
    that is all of them.
    """


class AccuracyStudyOut(Model):
    """The stored result of a study of a generation forecast's accuracy (section 2.1 of EMC's paper)."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    start: dt.datetime
    """The start of the range that was covered."""
    end: dt.datetime
    """The end of the range, which took the intervals that start before this."""
    area_name: str | None = None
    """The area's name when the study was made. Null if it had none."""
    interval_minutes: int
    """The length of the periods, in minutes."""
    periods: int
    """How many periods have every input, and so were scored."""
    periods_missing: int
    """How many of the range's periods were left out, because an input is missing or was set aside."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
    mean_error_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecast was too high."""
    stdev_mw: float | None = None
    """The sample standard deviation of the errors, in MW. Null for a single period."""
    median_error_mw: float
    """The median of forecast less actual, in MW."""
    mean_absolute_error_mw: float
    """The mean size of the errors, in MW."""
    mape_pct: float | None = None
    """The mean size of the errors, each in % of its actual. Periods with an actual of zero are left out. Null if
    that is all of them.
    """
    comparison: (
        Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"] | str
    )
    """Which `generation` readings are compared for a period T (section 2.1). `forecast_vs_actual`: `forecast_mw`
    with `actual_mw`. `schedule_vs_actual`: the mean of `scheduled_mw` for T - 1 and T with `actual_mw`.
    `forecast_via_schedule`: the same, with each schedule the mean of `forecast_mw` for its period and the next.
    `forecast_vs_metered`: `forecast_mw` with metered injection plus `auxiliary_mw`.
    """
    zero_actual_periods: int
    """How many periods have an actual of zero, and so are left out of `mape_pct`."""
    bin_width_mw: float
    """The width of the histogram's bins, in MW."""
    histogram: list[Bin]
    """A histogram of forecast less actual, in MW."""
    beyond: Beyond | None = None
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


class NegativeLosses(Model):
    """The periods with a negative loss, which point to a metering anomaly."""

    mean_mw: float
    """The mean size of the negative losses, as a positive number of MW."""
    largest_mw: float
    """The size of the largest negative loss, as a positive number of MW."""
    periods_within_tolerance: int
    """How many of the negative losses the meters' tolerance could explain."""
    tolerance_could_explain: bool
    """Whether the meters' tolerance could explain every negative loss."""
    items: list[NegativePeriod]
    """The periods in time order: all of them, or the 10,000 with the largest negative losses."""


class MethodologyStudyOut(Model):
    """The stored result of comparing two forecasts of generation by a Diebold-Mariano test."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    start: dt.datetime
    """The start of the range that was covered."""
    end: dt.datetime
    """The end of the range, which took the intervals that start before this."""
    area_name: str | None = None
    """The area's name when the study was made. Null if it had none."""
    interval_minutes: int
    """The length of the periods, in minutes."""
    periods: int
    """How many periods have every input, and so were studied."""
    periods_missing: int
    """How many of the range's periods were left out, because an input is missing or was set aside."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
    generation_forecast: Accuracy
    """The accuracy of `forecast_mw` against `actual_mw`."""
    direct_forecast: Accuracy
    """The accuracy of `direct_forecast_mw` plus `auxiliary_mw` against `actual_mw`, on the same periods."""
    difference_mw: float
    """The generation forecast's mean absolute error less the direct forecast's, in MW. Positive favours the direct
    forecast.
    """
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
    better: Literal["generation_forecast", "direct_forecast"] | str | None = None
    """The forecast with the lower mean absolute error. Null unless the difference is significant."""
    bin_width_mw: float
    """The width of the histogram's bins, in MW."""
    histogram: list[Bin]
    """A histogram of each period's difference between the two absolute errors, in MW, with the sign of
    `difference_mw`.
    """


class LossStudyOut(Model):
    """The stored result of a study of an area's losses (section 2.2 of EMC's paper)."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    start: dt.datetime
    """The start of the range that was covered."""
    end: dt.datetime
    """The end of the range, which took the intervals that start before this."""
    area_name: str | None = None
    """The area's name when the study was made. Null if it had none."""
    interval_minutes: int
    """The length of the periods, in minutes."""
    periods: int
    """How many periods have every input, and so were studied."""
    periods_missing: int
    """How many of the range's periods were left out, because an input is missing or was set aside."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
    mean_pct: float
    """The mean of the periods' losses, each in % of its injection."""
    stdev_pct: float | None = None
    """The sample standard deviation of the losses, in percentage points. Null for a single period."""
    median_pct: float
    """The median of the periods' losses, each in % of its injection."""
    zero_injection_periods: int
    """How many periods have no injection, and so are left out of the percentages."""
    negative_periods: int
    """How many periods have a negative loss."""
    conclusive: bool
    """False if any loss is negative, if a contradicted reading was used, or if over 2% of the periods were set
    aside.
    """
    without_negative: LossFigures | None = None
    """The statistics without the negative losses, which the main ones include. Null if no period is left."""
    negative: NegativeLosses | None = None
    """The periods with a negative loss. Null if there are none."""
    meter_tolerance_pct: float
    """How far each meter was allowed to be out, in %."""
    assumed_loss_pct: float
    """The loss factor that was tested, in %."""
    reference_demand_mw: float
    """The demand at which `gap_mw` is stated, in MW."""
    gap_mw: float
    """Assumed less measured losses at the reference demand, in MW. Positive means that the factor overstates the
    losses.
    """
    recommendation: Literal["keep", "revise"] | str
    """`revise` if the study is conclusive and the measured mean differs from the assumed factor at two decimals.
    Otherwise `keep`.
    """
    recommended_loss_pct: float
    """The loss factor to use, in %: the assumed one for `keep`, or the measured mean to two decimals for `revise`."""
    recommendation_reason: str
    """The reason for the recommendation, in words."""
    bin_width_pct: float
    """The width of the histogram's bins, in percentage points."""
    histogram: list[Bin]
    """A histogram of the periods' losses, in % of injection."""
