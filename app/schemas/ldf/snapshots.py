from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag
from typing_extensions import TypedDict

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Input, Moment, Name, Output, PageQuery, Quantity, example
from app.schemas.screening.flags import Flag

NotAppliedReason = Literal["late", "corrected", "nothing_measured", "no_positive_load"]


def _flow_form(value: Any) -> str:
    return "by name" if isinstance(value, dict) else "total"


FlowMw = Annotated[
    Annotated[Quantity, Tag("total")] | Annotated[dict[Name, Quantity], VALIDATE_IN_CHUNKS, Tag("by name")],
    Discriminator(_flow_form),
]


class SnapshotIn(Input):
    model_config = example(
        timestamp="2019-12-19T14:25:00",
        loads_mw={"A": 950, "B": 1425, "C": 1900},
        generation_mw={"G1": 3000, "G2": 1900},
        import_mw=250,
        export_mw=150,
    )

    timestamp: Moment
    """An instant, which need not be on the five-minute grid."""
    loads_mw: Annotated[dict[Code, Quantity | None], VALIDATE_IN_CHUNKS]
    """Measured load by node. A real-time node that is null or left out is estimated."""
    generation_mw: FlowMw | None = None
    """A total, or MW by generator."""
    import_mw: FlowMw | None = None
    """A total, or MW by adjacent area."""
    export_mw: FlowMw | None = None


class SnapshotNode(TypedDict):
    """How one node's factor was worked out. The factors are null if the snapshot was not applied."""

    node: str
    source: Literal["real_time", "estimated"]
    base_mw: float | None
    ldf_old: float | None
    ldf_new: float | None


class SnapshotSummary(Output):
    id: int
    area: str
    timestamp: datetime
    revision: int
    applied: bool
    """Whether it updated the factor table when it arrived."""
    not_applied_reason: NotAppliedReason | None
    day_type: int
    hour: int
    smoothing_factor: float
    loss_pct: float
    actual_demand_mw: float | None
    """Generation plus imports less exports."""
    estimated_net_load_mw: float | None
    voided_at: datetime | None


class SnapshotOut(SnapshotSummary):
    repeat: bool = False
    """True if the same snapshot was already stored. Nothing changed, and this is its first result."""
    nodes: list[SnapshotNode]
    """Every node that has a factor."""
    missing_nodes: list[str]
    """Real-time nodes that had no value and were estimated."""
    flags: list[Flag] = []
    """What screening doubted on arrival, in this snapshot and in the one before. A load set aside is estimated."""
    learnt: bool = True
    """Whether later weeks learn all of it. They do not during an event or a transfer."""
    warnings: list[str]


class SnapshotQuery(PageQuery):
    start: Moment | None = None
    end: Moment | None = None
    applied: bool | None = None
