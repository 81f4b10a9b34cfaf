# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Forecasts: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model, Time


class ForecastPoint(Model):
    interval_end: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    forecast_mw: float


class RunSummary(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    method: Literal["profile", "half_hourly", "adaptive"] | str
    first_interval_end: dt.datetime


class StoredGeneration(Model):
    start: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    end: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""


class LoadIntervalIn(Model):
    interval_end: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    net_load_mw: float | None = None
    demand_mw: float | None = None
    """Instead of `net_load_mw`: demand before losses, which the loss table takes off."""


class NodalForecastSummary(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    run_id: int | None = None
    method: Literal["smoothed", "adaptive"] | str
    first_interval_end: dt.datetime
