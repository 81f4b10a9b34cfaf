"""Notices of significant events, and the written reports that must follow them (clause 3.4.2)."""

from datetime import datetime
from typing import Literal

from app.schemas.base.common import Code, Created, Explained, Input, Moment, PageQuery, Reason, example
from app.schemas.base.fields import UnitCode
from app.schemas.compliance.exclusions import EvidenceOut

NoticeStatus = Literal["report_awaited", "report_overdue", "reported_in_time", "reported_late", "withdrawn"]


class EventIn(Input):
    """The time and description of a significant event."""

    start: Moment
    """When the event began, or is expected to begin."""
    end: Moment | None = None
    """When the event ended, or is expected to end. Leave it out if that is not known."""
    description: Reason
    """What threatens the unit."""


class NoticeIn(EventIn):
    """A participant's notice of an event that threatens one of its units (clause 3.4.2). It excludes no interval."""

    model_config = example(unit="EXAMPLE_SUN", start="2025-03-02T10:00:00", description="An inverter is overheating")

    unit: Code
    """The unit's code."""


class NoticeUpdate(EventIn, Explained):
    """A new time and description for a notice's event. Once the event has begun, only an operator can move it later."""

    model_config = example(start="2025-03-02T10:00:00", end="2025-03-02T14:00:00", description="An inverter tripped")


class EventReportIn(Input):
    """The written report that must follow a notice (clause 3.4.2)."""

    model_config = example(text="The fan of inverter 2 failed at 10:00 and was replaced by 14:00.")

    text: Reason
    """The written report. Attach its supporting data as evidence."""
    received_at: Moment | None = None
    """When the report arrived, for an operator who records one that came by other means. The default is now."""


class NoticeOut(Created):
    """A notice of a significant event, with the state of the written report that must follow it (clause 3.4.2)."""

    unit: UnitCode
    start: datetime
    """When the event began, or is expected to begin."""
    end: datetime | None
    """When the event ended, or is expected to end. Null if that was not given."""
    description: str
    """What threatens the unit."""
    status: NoticeStatus
    """`report_awaited` until the written report is due, and then `report_overdue`. Once it arrives, `reported_in_time`
    or `reported_late`. `withdrawn` if the notice was taken back."""
    report_due_at: datetime
    """The deadline for the written report: the end of the trading day after the one on which the event began."""
    report: str | None
    """The written report. Null until it arrives."""
    reported_at: datetime | None
    """When the written report arrived. Null until then."""
    reported_by: str | None
    """The name of the key that filed the written report. Null until it arrives."""
    report_in_time: bool | None
    """Whether the report arrived before its deadline. Null while it is awaited and not yet due, or if the notice was
    withdrawn."""
    evidence: list[EvidenceOut]
    """The attached files."""
    withdrawn_at: datetime | None
    """When the notice was withdrawn. Null if it has not been."""


class NoticeQuery(PageQuery):
    """The filters for the list of notices."""

    unit: Code | None = None
    """Only notices about the unit with this code."""
    status: NoticeStatus | None = None
    """Only notices with this status."""
