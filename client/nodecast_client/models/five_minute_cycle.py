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
    area: str
    enabled: bool
    enabled_at: dt.datetime | None = None
    demand_method: Literal["profile", "half_hourly", "adaptive"] | str
    factor_method: Literal["smoothed", "adaptive"] | str
    deadline_seconds: int
    excepted_loads_mw: dict[str, float]


class CycleIntervalOut(Model):
    """The first interval of a run. One that passed while no worker was running has no entry."""

    interval_start: dt.datetime
    interval_end: dt.datetime
    run_id: int | None = None
    quality: Literal["sound", "flagged", "degraded", "missed"] | str
    detail: str | None = None
    """Why it is degraded or was missed."""


class ForecastInForce(Model):
    run: RunOut
    nodal_forecast: NodalForecastOut | None = None
    """Null if the run was not split, as in an area without nodes."""
    stale: bool
    """Whether the next interval's forecast is overdue."""
    stale_at: dt.datetime
