import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import (
    Code,
    Created,
    Day,
    DayType,
    Hour,
    Input,
    Number,
    Output,
    PageQuery,
    Reason,
    example,
)
from app.schemas.ldf.factors import (
    CellQuery,
)


class OverrideIn(Input):
    model_config = example(date="2019-12-20", hour=14, factors={"A": 0.6}, reason="Feeder transfer")

    date: Day | None = None
    """The factor table's day, so its hour 24 falls on the next calendar date."""
    day_type: DayType | None = None
    """Instead of `date`: recur on every day of this type."""
    hour: Hour
    last_hour: Hour | None = None
    """It then holds from `hour` through this one."""
    factors: Annotated[dict[Code, Annotated[Number, Field(ge=-1, le=1)]], Field(min_length=1), VALIDATE_IN_CHUNKS]
    """These hold exactly, and the other nodes are scaled so that all sum to 1. Only a node that has a negative
    factor in some cell may be given one."""
    reason: Reason

    @model_validator(mode="after")
    def _dated_or_recurring(self) -> Self:
        if (self.date is None) == (self.day_type is None):
            raise ValueError("give either date or day_type")
        if self.last_hour is not None and self.last_hour < self.hour:
            raise ValueError(
                "last_hour must not be before hour. The day ends with hour 24, so give the next day its own"
            )
        return self


class OverrideOut(Created):
    area: str
    date: dt.date | None
    day_type: int | None
    hour: int
    last_hour: int | None = None
    """Null if it is for one hour."""
    factors: dict[str, float]
    reason: str
    status: Literal["active", "revoked"]
    revoked_at: dt.datetime | None
    revoked_by: str | None
    warnings: list[str] = []
    """As of when it was made."""


class OverridePreview(Output):
    """The first hour's factors without the override and with it."""

    before: dict[str, float]
    after: dict[str, float]
    warnings: list[str] = []


class OverrideQuery(PageQuery, CellQuery):
    date: Day | None = None
    status: Literal["active", "revoked"] | None = None
