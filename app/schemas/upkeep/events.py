"""Events: periods of true but untypical load, from which nothing should learn."""

from datetime import datetime

from pydantic import Field

from app.schemas.base.common import Code, Input, Moment, Reason, RevocableOut, example


class EventIn(Input):
    """A period of true but untypical load, such as load shedding. No profile, model or later week learns from it."""

    model_config = example(start="2019-12-22T13:00", end="2019-12-22T16:00", reason="Load shedding")

    start: Moment
    """When the event starts."""
    end: Moment
    """When the event ends."""
    nodes: list[Code] | None = Field(None, min_length=1, max_length=20_000)
    """The codes of the only nodes affected. The area's demand and the other nodes are then learnt from as usual. The
    default is the whole area."""
    reason: Reason
    """What happened."""


class EventOut(RevocableOut):
    """A recorded period of true but untypical load, from which no profile, model or later week learns."""

    start: datetime
    """When the event starts."""
    end: datetime
    """When the event ends."""
    nodes: list[str] | None
    """The codes of the only nodes affected. Null if the event covers the whole area."""
