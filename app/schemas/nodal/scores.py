"""The scores of stored runs and nodal forecasts against the actuals that have arrived since."""

from datetime import datetime

from pydantic import Field

from app.schemas.base.common import Input, Interval, Moment, Output
from app.schemas.ldf.backtests import NodeError
from app.schemas.predispatch.backtests import MethodScore, Score
from app.schemas.predispatch.runs import DemandField, DemandMethodChoice
from app.schemas.screening.flags import Flag


class ScoredInterval(Interval):
    """One interval of a run, beside its actual demand."""

    forecast_mw: float
    """The run's forecast of demand, in MW."""
    actual_mw: float | None
    """The actual demand, in MW. Null if it has not arrived, or was set aside."""
    error_mw: float | None
    """Forecast less actual, in MW. Null when `actual_mw` is."""


class RunScore(Output):
    """One stored run's errors against the actuals that have arrived."""

    run_id: int
    """The run's id."""
    scored_against: DemandField
    """The series of the actuals: the one that the run started from, else the one that it learnt from, else
    `demand_mw`."""
    complete: bool
    """Whether all twelve intervals have a usable actual."""
    score: Score | None
    """The errors over the intervals that have an actual. Null if none has."""
    intervals: list[ScoredInterval]
    """The run's twelve intervals, in time order."""
    flags: list[Flag] = []
    """The doubtful readings among the actuals. One that is set aside is null in `intervals`."""


class LiveScoreQuery(Input):
    """The range of stored runs to score."""

    start: Moment = Field(examples=["2019-12-19"])
    """Score the runs whose first interval starts at or after this time."""
    end: Moment = Field(examples=["2019-12-20"])
    """Score the runs whose first interval starts before this time."""


class LiveScore(MethodScore):
    """The errors of one method's stored runs in a range."""

    method: DemandMethodChoice
    runs: int
    """How many runs were scored. Only a run with all twelve actuals counts."""


class NodalIntervalScore(Interval):
    """The error of one interval of a nodal forecast, against the snapshot nearest to its end."""

    snapshot_at: datetime | None
    """The time of that snapshot. Null if none has arrived."""
    error_pct: float | None
    """The measured real-time nodes' summed absolute error, in % of their summed absolute load. Null without a measured
    load."""
    factor_error_pct: float | None
    """What `error_pct` would have been with the true total load, and so the factors' part in it. Null when that is."""


class NodalScore(Output):
    """One stored nodal forecast's errors against the snapshots that have arrived."""

    forecast_id: int
    """The nodal forecast's id."""
    complete: bool
    """Whether every interval has a snapshot to be scored against."""
    error_pct: float | None
    """The measured real-time nodes' summed absolute error over all the intervals, in % of their summed absolute load.
    Null without a measured load."""
    factor_error_pct: float | None
    """What `error_pct` would have been with the true total load, and so the factors' part in it. Null when that is."""
    intervals: list[NodalIntervalScore]
    """The error of each interval."""
    by_node: list[NodeError]
    """The error of each measured node, over all the intervals."""
