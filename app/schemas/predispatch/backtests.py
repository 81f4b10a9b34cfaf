"""Backtests of the demand methods, and the scores that they share with live runs."""

from typing import Literal

from pydantic import Field

from app.schemas.base.common import Output, example
from app.schemas.base.fields import HourOfDay, InputRevision, LowerCapMw, UpperCapMw, Warnings
from app.schemas.predispatch.runs import DemandField, RunMethod
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

DemandMethod = Literal[RunMethod, "persistence", "published"]
"""A method that a backtest can score: one that makes runs, or one of two baselines."""


class DemandBacktestIn(RangeIn):
    """A request to make every possible run in a range by each method, and score the methods side by side."""

    model_config = example(start="2019-12-18", end="2019-12-19", methods=["persistence"])

    methods: list[DemandMethod] = Field(["profile", "persistence"], min_length=1, max_length=5)
    """The methods to score. `profile`, `half_hourly` and `adaptive` are those of a run. `persistence` holds the
    starting demand for the hour. `published` takes the latest five-minute `demand_forecasts` issued by each run's
    start."""


class Score(Output):
    """The errors of some demand forecasts against their actuals."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero."""


class HorizonScore(Score):
    """The errors of runs at one distance ahead."""

    minutes: int
    """The minutes from a run's start to the end of the forecast interval, from 5 to 60."""
    coverage_80_pct: float | None = None
    """The percentage of the actuals inside the P10 to P90 band, ideally 80. Null if the runs have no band."""


class HourScore(Score):
    """The errors of the forecast intervals that start in one hour of the day."""

    hour_of_day: HourOfDay


class MethodScore(Score):
    """One method's errors over many runs: in all, by horizon and by hour of the day."""

    scored_against: dict[DemandField, int]
    """How many runs were scored against each demand series."""
    caps_bind_pct: float | None = None
    """The percentage of the five-minute changes that a cap limited. Null except in a backtest of `profile` or
    `adaptive`."""
    coverage_80_pct: float | None = None
    """The percentage of the actuals inside the P10 to P90 band, ideally 80. Null if the runs have no band."""
    by_horizon: list[HorizonScore]
    """The errors at each of the twelve horizons, or only at those that `published` has."""
    by_hour: list[HourScore]
    """The errors in each hour of the day."""


class DemandBacktestOut(StudySummary):
    """The stored result of a backtest of demand methods."""

    runs: int
    """How many runs were scored. Every method is scored on the same runs."""
    runs_left_out: dict[DemandMethod, int]
    """How many runs each method could not make, although they had their actuals. Such runs are left out for every
    method."""
    methods: dict[DemandMethod, MethodScore]
    """Each method's score."""
    lower_cap_mw: LowerCapMw
    upper_cap_mw: UpperCapMw
    input_revision: InputRevision
    flags: list[Flag] = []
    """Up to 200 contradicted readings in the range. No forecast is scored against one."""
    warnings: Warnings
