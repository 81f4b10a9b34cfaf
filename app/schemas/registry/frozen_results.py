from datetime import datetime

from app.schemas.base.common import (
    Created,
    Input,
    Moment,
)


class RangeIn(Input):
    start: Moment
    end: Moment
    """The range takes the intervals that start before this."""


class StudySummary(Created):
    area: str
    start: datetime
    end: datetime
