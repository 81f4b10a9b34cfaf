from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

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

ScreeningMode = Literal["substitute", "flag"]
NodeSource = Literal["real_time", "estimated", "excepted"]


class RegistryQuery(PageQuery):
    include_retired: bool = False


class AreaIn(Explained):
    model_config = example(timezone="Asia/Manila", name="Example area", smoothing_factor=0.8, default_loss_pct=2)

    timezone: TimeZone
    """The market clock. It cannot change once the area holds data."""
    name: Name | None = None
    smoothing_factor: Fraction = 1
    """The weight of a snapshot's own shares in the new factors."""
    default_loss_pct: LossPct = 0
    """The loss percentage of cells that the loss table leaves out."""
    lower_cap_mw: Quantity | None = None
    """The largest five-minute fall in a forecast, as a negative number. Null is no cap. If both caps are left out,
    SA1, QLD1, VIC1, NSW1 and SNOWY1 take AEMO's."""
    upper_cap_mw: Quantity | None = None
    """The largest five-minute rise in a forecast."""
    screening: ScreeningMode = "substitute"
    """With `substitute`, a reading that cannot be true is set aside. With `flag`, the manuals' methods use it and
    warn, and only the adaptive methods set it aside."""

    @model_validator(mode="after")
    def _caps_allow_no_change(self) -> Self:
        if (self.lower_cap_mw or 0) > 0 or (self.upper_cap_mw or 0) < 0:
            raise ValueError("lower_cap_mw must be 0 or less, and upper_cap_mw 0 or more")
        return self


class AreaOut(Output):
    area: str
    name: str | None
    timezone: str
    smoothing_factor: float
    default_loss_pct: float
    lower_cap_mw: float | None
    upper_cap_mw: float | None
    screening: ScreeningMode = "substitute"
    retired_at: datetime | None


class NodeIn(Explained):
    model_config = example(source="real_time", initial_ldf=0.2)

    source: NodeSource
    """`real_time` is measured, `estimated` comes from its pre-defined factor, and `excepted` has no factor."""
    initial_ldf: Annotated[Quantity, Field(ge=0)] | None = None
    """The factor to start from. The area's are scaled to sum to 1."""


class NodeOut(Output):
    area: str
    node: str
    source: NodeSource
    initial_ldf: float | None
    retired_at: datetime | None


class NodeQuery(RegistryQuery):
    source: NodeSource | None = None
    search: Name | None = None
    """Only codes that contain this, in any case."""


class CalendarDayIn(Explained):
    model_config = example(day_type=8, name="Christmas Day")

    day_type: DayType
    name: Name | None = None


class CalendarDayOut(Output):
    area: str
    date: date
    day_type: int
    name: str | None
    is_set: bool
    """False if the date simply takes its day of the week."""


class CalendarQuery(PageQuery):
    start: Day | None = None
    end: Day | None = None
    """The first date to leave out."""
