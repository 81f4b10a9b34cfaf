from datetime import datetime

from pydantic import Field

from app.schemas.base.common import Input, Interval, Moment, Output
from app.schemas.ldf.backtests import NodeError
from app.schemas.predispatch.backtests import MethodScore, Score
from app.schemas.predispatch.runs import DemandField, RunMethod
from app.schemas.screening.flags import Flag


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
    flags: list[Flag] = []
    """Its doubted actuals. One that is set aside is null above."""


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
