# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Alerts: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class AlertOut(Model):
    id: int
    kind: (
        Literal[
            "feed_quiet",
            "readings_set_aside",
            "run_degraded",
            "run_missed",
            "no_projection",
            "unit_at_risk",
            "claim_filed",
            "claim_decided",
            "report_due",
            "report_stale",
            "job_failed",
            "delivery_failing",
        ]
        | str
    )
    status: Literal["open", "closed"] | str
    title: str
    detail: str
    """As it last stood."""
    area: str | None = None
    participant: str | None = None
    """The one participant that can see it too."""
    units: list[str]
    opened_at: dt.datetime
    clear_since: dt.datetime | None = None
    """When its cause went. It closes once that has lasted a while, so that a flickering fault is one alert."""
    closed_at: dt.datetime | None = None
    acknowledged_at: dt.datetime | None = None
    acknowledged_by: str | None = None
