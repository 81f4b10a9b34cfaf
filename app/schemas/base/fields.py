"""Types for the fields that many responses share. Each carries its description for the OpenAPI document."""

from typing import Annotated

from pydantic import Field

AreaCode = Annotated[str, Field(description="The area's code.")]
NodeCode = Annotated[str, Field(description="The node's code.")]
UnitCode = Annotated[str, Field(description="The unit's code.")]
DayTypeNumber = Annotated[
    int, Field(description="The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days.")
]
TableHour = Annotated[
    int,
    Field(
        description="The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar "
        "date."
    ),
]
HourOfDay = Annotated[
    int,
    Field(description="The hour in which the intervals start, from 0 to 23 on the area's clock. 0 is 00:00 to 01:00."),
]
InputRevision = Annotated[
    int,
    Field(description="The latest revision among the readings that were used. A revision is one write of readings."),
]
Warnings = Annotated[
    list[str], Field(description="Caveats for a person to read. Their wording may change between releases.")
]
LowerCapMw = Annotated[
    float | None,
    Field(
        description="The area's cap on a five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no "
        "cap."
    ),
]
UpperCapMw = Annotated[
    float | None, Field(description="The area's cap on a five-minute rise in a forecast, in MW. Null is no cap.")
]
