"""The bodies, queries and answers of the routes for readings. `app.schemas.base.kinds` has each kind's row."""

from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import ConfigDict, Field

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Input, Moment, Output, PageQuery, QueryMinutes, RowFormat
from app.schemas.base.kinds import READING_KINDS

Row = TypeVar("Row", bound=Input)


class Rows(Input, Generic[Row]):
    """Rows of readings of one kind, which are stored whole or not at all."""

    # Pydantic can find neither the source nor the docstring of `Rows[X]`, so the descriptions are given explicitly.
    model_config = ConfigDict(
        use_attribute_docstrings=False,
        json_schema_extra={"description": "Rows of readings of one kind, which are stored whole or not at all."},
    )

    items: Annotated[list[Row], Field(min_length=1), VALIDATE_IN_CHUNKS] = Field(
        description="The rows to store. A value that is null or left out leaves the stored one as it is."
    )


ROW_TYPES: dict[str, type[Input]] = {name: kind.row_type for name, kind in READING_KINDS.items()}
"""The model of one row, by the name of its kind."""


class ReadingsQuery(PageQuery):
    """The owner, range and format of the readings to return."""

    area: Code | None = Field(None, examples=["EXAMPLE"])
    """The area's code. Give it for every kind except `projections` and `unit_meters`."""
    unit: Code | None = None
    """The unit's code. Give it for `projections` and `unit_meters`."""
    node: Code | None = None
    """Only the readings of the node with this code, for `node_loads` and `node_meters`."""
    start: Moment = Field(examples=["2019-12-18"])
    """The start of the range."""
    end: Moment = Field(examples=["2019-12-19"])
    """The end of the range, which takes the intervals that start, and the instants that fall, before this."""
    as_of: Moment | None = None
    """Read the values as they were stored at this time. The default is now."""
    interval_minutes: QueryMinutes | None = None
    """Only intervals of this length, in minutes."""
    format: RowFormat = "json"
    """`json` gives pages. `csv` and `parquet` give the whole range in one file."""
    limit: int = Field(20_000, ge=1, le=200_000)
    """The most items to return. Rows of one time stay on one page."""


class ReadingOut(Output):
    """One stored row of readings: the columns of its kind, with both ends of an interval, and who last changed it.

    Where a dispatch target stands in for some fields of a projection, `stand_in` lists them.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]

    revision: int
    """The latest revision among the row's values. If an import stored it, this is also that import's id."""
    recorded_at: datetime
    """When that revision was stored."""
    author: str
    """The name of the key that stored that revision."""
