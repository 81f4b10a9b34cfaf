from datetime import datetime
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from app.calc.screening.faults import Fault
from app.schemas.base.common import Code, Moment, Output, PageQuery
from app.schemas.base.kinds import READING_KINDS

if TYPE_CHECKING:  # A type checker cannot follow a Literal that is made from a table.
    ScreenedKind = str
else:
    ScreenedKind = Literal[*(kind.name for kind in READING_KINDS.values() if kind.is_screened)]
Quality = Literal["sound", "flagged", "degraded"]


class Flag(Output):
    """A reading that screening doubts. It stays stored as it was sent."""

    area: str
    kind: ScreenedKind
    field: str
    """For a snapshot's balance it is `actual_demand_mw`: generation plus imports less exports."""
    node: str | None = None
    timestamp: datetime | None = None
    """For an instant."""
    interval_start: datetime | None = None
    interval_end: datetime | None = None
    value: float
    fault: Fault
    contradicted: bool
    """Whether other evidence shows that it cannot be true. Otherwise it is only suspect, and is used."""
    set_aside: bool
    """Whether it is left out. Where `screening` is `flag`, the manuals' methods use even a contradicted reading."""
    expected: float | None
    """What the evidence points to."""
    stand_in: float | None = None
    """What was used in its place. Null if it was simply treated as missing."""

    @property
    def time(self) -> datetime:
        moment = self.timestamp or self.interval_end
        assert moment is not None
        return moment


class FlagQuery(PageQuery):
    start: Moment = Field(examples=["2019-12-19"])
    end: Moment = Field(examples=["2019-12-20"])
    set_aside: bool | None = None
    kind: ScreenedKind | None = None
    node: Code | None = None
    fault: Fault | None = None
