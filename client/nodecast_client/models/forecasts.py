# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Forecasts: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model, Time


class ForecastPoint(Model):
    """One forecast value, identified by the end of its interval."""

    interval_end: Time
    """When the interval ends. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
    midnight.
    """
    forecast_mw: float
    """The forecast, in MW."""


class RunSummary(Model):
    """A stored pre-dispatch run, without its intervals."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    method: Literal["profile", "half_hourly", "adaptive"] | str
    """How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause 4.2).
    `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is Nodecast's fitted
    model, which also gives a P10 to P90 band.
    """
    first_interval_end: dt.datetime
    """When the first of the run's twelve intervals ends."""


class StoredGeneration(Model):
    """A range of an area's stored `generation` forecasts."""

    start: Time
    """The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
    midnight.
    """
    end: Time
    """The end of the range, which takes the periods that start before this. The next period's forecast is needed
    too. ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
    """


class LoadIntervalIn(Model):
    """An area's forecast for one interval, as either net load or demand."""

    interval_end: Time
    """When the interval ends. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
    midnight.
    """
    net_load_mw: float | None = None
    """The area's load after losses, in MW. Give this or `demand_mw`."""
    demand_mw: float | None = None
    """The area's demand before losses, in MW, instead of `net_load_mw`. The loss percentage is taken off it."""


class NodalForecastSummary(Model):
    """A stored nodal forecast, without its intervals."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    run_id: int | None = None
    """The id of the pre-dispatch run that was split. Null if the forecast did not come from a run."""
    method: Literal["smoothed", "adaptive"] | str
    """Where the factors come from. `smoothed` takes the latest factors of each interval's day type and hour, as in
    the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each node's share moves. Overrides take
    priority over both.
    """
    first_interval_end: dt.datetime
    """When the forecast's earliest interval ends."""
