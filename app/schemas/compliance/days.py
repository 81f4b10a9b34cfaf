"""A unit's figures and signed bias for single days. Only a year has a verdict that can be sanctioned."""

import datetime as dt

from pydantic import Field

from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.schemas.base.common import Moment, Output, PageQuery
from app.schemas.base.fields import HourOfDay
from app.schemas.compliance.standards import LimitsOut, OptionsOut
from app.schemas.compliance.verdicts import Figures


class DaysQuery(PageQuery):
    """The range of days to assess, and the options to try."""

    start: Moment = Field(examples=["2025-03-01"])
    """The start of the range. Each day that the range touches is taken whole."""
    end: Moment = Field(examples=["2025-03-08"])
    """The end of the range. A bare date is the first day to leave out."""
    error_base: ErrorBase | None = None
    """Try errors as a percentage of this: the energy at installed capacity, or the largest metered quantity of the day
    or billing period. The default is that of the standard for the day's year."""
    unsubmitted: UnsubmittedRule | None = None
    """Try this rule for a metered interval without a projected output: leave it out, project zero, or count an error of
    100%. The default is that of the standard for the day's year."""
    as_of: Moment | None = None
    """Answer from the data as it stood at this time. The default is now."""


class HourBias(Output):
    """A unit's bias in one hour of one day. Positive means that it projected more than was metered."""

    hour_of_day: HourOfDay
    intervals: int
    """How many of the hour's intervals are used and have a projected quantity."""
    bias_mwh: float
    """The sum of projected less metered energy over those intervals, in MWh."""
    bias_pct: float
    """The mean of their errors in %, each with its sign."""


class DayResult(OptionsOut, LimitsOut, Figures):
    """A unit's figures for one day. Its `status` applies the year's limits, though only a year can be sanctioned."""

    date: dt.date
    """The date, on the area's clock."""
    unsubmitted_intervals: int
    """How many intervals are metered and not excluded, but have no projected output."""
    suspect_intervals: int
    """How many intervals have a reading that the unit cannot have given, or that arrived before its time."""
    stand_in_intervals: int
    """How many used intervals have a dispatch target in place of the projected output or the initial loading."""
    bias_mwh: float | None = None
    """The sum of projected less metered energy, in MWh, over the used intervals that have a projected quantity. Null if
    there are none."""
    bias_pct: float | None = None
    """The mean of those intervals' errors in %, each with its sign. Positive is more projected than metered. Null when
    `bias_mwh` is."""
    hours: list[HourBias]
    """The bias in each hour that has such intervals."""
