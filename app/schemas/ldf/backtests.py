from typing import Annotated

from pydantic import Field

from app.schemas.base.common import Fraction, Output, example
from app.schemas.ldf.factors import FactorMethod
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

Horizon = Annotated[int, Field(strict=True, ge=5, le=10_080, multiple_of=5)]


class FactorBacktestIn(RangeIn):
    model_config = example(start="2019-12-09", end="2019-12-11", horizons_minutes=[60], methods=["smoothed"])

    horizons_minutes: list[Horizon] = Field([5, 60, 120], min_length=1, max_length=24)
    """If it is left out, the first follows the snapshots' cadence: 15, 60 and 120 for quarter-hourly ones."""
    methods: list[FactorMethod] = Field(["smoothed"], min_length=1, max_length=2)
    smoothing_factors: list[Fraction] = Field([0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1], max_length=21)
    """Others to try beside the area's own, for the recommendation."""


class HorizonError(Output):
    minutes: int
    error_pct: float
    """Summed absolute error over summed absolute load."""
    forecasts: int


class NodeError(Output):
    node: str
    error_pct: float | None
    """Over all the horizons. Null if the node had no load."""
    mae_mw: float


class FactorMethodScore(Output):
    by_horizon: list[HorizonError]
    by_node: list[NodeError]


class SmoothingTrial(Output):
    smoothing_factor: float
    error_pct: float
    """The mean over the horizons."""


class FactorBacktestOut(StudySummary):
    smoothing_factor: float
    """The area's, which `smoothed` used."""
    methods: dict[FactorMethod, FactorMethodScore]
    smoothing_trials: list[SmoothingTrial]
    recommended_smoothing_factor: float
    """The trial with the least error, unless that beats the area's own by under 0.5%."""
    input_revision: int
    flags: list[Flag] = []
    """Readings of the range that cannot be true. No forecast is scored against one."""
    warnings: list[str]
