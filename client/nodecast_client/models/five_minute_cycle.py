# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""The five-minute cycle: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    NodalForecastOut,
    RunOut,
)


class CycleOut(Model):
    """The settings of an area's automatic five-minute forecast."""

    area: str
    """The area's code."""
    enabled: bool
    """Whether the cycle is turned on."""
    enabled_at: dt.datetime | None = None
    """When the cycle was turned on. Null while it is off."""
    demand_method: Literal["profile", "half_hourly", "adaptive"] | str
    """How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause 4.2).
    `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is Nodecast's fitted
    model, which also gives a P10 to P90 band.
    """
    factor_method: Literal["smoothed", "adaptive"] | str
    """Where the factors come from. `smoothed` takes the latest factors of each interval's day type and hour, as in
    the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each node's share moves. Overrides take
    priority over both.
    """
    deadline_seconds: int
    """How many seconds after an interval starts the cycle waits for its readings, before it forecasts with what it
    has.
    """
    excepted_loads_mw: dict[str, float]
    """The forecasts of excepted nodes in MW, by node code. Any other excepted node is forecast at its last trusted
    load.
    """


class CycleIntervalOut(Model):
    """The outcome of the cycle's run that begins with one interval.

    An interval that passed while no worker was running has no entry.
    """

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    run_id: int | None = None
    """The id of the pre-dispatch run. Null if no run was made."""
    quality: Literal["sound", "flagged", "degraded", "missed"] | str
    """`sound`: no input is in doubt. `flagged`: screening doubted an input, with little effect. `degraded`: the
    forecast rests on weak data. `missed`: no run could be made in time.
    """
    detail: str | None = None
    """Why the forecast is degraded or was missed. Otherwise null."""


class ForecastInForce(Model):
    """The forecast that a market system should be using now."""

    run: RunOut
    """The latest live run, which is one made during its first interval or the interval before. An area with no live
    run gives its latest run.
    """
    nodal_forecast: NodalForecastOut | None = None
    """The run's latest split by node. Null if the run was not split, as in an area without nodes."""
    stale: bool
    """Whether the next interval's forecast is overdue."""
    stale_at: dt.datetime
    """When the forecast becomes stale: 30 seconds after the cycle's next deadline or, without a cycle, five minutes
    after the run's first interval ends.
    """
