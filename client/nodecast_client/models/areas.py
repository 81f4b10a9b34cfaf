# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Areas: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class AreaOut(Model):
    area: str
    name: str | None = None
    timezone: str
    smoothing_factor: float
    default_loss_pct: float
    lower_cap_mw: float | None = None
    upper_cap_mw: float | None = None
    screening: Literal["substitute", "flag"] | str = "substitute"
    retired_at: dt.datetime | None = None


class NodeOut(Model):
    area: str
    node: str
    source: Literal["real_time", "estimated", "excepted"] | str
    initial_ldf: float | None = None
    retired_at: dt.datetime | None = None


class CalendarDayOut(Model):
    area: str
    date: dt.date
    day_type: int
    name: str | None = None
    is_set: bool
    """False if the date simply takes its day of the week."""
