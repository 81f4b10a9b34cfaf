# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Backtests and scores: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class HorizonScore(Model):
    """The errors of runs at one distance ahead."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None = None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero.
    """
    minutes: int
    """The minutes from a run's start to the end of the forecast interval, from 5 to 60."""
    coverage_80_pct: float | None = None
    """The percentage of the actuals inside the P10 to P90 band, ideally 80. Null if the runs have no band."""


class HourScore(Model):
    """The errors of the forecast intervals that start in one hour of the day."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None = None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero.
    """
    hour_of_day: int
    """The hour in which the intervals start, from 0 to 23 on the area's clock. 0 is 00:00 to 01:00."""


class SmoothingTrial(Model):
    """The error that the `smoothed` method would have had with one smoothing factor."""

    smoothing_factor: float
    """The smoothing factor that was tried, from 0 to 1."""
    error_pct: float
    """The mean of `error_pct` over the horizons."""


class HorizonError(Model):
    """The error of the nodal loads at one distance ahead."""

    minutes: int
    """The minutes from the last known snapshot to the one that is forecast."""
    error_pct: float
    """The measured nodes' summed absolute error, in % of their summed absolute load."""
    forecasts: int
    """How many forecasts were scored at this horizon."""


class NodeError(Model):
    """The error of one measured node's forecasts, over all the horizons or intervals."""

    node: str
    """The node's code."""
    error_pct: float | None = None
    """The node's summed absolute error, in % of its summed absolute load. Null if it had no load."""
    mae_mw: float
    """The node's mean absolute error, in MW."""


class Score(Model):
    """The errors of some demand forecasts against their actuals."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None = None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero.
    """


class ScoredInterval(Model):
    """One interval of a run, beside its actual demand."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    forecast_mw: float
    """The run's forecast of demand, in MW."""
    actual_mw: float | None = None
    """The actual demand, in MW. Null if it has not arrived, or was set aside."""
    error_mw: float | None = None
    """Forecast less actual, in MW. Null when `actual_mw` is."""


class NodalIntervalScore(Model):
    """The error of one interval of a nodal forecast, against the snapshot nearest to its end."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    snapshot_at: dt.datetime | None = None
    """The time of that snapshot. Null if none has arrived."""
    error_pct: float | None = None
    """The measured real-time nodes' summed absolute error, in % of their summed absolute load. Null without a
    measured load.
    """
    factor_error_pct: float | None = None
    """What `error_pct` would have been with the true total load, and so the factors' part in it. Null when that is."""


class MethodScore(Model):
    """One method's errors over many runs: in all, by horizon and by hour of the day."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None = None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero.
    """
    scored_against: dict[str, int]
    """How many runs were scored against each demand series."""
    caps_bind_pct: float | None = None
    """The percentage of the five-minute changes that a cap limited. Null except in a backtest of `profile` or
    `adaptive`.
    """
    coverage_80_pct: float | None = None
    """The percentage of the actuals inside the P10 to P90 band, ideally 80. Null if the runs have no band."""
    by_horizon: list[HorizonScore]
    """The errors at each of the twelve horizons, or only at those that `published` has."""
    by_hour: list[HourScore]
    """The errors in each hour of the day."""


class LiveScore(Model):
    """The errors of one method's stored runs in a range."""

    mae_mw: float
    """The mean absolute error, in MW."""
    bias_mw: float
    """The mean of forecast less actual, in MW. Positive means that the forecasts were too high."""
    mape_pct: float | None = None
    """The mean absolute error, each in % of its actual, and so of little use where demand nears zero. Null if every
    actual is zero.
    """
    scored_against: dict[str, int]
    """How many runs were scored against each demand series."""
    caps_bind_pct: float | None = None
    """The percentage of the five-minute changes that a cap limited. Null except in a backtest of `profile` or
    `adaptive`.
    """
    coverage_80_pct: float | None = None
    """The percentage of the actuals inside the P10 to P90 band, ideally 80. Null if the runs have no band."""
    by_horizon: list[HorizonScore]
    """The errors at each of the twelve horizons, or only at those that `published` has."""
    by_hour: list[HourScore]
    """The errors in each hour of the day."""
    method: Literal["profile", "half_hourly", "adaptive"] | str
    """How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause 4.2).
    `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is Nodecast's fitted
    model, which also gives a P10 to P90 band.
    """
    runs: int
    """How many runs were scored. Only a run with all twelve actuals counts."""


class FactorMethodScore(Model):
    """One factor method's errors."""

    by_horizon: list[HorizonError]
    """The error at each horizon, over all the measured nodes."""
    by_node: list[NodeError]
    """The error of each measured node, over all the horizons."""


class RunScore(Model):
    """One stored run's errors against the actuals that have arrived."""

    run_id: int
    """The run's id."""
    scored_against: Literal["demand_mw", "dispatch_demand_mw"] | str
    """The series of the actuals: the one that the run started from, else the one that it learnt from, else
    `demand_mw`.
    """
    complete: bool
    """Whether all twelve intervals have a usable actual."""
    score: Score | None = None
    """The errors over the intervals that have an actual. Null if none has."""
    intervals: list[ScoredInterval]
    """The run's twelve intervals, in time order."""
    flags: list[Flag] = []
    """The doubtful readings among the actuals. One that is set aside is null in `intervals`."""


class NodalScore(Model):
    """One stored nodal forecast's errors against the snapshots that have arrived."""

    forecast_id: int
    """The nodal forecast's id."""
    complete: bool
    """Whether every interval has a snapshot to be scored against."""
    error_pct: float | None = None
    """The measured real-time nodes' summed absolute error over all the intervals, in % of their summed absolute
    load. Null without a measured load.
    """
    factor_error_pct: float | None = None
    """What `error_pct` would have been with the true total load, and so the factors' part in it. Null when that is."""
    intervals: list[NodalIntervalScore]
    """The error of each interval."""
    by_node: list[NodeError]
    """The error of each measured node, over all the intervals."""


class DemandBacktestOut(Model):
    """The stored result of a backtest of demand methods."""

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
    runs: int
    """How many runs were scored. Every method is scored on the same runs."""
    runs_left_out: dict[str, int]
    """How many runs each method could not make, although they had their actuals. Such runs are left out for every
    method.
    """
    methods: dict[str, MethodScore]
    """Each method's score."""
    lower_cap_mw: float | None = None
    """The area's cap on a five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no cap."""
    upper_cap_mw: float | None = None
    """The area's cap on a five-minute rise in a forecast, in MW. Null is no cap."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    flags: list[Flag] = []
    """Up to 200 contradicted readings in the range. No forecast is scored against one."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""


class FactorBacktestOut(Model):
    """The stored result of a backtest of factor methods."""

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
    smoothing_factor: float
    """The area's own smoothing factor, with which `smoothed` was scored."""
    methods: dict[str, FactorMethodScore]
    """Each method's score."""
    smoothing_trials: list[SmoothingTrial]
    """The error with each smoothing factor that was tried, from the lowest factor to the highest."""
    recommended_smoothing_factor: float
    """The trial with the least error, if it cuts the error of the area's own factor by over 0.5%. Otherwise the
    area's own.
    """
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    flags: list[Flag] = []
    """Up to 200 contradicted readings in the range. No forecast is scored against one."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
