"""Proposals: suggested changes to an area's tables, node sources and calendar, for an operator to apply."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR
from app.calc.upkeep.telemetry import TelemetryFault
from app.schemas.base.common import (
    Code,
    Created,
    Day,
    DayType,
    Explained,
    Input,
    Minutes,
    Moment,
    Output,
    PageQuery,
    example,
)
from app.schemas.base.fields import AreaCode, DayTypeNumber, NodeCode, Warnings
from app.schemas.base.validation import with_remedy
from app.schemas.ldf.factors import CellOut
from app.schemas.registry.areas import NodeSource
from app.schemas.registry.frozen_results import RangeIn
from app.schemas.screening.flags import Flag

ProposalKind = Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"]
ProposalStatus = Literal["open", "applied", "dismissed"]


class LossProposalIn(RangeIn):
    """A request to propose loss percentages from the `area_balances` of a range."""

    model_config = example(start="2019-12-09", end="2019-12-16", min_days=1)

    min_days: int = Field(3, ge=1, le=1000, strict=True)
    """The fewest days of data that a cell needs. A cell with fewer is listed in `thin_cells`, and left as it is."""


class FactorProposalIn(LossProposalIn):
    """A request to propose pre-defined factors from the `node_meters` of a range."""

    interval_minutes: Minutes | None = None
    """The length of the meter readings to use, in minutes. Needed only if the range has `node_meters` of more than one
    length."""
    ignore_nodes: Annotated[list[Code], Field(fail_fast=True)] = []
    """The codes of nodes whose meters to leave out, such as one that has none. Each keeps its pre-defined or initial
    factor."""


class TelemetryProposalIn(Input):
    """A request to find the nodes whose telemetry has failed or recovered, from the snapshots of a range."""

    model_config = example(start="2019-12-09", end="2019-12-10")

    start: Moment | None = None
    """The start of the range. The default is a day before `end`."""
    end: Moment | None = None
    """The end of the range. The default is now."""
    stale_after_minutes: int = Field(120, ge=10, le=10_080, strict=True)
    """After how many minutes an unchanged value counts as frozen, and a node without a value as absent."""


class SpecialDayProposalIn(Input):
    """A request to propose a country's public holidays of one year as special days."""

    model_config = example(country="PH", year=2020)

    country: Annotated[str, Field(pattern="^[A-Za-z]{2,3}$"), with_remedy("give a country's ISO 3166 code, such as PH")]
    """The country's ISO 3166 code, such as `PH`."""
    subdivision: Code | None = None
    """The code of a state or province whose holidays to include, such as `NSW`."""
    year: int = Field(ge=FIRST_YEAR + 1, le=LAST_YEAR, strict=True)
    """The calendar year."""
    day_type: DayType = 8
    """The day type to give the holidays."""


class FactorCellChange(CellOut):
    """The proposed pre-defined factors of one day type and hour."""

    days: int
    """How many days of data the proposal for this cell rests on."""
    before: dict[str, float] | None
    """The pre-defined factors when the proposal was made, as fractions by node code. Null if the cell had not been
    set."""
    after: dict[str, float]
    """The proposed factors, as fractions by node code."""


class LossCellChange(CellOut):
    """The proposed loss percentage of one day type and hour."""

    days: int
    """How many days of data the proposal for this cell rests on."""
    before_pct: float | None
    """The loss percentage when the proposal was made. Null if the cell took the area's default."""
    after_pct: float
    """The proposed loss percentage."""


class ThinCell(CellOut):
    """A day type and hour for which nothing is proposed."""

    days: int
    """How many days of data the cell has."""
    reason: Literal["too_few_days", "implausible"]
    """`too_few_days`: it has fewer than `min_days`. `implausible`: its data gives an impossible value, such as a loss
    outside 0 to 100%."""


