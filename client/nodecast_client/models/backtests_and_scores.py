# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Backtests and scores: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class HorizonScore(Model):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None = None
    """Relative to the actual, and so of little use where demand nears zero."""
    minutes: int
    coverage_80_pct: float | None = None


class HourScore(Model):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None = None
    """Relative to the actual, and so of little use where demand nears zero."""
    hour_of_day: int
    """Of the forecast interval's start, on the area's clock."""


class SmoothingTrial(Model):
    smoothing_factor: float
    error_pct: float
    """The mean over the horizons."""


class HorizonError(Model):
    minutes: int
    error_pct: float
    """Summed absolute error over summed absolute load."""
    forecasts: int


class NodeError(Model):
    node: str
    error_pct: float | None = None
    """Over all the horizons. Null if the node had no load."""
    mae_mw: float


class Score(Model):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None = None
    """Relative to the actual, and so of little use where demand nears zero."""


class ScoredInterval(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    forecast_mw: float
    actual_mw: float | None = None
    error_mw: float | None = None


class NodalIntervalScore(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    snapshot_at: dt.datetime | None = None
    """The snapshot nearest to the interval's end, if one has arrived."""
    error_pct: float | None = None
    factor_error_pct: float | None = None
    """What the error would have been with the true total, and so the factors' part in it."""


class MethodScore(Model):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None = None
    """Relative to the actual, and so of little use where demand nears zero."""
    scored_against: dict[str, int]
    """How many runs were scored against each series."""
    caps_bind_pct: float | None = None
    """The share of the five-minute changes that a cap held back."""
    coverage_80_pct: float | None = None
    """The share of the actuals inside the P10 to P90 band."""
    by_horizon: list[HorizonScore]
    """All twelve steps, or only those that `published` has."""
    by_hour: list[HourScore]


class LiveScore(Model):
    mae_mw: float
    bias_mw: float
    """Forecast less actual."""
    mape_pct: float | None = None
    """Relative to the actual, and so of little use where demand nears zero."""
    scored_against: dict[str, int]
    """How many runs were scored against each series."""
    caps_bind_pct: float | None = None
    """The share of the five-minute changes that a cap held back."""
    coverage_80_pct: float | None = None
    """The share of the actuals inside the P10 to P90 band."""
    by_horizon: list[HorizonScore]
    """All twelve steps, or only those that `published` has."""
    by_hour: list[HourScore]
    method: Literal["profile", "half_hourly", "adaptive"] | str
    runs: int
    """Those whose twelve actuals have all arrived."""


class FactorMethodScore(Model):
    by_horizon: list[HorizonError]
    by_node: list[NodeError]


class RunScore(Model):
    run_id: int
    scored_against: Literal["demand_mw", "dispatch_demand_mw"] | str
    complete: bool
    """Whether every actual has arrived."""
    score: Score | None = None
    intervals: list[ScoredInterval]
    flags: list[Flag] = []
    """Its doubted actuals. One that is set aside is null above."""


class NodalScore(Model):
    forecast_id: int
    complete: bool
    error_pct: float | None = None
    """Summed absolute error over summed absolute load, of the measured real-time nodes."""
    factor_error_pct: float | None = None
    intervals: list[NodalIntervalScore]
    by_node: list[NodeError]


class DemandBacktestOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime
    runs: int
    """Every method is scored on the same ones."""
    runs_left_out: dict[str, int]
    """Runs that had their actuals, but that this method could not make."""
    methods: dict[str, MethodScore]
    lower_cap_mw: float | None = None
    upper_cap_mw: float | None = None
    input_revision: int
    flags: list[Flag] = []
    """Readings of the range that cannot be true. No forecast is scored against one."""
    warnings: list[str]


class FactorBacktestOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime
    smoothing_factor: float
    """The area's, which `smoothed` used."""
    methods: dict[str, FactorMethodScore]
    smoothing_trials: list[SmoothingTrial]
    recommended_smoothing_factor: float
    """The trial with the least error, unless that beats the area's own by under 0.5%."""
    input_revision: int
    flags: list[Flag] = []
    """Readings of the range that cannot be true. No forecast is scored against one."""
    warnings: list[str]
