"""The range and summary that studies and backtests share. Their results are stored and never change."""

from datetime import datetime

from app.schemas.base.common import Created, Input, Moment
from app.schemas.base.fields import AreaCode


class RangeIn(Input):
    """A range of time, which takes the intervals that start in it."""

    start: Moment
    """The start of the range."""
    end: Moment
    """The end of the range, which takes the intervals that start before this."""


class StudySummary(Created):
    """A stored study or backtest, without its results."""

    area: AreaCode
    start: datetime
    """The start of the range that was covered."""
    end: datetime
    """The end of the range, which took the intervals that start before this."""
