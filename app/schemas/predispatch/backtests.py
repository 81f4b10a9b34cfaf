from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import Fraction, Input, Interval, Moment, Output, example
from app.schemas.nodal.forecasts import FactorMethod
from app.schemas.predispatch.runs import DemandField, RunMethod
from app.schemas.studies.accuracy import RangeIn, StudySummary

DemandMethod = Literal[RunMethod, "persistence", "published"]
Horizon = Annotated[int, Field(strict=True, ge=5, le=10_080, multiple_of=5)]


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
    warnings: list[str]


class FactorBacktestIn(RangeIn):
    model_config = example(start="2019-12-09", end="2019-12-11", horizons_minutes=[60], methods=["smoothed"])

    horizons_minutes: list[Horizon] = Field([5, 60, 120], min_length=1, max_length=24)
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
    warnings: list[str]


class ScoredInterval(Interval):
    forecast_mw: float
    actual_mw: float | None
    error_mw: float | None


class RunScore(Output):
    run_id: int
    scored_against: DemandField
    complete: bool
    """Whether every actual has arrived."""
    score: Score | None
    intervals: list[ScoredInterval]


class LiveScoreQuery(Input):
    start: Moment = Field(examples=["2019-12-19"])
    end: Moment = Field(examples=["2019-12-20"])
    """Runs whose first interval starts before this."""


class LiveScore(MethodScore):
    method: RunMethod
    runs: int
    """Those whose twelve actuals have all arrived."""


class NodalIntervalScore(Interval):
    snapshot_at: datetime | None
    """The snapshot nearest to the interval's end, if one has arrived."""
    error_pct: float | None
    factor_error_pct: float | None
    """What the error would have been with the true total, and so the factors' part in it."""


class NodalScore(Output):
    forecast_id: int
    complete: bool
    error_pct: float | None
    """Summed absolute error over summed absolute load, of the measured real-time nodes."""
    factor_error_pct: float | None
    intervals: list[NodalIntervalScore]
    by_node: list[NodeError]
