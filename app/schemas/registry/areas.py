"""Areas, their nodes, and their calendars of special days."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.remedies import field_name, joined
from app.schemas.base.common import (
    Day,
    DayType,
    Explained,
    Fraction,
    LossPct,
    Name,
    Output,
    PageQuery,
    Quantity,
    TimeZone,
    example,
)
from app.schemas.base.fields import AreaCode, DayTypeNumber, LowerCapMw, NodeCode, UpperCapMw

ScreeningMode = Literal["substitute", "flag"]
NodeSource = Literal["real_time", "estimated", "excepted"]
ScreeningChoice = Annotated[
    ScreeningMode,
    Field(
        description="What happens to a reading that other evidence contradicts. With `substitute` it is set aside. "
        "With `flag`, the market documents' methods use it and warn, while the adaptive methods and all "
        "scores still leave it out."
    ),
]
NodeSourceChoice = Annotated[
    NodeSource,
    Field(
        description="Where the node's load comes from. `real_time`: it is measured. `estimated`: it is the node's "
        "pre-defined factor times the area's net load. `excepted`: the node has no factor, and is "
        "forecast separately."
    ),
]


class RegistryQuery(PageQuery):
    """The page of a list of areas, nodes, participants or units, and whether it has retired ones."""

    include_retired: bool = False
    """Whether to list retired records too."""


class AreaIn(Explained):
    """A region with one demand forecast and one market clock. A field that is left out takes its default."""

    model_config = example(timezone="Asia/Manila", name="Example area", smoothing_factor=0.8, default_loss_pct=2)

    timezone: TimeZone
    """The market clock, as an IANA time zone such as `Asia/Manila`. It cannot change once the area holds data."""
    name: Name | None = None
    """A name for people to read."""
    smoothing_factor: Fraction = 1
    """The weight of a snapshot's own shares in the new factors, from 0 to 1 (Appendix F, step 3). With 1, the old
    factors have no weight."""
    default_loss_pct: LossPct = 0
    """The share of demand that is lost in the network, in %, for the cells that the loss table leaves out."""
    lower_cap_mw: Quantity | None = None
    """The largest five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no cap. If both caps are
    left out, the areas SA1, QLD1, VIC1, NSW1 and SNOWY1 take AEMO's."""
    upper_cap_mw: Quantity | None = None
    """The largest five-minute rise in a forecast, in MW. Null is no cap."""
    screening: ScreeningChoice = "substitute"

    @model_validator(mode="after")
    def _require_caps_to_allow_steady_demand(self) -> Self:
        if self.lower_cap_mw is not None and self.lower_cap_mw > 0:
            raise FieldError(
                "A lower cap above zero would force demand to rise in every interval.",
                joined(field_name("lower_cap_mw", label="Lower cap, MW"), " must be 0 or less."),
                type="out_of_range",
                field="lower_cap_mw",
            )
        if self.upper_cap_mw is not None and self.upper_cap_mw < 0:
            raise FieldError(
                "An upper cap below zero would force demand to fall in every interval.",
                joined(field_name("upper_cap_mw", label="Upper cap, MW"), " must be 0 or more."),
                type="out_of_range",
                field="upper_cap_mw",
            )
        return self


class AreaOut(Output):
    """A region with one demand forecast and one market clock."""

    area: AreaCode
    name: str | None
    """The area's name. Null if it has none."""
    timezone: str
    """The market clock, as an IANA time zone."""
    smoothing_factor: float
    """The weight of a snapshot's own shares in the new factors, from 0 to 1 (Appendix F, step 3)."""
    default_loss_pct: float
    """The share of demand that is lost in the network, in %, for the cells that the loss table leaves out."""
    lower_cap_mw: LowerCapMw
    upper_cap_mw: UpperCapMw
    screening: ScreeningChoice = "substitute"
    retired_at: datetime | None
    """When the area was retired. Null while it is active."""


class NodeIn(Explained):
    """A point in an area where load is drawn, usually a substation."""

    model_config = example(source="real_time", initial_ldf=0.2)

    source: NodeSourceChoice
    initial_ldf: Annotated[Quantity, Field(ge=0)] | None = None
    """The node's share of the net load until snapshots give one, as a fraction. An area's initial factors are scaled to
    sum to 1, unless only estimated nodes have them and they sum to less."""


class NodeOut(Output):
    """A point in an area where load is drawn, usually a substation."""

    area: AreaCode
    node: NodeCode
    source: NodeSourceChoice
    initial_ldf: float | None
    """The node's share of the net load until snapshots give one, as entered and before scaling. Null if it has none."""
    retired_at: datetime | None
    """When the node was retired. Null while it is active."""


class NodeQuery(RegistryQuery):
    """The filters for the list of an area's nodes."""

    source: NodeSource | None = None
    """Only nodes with this source."""
    search: Name | None = None
    """Only nodes whose code contains this text, in upper or lower case."""


class CalendarDayIn(Explained):
    """The day type that a date takes in place of its day of the week."""

    model_config = example(day_type=8, name="Christmas Day")

    day_type: DayType
    """The day type whose factors the date uses."""
    name: Name | None = None
    """What the day is, such as a holiday's name."""


class CalendarDayOut(Output):
    """A date's day type in an area's calendar."""

    area: AreaCode
    date: date
    """The date, on the area's clock."""
    day_type: DayTypeNumber
    name: str | None
    """What the day is, such as a holiday's name. Null if it has none."""
    is_set: bool
    """Whether the day type was set in the calendar. If not, the date takes its day of the week."""


class CalendarQuery(PageQuery):
    """The range of dates for which to list an area's special days."""

    start: Day | None = None
    """The first date to include."""
    end: Day | None = None
    """The first date to leave out."""