class NodeHealth(Output):
    """The state of one node's telemetry over the snapshots of a range."""

    node: NodeCode
    faults: list[TelemetryFault]
    """What is wrong, if anything. `absent` or `frozen`: the node has no value, or repeats one, in a quarter of the
    snapshots or for the last `stale_after_minutes`. `wild`: 2% of the snapshots have a wild value. `stuck_at_zero`: it
    reads zero throughout, while its meter shows load."""
    absent_pct: float
    """The percentage of the area's snapshots in which the node has no value."""
    frozen_pct: float
    """The percentage of the area's snapshots in which the node is stuck at one non-zero value."""
    wild_pct: float
    """The percentage of the area's snapshots in which the node has a lone spike, or a value far beyond the area's
    load."""


class NodeChange(NodeHealth):
    """A proposed change of one node's source, with the state of its telemetry."""

    before: NodeSource
    """The node's source when the proposal was made."""
    after: NodeSource
    """The proposed source: `estimated` for a node that has failed, or `real_time` for one that has recovered."""


class DayChange(Output):
    """A public holiday that is proposed as a special day."""

    date: dt.date
    """The holiday's date."""
    name: str
    """The holiday's name."""
    before: int
    """The date's day type when the proposal was made, which is its day of the week: 1 to 7 are Monday to Sunday."""
    after: int
    """The proposed day type. 8 and 9 are the special days."""
    compared_date: dt.date | None
    """The date whose load gives `best_match`: the holiday itself if it has load history, else the same holiday a year
    before. Null if neither has."""
    best_match: int | None
    """The day type whose load profile is nearest to that of `compared_date`. Null when that is."""


class ProposalSummary(Created):
    """A stored proposal, without its changes."""

    area: AreaCode
    kind: ProposalKind
    """What the proposal would change: the pre-defined factors (`predefined_ldfs`), the `loss_percentages`, the nodes'
    sources (`telemetry`), or the calendar (`special_days`)."""
    status: ProposalStatus
    """`open` until an operator has `applied` or `dismissed` the proposal. An open proposal changes nothing."""
    change_count: int
    """How many cells, nodes or dates the proposal has a change for."""
    decided_at: dt.datetime | None
    """When the proposal was applied or dismissed. Null while it is open."""
    decided_by: str | None
    """The name of the key that applied or dismissed it. Null while it is open."""


class ProposalContent(Output):
    """The changes that a proposal suggests. Only the lists of its own kind have anything in them."""

    basis: str
    """The data that the proposal was worked out from, in words."""
    factor_cells: list[FactorCellChange] = []
    """The proposed pre-defined factors. Empty unless the kind is `predefined_ldfs`."""
    loss_cells: list[LossCellChange] = []
    """The proposed loss percentages. Empty unless the kind is `loss_percentages`."""
    thin_cells: list[ThinCell] = []
    """The cells that a proposal of factors or losses leaves as they are, for lack of good data."""
    nodes: list[NodeChange] = []
    """The nodes whose source should change. Empty unless the kind is `telemetry`."""
    idle_nodes: list[str] = []
    """The codes of the nodes that read zero throughout, which is no fault. Empty unless the kind is `telemetry`."""
    days: list[DayChange] = []
    """The proposed special days. Empty unless the kind is `special_days`."""
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the proposal's inputs."""
    warnings: Warnings = []


class ProposalOut(ProposalContent, ProposalSummary):
    """A suggested change to an area's tables, node sources or calendar, with each value before and after."""


class ProposalQuery(PageQuery):
    """The filters for the list of an area's proposals."""

    kind: ProposalKind | None = None
    """Only proposals of this kind."""
    status: ProposalStatus | None = None
    """Only proposals with this status."""


class ApplyIn(Explained):
    """The part of a proposal to apply. The default is all of it."""

    model_config = example(reason="The monthly update")

    nodes: Annotated[list[Code], Field(fail_fast=True)] | None = Field(None, min_length=1)
    """The codes of the only nodes to switch, for a `telemetry` proposal."""
    dates: Annotated[list[Day], Field(fail_fast=True)] | None = Field(None, min_length=1)
    """The only dates to set, for a `special_days` proposal."""


class DayTypeMatch(Output):
    """How closely one day type's usual load profile resembles that of a given date."""

    day_type: DayTypeNumber
    days: int
    """How many other days the type's mean profile rests on."""
    difference_pct: float | None
    """The mean hourly gap between the two profiles, in % of the usual load. Lower is a closer match. Null if the type
    has no days."""
