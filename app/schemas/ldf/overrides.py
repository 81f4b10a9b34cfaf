"""Overrides: factors that an operator fixes for some hours, in place of the calculated ones."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.remedies import field_name, joined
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
    require_one_of,
)
from app.schemas.base.fields import AreaCode, Warnings
from app.schemas.ldf.factors import CellQuery


class OverrideIn(Input):
    """Factors to fix for some hours of one date, or of every day of one type."""

    model_config = example(date="2019-12-20", hour=14, factors={"A": 0.6}, reason="Feeder transfer")

    date: Day | None = None
    """The factor table's day, whose hour 24 falls on the next calendar date. Give this or `day_type`."""
    day_type: DayType | None = None
    """A day type, instead of `date`, to recur on every day of that type. A dated override takes priority."""
    hour: Hour
    """The first hour that the override covers."""
    last_hour: Hour | None = None
    """The last hour that the override covers, on the same day. The default is `hour`."""
    factors: Annotated[dict[Code, Annotated[Number, Field(ge=-1, le=1)]], Field(min_length=1), VALIDATE_IN_CHUNKS]
    """The fixed shares of the net load, as fractions, by node code. They hold exactly, and the other nodes are scaled
    so that all sum to 1. A factor may be negative only for a node that has a negative factor in some cell."""
    reason: Reason
    """Why the factors are overridden."""

    @model_validator(mode="after")
    def _require_one_day_and_ordered_hours(self) -> Self:
        require_one_of(self, field_name("date", label="Date"), field_name("day_type", label="Or recur on"))
        if self.last_hour is not None and self.last_hour < self.hour:
            last_hour = field_name("last_hour", label="Until the end of")
            hour = field_name("hour", label="Hour")
            raise FieldError(
                joined(last_hour, " must not be before ", hour, "."),
                "The day ends with hour 24, so give the next day its own override.",
                field="last_hour",
            )
        return self


class OverrideOut(Created):
    """Factors that an operator has fixed for some hours."""

    area: AreaCode
    date: dt.date | None
    """The factor table's day, whose hour 24 falls on the next calendar date. Null for a recurring override."""
    day_type: int | None
    """The day type on which the override recurs: 1 to 7 are Monday to Sunday, and 8 and 9 are special days. Null for a
    dated override."""
    hour: int
    """The first hour that the override covers: 14 is 14:00 to 15:00, and 24 is the hour after midnight."""
    last_hour: int | None = None
    """The last hour that the override covers. Null if only `hour` was given."""
    factors: dict[str, float]
    """The fixed shares of the net load, as fractions, by node code."""
    reason: str
    """Why the factors were overridden, in the author's words."""
    status: Literal["active", "revoked"]
    """`active` until the override is `revoked`, even if its hours have passed."""
    revoked_at: dt.datetime | None
    """When the override was revoked. Null while it is active."""
    revoked_by: str | None
    """The name of the key that revoked it. Null while it is active."""
    warnings: list[str] = []
    """Caveats for a person to read, as of when the override was made."""


class OverridePreview(Output):
    """The factors of an override's first hour, without the override and with it."""

    before: dict[str, float]
    """Each node's factor without this override, as a fraction, by node code."""
    after: dict[str, float]
    """Each node's factor with this override, as a fraction, by node code."""
    warnings: Warnings = []


class OverrideQuery(PageQuery, CellQuery):
    """The filters for the list of an area's overrides."""

    date: Day | None = None
    """Only overrides that were made for this date. Recurring ones are left out."""
    status: Literal["active", "revoked"] | None = None
    """Only overrides that are `active`, or only those that are `revoked`."""
