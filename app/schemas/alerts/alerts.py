from datetime import datetime
from typing import Literal

from app.schemas.base.common import Code, Output, PageQuery

AlertKind = Literal[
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
AlertStatus = Literal["open", "closed"]


class AlertOut(Output):
    id: int
    kind: AlertKind
    status: AlertStatus
    title: str
    detail: str
    """As it last stood."""
    area: str | None
    participant: str | None
    """The one participant that can see it too."""
    units: list[str]
    opened_at: datetime
    clear_since: datetime | None
    """When its cause went. It closes once that has lasted a while, so that a flickering fault is one alert."""
    closed_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None


class AlertQuery(PageQuery):
    status: AlertStatus | None = None
    kind: AlertKind | None = None
    area: Code | None = None
    acknowledged: bool | None = None
