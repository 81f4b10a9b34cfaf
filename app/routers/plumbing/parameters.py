"""The path and query parameters that many routes share, with the descriptions and examples that /docs shows."""

from typing import Annotated

from fastapi import Path, Query

from app.schemas.base.common import LARGEST_ID, Code, Explained, FormatQuery, PageQuery, SpanQuery

AreaCode = Annotated[Code, Path(description="The area's code.", examples=["EXAMPLE"])]
NodeCode = Annotated[Code, Path(description="The node's code.", examples=["A"])]
ParticipantCode = Annotated[Code, Path(description="The participant's code.", examples=["EXAMPLE_CO"])]
UnitCode = Annotated[Code, Path(description="The unit's code.", examples=["EXAMPLE_SUN"])]
Id = Annotated[
    int, Path(ge=1, le=LARGEST_ID, description="The `id` that the record was given when it was created.", examples=[1])
]
EvidenceId = Annotated[int, Path(ge=1, le=LARGEST_ID, description="The `id` of an attached file.", examples=[1])]

# Each field of these models is a query parameter.
ReasonParams = Annotated[Explained, Query()]
PageParams = Annotated[PageQuery, Query()]
SpanParams = Annotated[SpanQuery, Query()]
FormatParams = Annotated[FormatQuery, Query()]
