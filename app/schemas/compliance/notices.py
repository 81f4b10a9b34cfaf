from datetime import datetime
from typing import Literal

from app.schemas.base.common import Code, Created, Explained, Input, Moment, PageQuery, Reason, example
from app.schemas.compliance.exclusions import EvidenceOut

NoticeStatus = Literal["report_awaited", "report_overdue", "reported_in_time", "reported_late", "withdrawn"]


class EventIn(Input):
    start: Moment
    """When the event began, or is expected to."""
    end: Moment | None = None
    description: Reason


class NoticeIn(EventIn):
    model_config = example(unit="EXAMPLE_SUN", start="2025-03-02T10:00:00", description="An inverter is overheating")

    unit: Code


class NoticeUpdate(EventIn, Explained):
    model_config = example(start="2025-03-02T10:00:00", end="2025-03-02T14:00:00", description="An inverter tripped")


class EventReportIn(Input):
    model_config = example(text="The fan of inverter 2 failed at 10:00 and was replaced by 14:00.")

    text: Reason
    """The written report. Attach its supporting data as evidence."""
    received_at: Moment | None = None
    """For an operator who records a report that arrived by other means. The default is now."""


class NoticeOut(Created):
    unit: str
    start: datetime
    end: datetime | None
    description: str
    status: NoticeStatus
    report_due_at: datetime
    """The end of the trading day after the one on which the event began."""
    report: str | None
    reported_at: datetime | None
    reported_by: str | None
    report_in_time: bool | None
    """Null while it is not yet known."""
    evidence: list[EvidenceOut]
    withdrawn_at: datetime | None


class NoticeQuery(PageQuery):
    unit: Code | None = None
    status: NoticeStatus | None = None
