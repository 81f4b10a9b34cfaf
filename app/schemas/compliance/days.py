import datetime as dt

from pydantic import Field

from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.schemas.base.common import Moment, Output, PageQuery
from app.schemas.compliance.standards import LimitsOut, OptionsOut
from app.schemas.compliance.verdicts import Figures


class DaysQuery(PageQuery):
    start: Moment = Field(examples=["2025-03-01"])
    end: Moment = Field(examples=["2025-03-08"])
    """Each day that the range touches is taken whole."""
    error_base: ErrorBase | None = None
    unsubmitted: UnsubmittedRule | None = None
    """This and `error_base` try other rules. The defaults are those of the standard for the day's year."""
    as_of: Moment | None = None


class HourBias(Output):
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""
    intervals: int
    bias_mwh: float
    bias_pct: float


class DayResult(OptionsOut, LimitsOut, Figures):
    """Its `status` holds the day against the year's limits. Only a year can be sanctioned."""

    date: dt.date
    unsubmitted_intervals: int
    suspect_intervals: int
    stand_in_intervals: int
    bias_mwh: float | None = None
    """Projected less metered, over the used intervals that have a projection."""
    bias_pct: float | None = None
    """The mean of their errors, each with its sign. Positive is more projected than metered."""
    hours: list[HourBias]
    """Those that have such intervals."""
