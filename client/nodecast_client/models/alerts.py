# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Alerts: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class AlertOut(Model):
    """A condition that needs attention. A worker opens the alert, and closes it when the cause has gone."""

    id: int
    """The alert's id."""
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
    """The condition. `feed_quiet`: a live feed has stopped. `readings_set_aside`: screening contradicts demand or
    snapshots. `run_degraded` and `run_missed`: the cycle's forecast rests on weak data, or was not made.
    `no_projection`: a unit has none for the coming hour. `unit_at_risk`: a unit may fail its year. `claim_filed`
    and `claim_decided`: a claim awaits a decision, or has had one. `report_due` and `report_stale`: a compliance
    report should be issued, or reissued. `job_failed`: a job failed. `delivery_failing`: a webhook or email keeps
    failing.
    """
    status: Literal["open", "closed"] | str
    """`open` while the cause lasts, even if the alert is acknowledged, and then `closed`."""
    title: str
    """A one-line summary."""
    detail: str
    """The condition in full, as it stood when a worker last saw it."""
    area: str | None = None
    """The code of the area concerned. Null if the alert is not about one area."""
    participant: str | None = None
    """The code of the one participant that can also see the alert. Null if none can."""
    units: list[str]
    """The codes of the units concerned, if any."""
    opened_at: dt.datetime
    """When the condition was first seen."""
    clear_since: dt.datetime | None = None
    """When the cause went away, or null while it lasts. Some kinds close only after a delay, so that an intermittent
    fault is one alert.
    """
    closed_at: dt.datetime | None = None
    """When the alert closed. Null while it is open."""
    acknowledged_at: dt.datetime | None = None
    """When the alert was acknowledged. Null if it has not been, or if another feed or unit has joined it since."""
    acknowledged_by: str | None = None
    """The name of the key that acknowledged the alert. Null when `acknowledged_at` is."""
