# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Significant events: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    EvidenceOut,
)


class NoticeOut(Model):
    """A notice of a significant event, with the state of the written report that must follow it (clause 3.4.2)."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    unit: str
    """The unit's code."""
    start: dt.datetime
    """When the event began, or is expected to begin."""
    end: dt.datetime | None = None
    """When the event ended, or is expected to end. Null if that was not given."""
    description: str
    """What threatens the unit."""
    status: Literal["report_awaited", "report_overdue", "reported_in_time", "reported_late", "withdrawn"] | str
    """`report_awaited` until the written report is due, and then `report_overdue`. Once it arrives,
    `reported_in_time` or `reported_late`. `withdrawn` if the notice was taken back.
    """
    report_due_at: dt.datetime
    """The deadline for the written report: the end of the trading day after the one on which the event began."""
    report: str | None = None
    """The written report. Null until it arrives."""
    reported_at: dt.datetime | None = None
    """When the written report arrived. Null until then."""
    reported_by: str | None = None
    """The name of the key that filed the written report. Null until it arrives."""
    report_in_time: bool | None = None
    """Whether the report arrived before its deadline. Null while it is awaited and not yet due, or if the notice was
    withdrawn.
    """
    evidence: list[EvidenceOut]
    """The attached files."""
    withdrawn_at: dt.datetime | None = None
    """When the notice was withdrawn. Null if it has not been."""
