# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Significant events: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    EvidenceOut,
)


class NoticeOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    unit: str
    start: dt.datetime
    end: dt.datetime | None = None
    description: str
    status: Literal["report_awaited", "report_overdue", "reported_in_time", "reported_late", "withdrawn"] | str
    report_due_at: dt.datetime
    """The end of the trading day after the one on which the event began."""
    report: str | None = None
    reported_at: dt.datetime | None = None
    reported_by: str | None = None
    report_in_time: bool | None = None
    """Null while it is not yet known."""
    evidence: list[EvidenceOut]
    withdrawn_at: dt.datetime | None = None
