import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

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
from app.schemas.ldf.factors import CellOut
from app.schemas.registry.areas import NodeSource
from app.schemas.registry.frozen_results import RangeIn
from app.schemas.screening.flags import Flag

ProposalKind = Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"]
ProposalStatus = Literal["open", "applied", "dismissed"]


class LossProposalIn(RangeIn):
    model_config = example(start="2019-12-09", end="2019-12-16", min_days=1)

    min_days: int = Field(3, ge=1, le=1000, strict=True)
    """A cell that rests on fewer days is reported as thin, and left as it is."""


class FactorProposalIn(LossProposalIn):
    interval_minutes: Minutes | None = None
    """Needed only if the range has `node_meters` of more than one length."""
    ignore_nodes: Annotated[list[Code], Field(fail_fast=True)] = []
    """Nodes to leave out altogether, such as one that has no meter."""


class TelemetryProposalIn(Input):
    model_config = example(start="2019-12-09", end="2019-12-10")

    start: Moment | None = None
    """The default is a day before `end`."""
    end: Moment | None = None
    """The default is now."""
    stale_after_minutes: int = Field(120, ge=10, le=10_080, strict=True)
    """How long a value may stay the same, or stay away."""


class SpecialDayProposalIn(Input):
    model_config = example(country="PH", year=2020)

    country: Annotated[str, Field(pattern="^[A-Za-z]{2,3}$")]
    """An ISO 3166 code."""
    subdivision: Code | None = None
    """A state or province, such as NSW."""
    year: int = Field(ge=1981, le=2099, strict=True)
    day_type: DayType = 8


class FactorCellChange(CellOut):
    days: int
    before: dict[str, float] | None
    """Null if the cell had not been set."""
    after: dict[str, float]


class LossCellChange(CellOut):
    days: int
    before_pct: float | None
    """Null if the cell took the area's default."""
    after_pct: float


class ThinCell(CellOut):
    days: int
    reason: Literal["too_few_days", "implausible"]


class NodeHealth(Output):
    node: str
    faults: list[TelemetryFault]
    absent_pct: float
    frozen_pct: float
    wild_pct: float
    """Each is a share of the area's snapshots."""


class NodeChange(NodeHealth):
    before: NodeSource
    after: NodeSource


class DayChange(Output):
    date: dt.date
    name: str
    before: int
    after: int
    """Day types."""
    compared_date: dt.date | None
    """The date itself if it has load history, else the same holiday a year before if that has."""
    best_match: int | None
    """The day type whose profile is nearest to that date's."""


class ProposalSummary(Created):
    area: str
    kind: ProposalKind
    status: ProposalStatus
    change_count: int
    decided_at: dt.datetime | None
    decided_by: str | None


class ProposalContent(Output):
    """Only the lists of its own kind have anything in them."""

    basis: str
    """What it was worked out from."""
    factor_cells: list[FactorCellChange] = []
    loss_cells: list[LossCellChange] = []
    thin_cells: list[ThinCell] = []
    nodes: list[NodeChange] = []
    idle_nodes: list[str] = []
    """They read zero throughout, which is no fault."""
    days: list[DayChange] = []
    flags: list[Flag] = []
    """The doubted readings among its inputs."""
    warnings: list[str] = []


class ProposalOut(ProposalContent, ProposalSummary):
    pass


class ProposalQuery(PageQuery):
    kind: ProposalKind | None = None
    status: ProposalStatus | None = None


class ApplyIn(Explained):
    model_config = example(reason="The monthly update")

    nodes: Annotated[list[Code], Field(fail_fast=True)] | None = Field(None, min_length=1)
    """For telemetry: switch only these."""
    dates: Annotated[list[Day], Field(fail_fast=True)] | None = Field(None, min_length=1)
    """For special days: set only these."""


class DayTypeMatch(Output):
    day_type: int
    days: int
    """How many other days its mean profile rests on."""
    difference_pct: float | None
    """The mean hourly gap, as a share of the usual load. Null if the type has no days."""
