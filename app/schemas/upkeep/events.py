from datetime import datetime

from pydantic import Field

from app.schemas.base.common import Code, Input, Moment, Reason, RevocableOut, example


class EventIn(Input):
    model_config = example(start="2019-12-22T13:00", end="2019-12-22T16:00", reason="Load shedding")

    start: Moment
    end: Moment
    nodes: list[Code] | None = Field(None, min_length=1, max_length=20_000)
    """Only these nodes were affected. The area's demand and the other nodes are then learnt from as usual."""
    reason: Reason


class EventOut(RevocableOut):
    start: datetime
    end: datetime
    nodes: list[str] | None
