"""Flags on doubtful readings, and the quality of a forecast that rests on them."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from app.calc.screening.faults import Fault
from app.schemas.base.common import Code, Moment, Output, PageQuery
from app.schemas.base.fields import AreaCode
from app.schemas.base.kinds import READING_KINDS

if TYPE_CHECKING:  # A type checker cannot follow a Literal that is made from a table.
    ScreenedKind = str
else:
    ScreenedKind = Literal[*(kind.name for kind in READING_KINDS.values() if kind.is_screened)]
Quality = Literal["sound", "flagged", "degraded"]
ForecastQuality = Annotated[
    Quality | None,
    Field(
        description="How far the forecast's inputs can be trusted. `sound`: no input is in doubt. `flagged`: "
        "screening doubted an input, with little effect. `degraded`: the forecast rests on weak data, and "
        "`warnings` says why. Null for a forecast that was made without screening."
    ),
]


class Flag(Output):
    """Screening's note that a reading is doubtful. The reading stays stored as it was sent."""

    area: AreaCode
    kind: ScreenedKind
    """The kind of reading, as in `/v1/readings/{kind}`."""
    field: str
    """The doubtful field, such as `load_mw`. For a snapshot's balance it is `actual_demand_mw`: generation + imports -
    exports."""
    node: str | None = None
    """The node's code. Null for a reading of the whole area."""
    timestamp: datetime | None = None
    """The reading's instant. Null for a reading of an interval."""
    interval_start: datetime | None = None
    """When the reading's interval starts. Null for a reading at an instant."""
    interval_end: datetime | None = None
    """When the reading's interval ends. Null for a reading at an instant."""
    value: float
    """The reading as it was sent, in the unit that `field` ends with."""
    fault: Fault
    """What looks wrong. `error_code`: a size of a million or more. `spike`: far from the expected value. `dropout`:
    under 3% of it. `flipped_sign`: its mirror image. `frozen`: one value repeats. `jump`: a large change that may be
    real. `imbalance`: the area's flows and loads do not add up. `future`: the reading arrived before its time.
    `rejected`: an operator rejected it."""
    contradicted: bool
    """Whether other evidence shows that the reading cannot be true. Otherwise it is only suspect, and is used."""
    set_aside: bool
    """Whether the reading is left out. If the area's `screening` is `flag`, the market documents' methods use even a
    contradicted reading."""
    expected: float | None
    """The value that the other evidence points to, in the unit of `value`. Null if there is none."""
    stand_in: float | None = None
    """The value used in place of the reading, in the unit of `value`. Null if the reading was used, or was treated as
    missing."""

    @property
    def time(self) -> datetime:
        """The reading's instant, or the end of its interval."""
        moment = self.timestamp or self.interval_end
        assert moment is not None
        return moment


class FlagQuery(PageQuery):
    """The range and filters for an area's flags."""

    start: Moment = Field(examples=["2019-12-19"])
    """The start of the range."""
    end: Moment = Field(examples=["2019-12-20"])
    """The end of the range, which takes the instants that fall, and the intervals that start, before this."""
    set_aside: bool | None = None
    """True for only the readings that are set aside, and false for only those that are used."""
    kind: ScreenedKind | None = None
    """Only flags on this kind of reading."""
    node: Code | None = None
    """Only flags on the node with this code."""
    fault: Fault | None = None
    """Only flags with this fault."""
