from typing import Literal

from pydantic import Field

from app.schemas.base.common import Output, example
from app.schemas.predispatch.runs import DemandField, RunMethod
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

DemandMethod = Literal[RunMethod, "persistence", "published"]


class DemandBacktestIn(RangeIn):
    model_config = example(start="2019-12-18", end="2019-12-19", methods=["persistence"])

    methods: list[DemandMethod] = Field(["profile", "persistence"], min_length=1, max_length=5)
    """`persistence` holds the starting value. `published` is the stored five-minute `demand_forecasts`."""


class Score(Output):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None
    """Relative to the actual, and so of little use where demand nears zero."""


class HorizonScore(Score):
    minutes: int
    coverage_80_pct: float | None = None


class HourScore(Score):
    hour_of_day: int
    """Of the forecast interval's start, on the area's clock."""


class MethodScore(Score):
    scored_against: dict[DemandField, int]
    """How many runs were scored against each series."""
    caps_bind_pct: float | None = None
    """The share of the five-minute changes that a cap held back."""
    coverage_80_pct: float | None = None
    """The share of the actuals inside the P10 to P90 band."""
    by_horizon: list[HorizonScore]
    """All twelve steps, or only those that `published` has."""
    by_hour: list[HourScore]


class DemandBacktestOut(StudySummary):
    runs: int
    """Every method is scored on the same ones."""
    runs_left_out: dict[DemandMethod, int]
    """Runs that had their actuals, but that this method could not make."""
    methods: dict[DemandMethod, MethodScore]
    lower_cap_mw: float | None
    upper_cap_mw: float | None
    input_revision: int
    flags: list[Flag] = []
    """Readings of the range that cannot be true. No forecast is scored against one."""
    warnings: list[str]
