from datetime import datetime
from typing import Literal

from app.schemas.common import Created, Input, Interval, Moment, PageQuery, Quantity, example

DemandField = Literal["demand_mw", "dispatch_demand_mw"]
RunMethod = Literal["profile"]


class RunIn(Input):
    model_config = example(first_interval_end="2019-12-19T14:30:00", initial_demand_mw=5000)

    first_interval_end: Moment
    method: RunMethod = "profile"
    initial_demand_mw: Quantity | None = None
    """Where step 1 starts. The default is the previous interval's dispatch demand, else its measured demand."""
    first_interval_demand_mw: Quantity | None = None
    """Where step 5 starts. The default is the initial demand plus the first capped change."""


class RunInterval(Interval):
    day_type: Literal["weekday", "weekend"]
    history_days: int
    """How many days were averaged: 10 or 4 when the history is whole."""
    average_change_mw: float | None
    average_start_demand_mw: float | None
    change_ratio: float
    """The average change over the average starting demand, as a fraction (Table A1)."""
    raw_initial_demand_mw: float
    raw_change_mw: float
    raw_demand_mw: float
    """Step 1, which is not capped (Table A2)."""
    capped_change_mw: float
    solver_change_mw: float
    """The capped change, but 0 for the first interval."""
    demand_mw: float
    """The forecast (Table A3)."""


class RunSummary(Created):
    area: str
    method: RunMethod
    first_interval_end: datetime


class RunOut(RunSummary):
    history_basis: DemandField
    """The series that the profile came from."""
    history_start: datetime
    history_end: datetime
    input_revision: int
    """The latest revision among the readings that were used."""
    initial_demand_mw: float
    initial_demand_source: Literal["request"] | DemandField
    first_interval_demand_mw: float | None
    """As given in the request."""
    lower_cap_mw: float | None
    upper_cap_mw: float | None
    intervals: list[RunInterval]
    warnings: list[str]


class ForecastQuery(PageQuery):
    start: Moment | None = None
    """Only those whose first interval ends after this."""
    end: Moment | None = None
    """Only those whose first interval ends by this."""
