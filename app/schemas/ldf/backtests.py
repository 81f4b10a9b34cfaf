"""Backtests of how well the factors known after each snapshot would have split a later one."""

from typing import Annotated

from pydantic import Field

from app.schemas.base.common import Fraction, Output, example
from app.schemas.base.fields import InputRevision, NodeCode, Warnings
from app.schemas.ldf.factors import FactorMethod
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

Horizon = Annotated[int, Field(strict=True, ge=5, le=10_080, multiple_of=5)]
"""How far ahead a forecast looks, in minutes: up to a week."""


class FactorBacktestIn(RangeIn):
    """A request to measure how well the factors known after each snapshot would have split a later snapshot."""

    model_config = example(start="2019-12-09", end="2019-12-11", horizons_minutes=[60], methods=["smoothed"])

    horizons_minutes: list[Horizon] = Field([5, 60, 120], min_length=1, max_length=24)
    """How many minutes ahead to score. If this is left out, the first horizon follows the usual gap between snapshots:
    15, 60 and 120 for quarter-hourly ones."""
    methods: list[FactorMethod] = Field(["smoothed"], min_length=1, max_length=2)
    """The methods to score: the WESM manual's `smoothed` factors, Nodecast's `adaptive` ones, or both."""
    smoothing_factors: list[Fraction] = Field([0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1], max_length=21)
    """The smoothing factors to try besides the area's own, for `recommended_smoothing_factor`."""


class HorizonError(Output):
    """The error of the nodal loads at one distance ahead."""

    minutes: int
    """The minutes from the last known snapshot to the one that is forecast."""
    error_pct: float
    """The measured nodes' summed absolute error, in % of their summed absolute load."""
    forecasts: int
    """How many forecasts were scored at this horizon."""


class NodeError(Output):
    """The error of one measured node's forecasts, over all the horizons or intervals."""

    node: NodeCode
    error_pct: float | None
    """The node's summed absolute error, in % of its summed absolute load. Null if it had no load."""
    mae_mw: float
    """The node's mean absolute error, in MW."""


class FactorMethodScore(Output):
    """One factor method's errors."""

    by_horizon: list[HorizonError]
    """The error at each horizon, over all the measured nodes."""
    by_node: list[NodeError]
    """The error of each measured node, over all the horizons."""


class SmoothingTrial(Output):
    """The error that the `smoothed` method would have had with one smoothing factor."""

    smoothing_factor: float
    """The smoothing factor that was tried, from 0 to 1."""
    error_pct: float
    """The mean of `error_pct` over the horizons."""


class FactorBacktestOut(StudySummary):
    """The stored result of a backtest of factor methods."""

    smoothing_factor: float
    """The area's own smoothing factor, with which `smoothed` was scored."""
    methods: dict[FactorMethod, FactorMethodScore]
    """Each method's score."""
    smoothing_trials: list[SmoothingTrial]
    """The error with each smoothing factor that was tried, from the lowest factor to the highest."""
    recommended_smoothing_factor: float
    """The trial with the least error, if it cuts the error of the area's own factor by over 0.5%. Otherwise the area's
    own."""
    input_revision: InputRevision
    flags: list[Flag] = []
    """Up to 200 contradicted readings in the range. No forecast is scored against one."""
    warnings: Warnings
