"""The bodies and queries of the routes for readings. `kinds` has the class of each kind's rows."""

from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import ConfigDict, Field

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Input, Moment, Output, PageQuery, QueryMinutes, RowFormat
from app.schemas.base.kinds import READING_KINDS

Row = TypeVar("Row", bound=Input)


class Rows(Input, Generic[Row]):
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: Annotated[list[Row], Field(min_length=1), VALIDATE_IN_CHUNKS] = Field(
        description="A value that is null or left out leaves the stored one as it is."
    )


ROW_TYPES: dict[str, type[Input]] = {name: kind.row_type for name, kind in READING_KINDS.items()}


class ReadingsQuery(PageQuery):
    area: Code | None = Field(None, examples=["EXAMPLE"])
    unit: Code | None = None
    node: Code | None = None
    """For the kinds that have nodes: only this one."""
    start: Moment = Field(examples=["2019-12-18"])
    end: Moment = Field(examples=["2019-12-19"])
    """The range takes the intervals that start, and the instants that fall, before this."""
    as_of: Moment | None = None
    """Read what was stored at this time."""
    interval_minutes: QueryMinutes | None = None
    """Only intervals of this length."""
    format: RowFormat = "json"
    """CSV and Parquet have the whole range, without pages."""
    limit: int = Field(20_000, ge=1, le=200_000)
    """The most items to return. Rows of one time stay on one page."""


class ReadingOut(Output):
    """The columns of its kind, with both ends of an interval, and the latest revision among its values.

    Where a dispatch target stands in for some fields of a projection, `stand_in` lists them.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]

    revision: int
    """Also the id of the import that stored it."""
    recorded_at: datetime
    author: str
