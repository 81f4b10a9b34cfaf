"""Snapshots: the loads of an area's nodes at one instant, and how each snapshot updated the factors."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag
from typing_extensions import TypedDict

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Input, Moment, Name, Output, PageQuery, Quantity, example
from app.schemas.base.fields import AreaCode, DayTypeNumber, TableHour, Warnings
from app.schemas.screening.flags import Flag

NotAppliedReason = Literal["late", "corrected", "nothing_measured", "no_positive_load"]


def _flow_form(value: Any) -> str:
    """Return the tag of the form in which a flow was given, so that faults are reported for that form only."""
    return "by name" if isinstance(value, dict) else "total"


FlowMw = Annotated[
    Annotated[Quantity, Tag("total")] | Annotated[dict[Name, Quantity], VALIDATE_IN_CHUNKS, Tag("by name")],
    Discriminator(_flow_form),
]
"""A flow in MW, as one total or as named parts that are summed."""


class SnapshotIn(Input):
    """The loads of an area's nodes at one instant, with which to update the factors (Appendix F, steps 2 to 4)."""

    model_config = example(
        timestamp="2019-12-19T14:25:00",
        loads_mw={"A": 950, "B": 1425, "C": 1900},
        generation_mw={"G1": 3000, "G2": 1900},
        import_mw=250,
        export_mw=150,
    )

    timestamp: Moment
    """The instant of the measurements, which need not be on a five-minute mark."""
    loads_mw: Annotated[dict[Code, Quantity | None], VALIDATE_IN_CHUNKS]
    """The measured loads in MW, by node code. A real-time node that is null or left out is estimated."""
    generation_mw: FlowMw | None = None
    """The area's generation in MW, as a total or by generator. Without it, the net load is inferred from the measured
    nodes."""
    import_mw: FlowMw | None = None
    """The flow into the area in MW, as a total or by adjacent area. Without it, there is taken to be none."""
    export_mw: FlowMw | None = None
    """The flow out of the area in MW, as a total or by adjacent area. Without it, there is taken to be none."""


class SnapshotNode(TypedDict):
    """How a snapshot updated one node's factor."""

    node: str
    """The node's code."""
    source: Literal["real_time", "estimated"]
    """`real_time` if the node's measured load was used. `estimated` if the node is not measured, or its load was
    missing or set aside."""
    base_mw: float | None
    """The node's measured or estimated load, in MW (step 2). Null if a snapshot that was not applied had no way to
    estimate it."""
    ldf_old: float | None
    """The node's factor before the update, as a fraction. Null if the snapshot was not applied."""
    ldf_new: float | None
    """The node's factor after smoothing, as a fraction (step 3). Null if the snapshot was not applied."""


class SnapshotSummary(Output):
    """A stored snapshot and whether it updated the factors, without its nodes."""

    id: int
    """The snapshot's id."""
    area: AreaCode
    timestamp: datetime
    """The instant of the measurements."""
    revision: int
    """The revision of readings in which the snapshot was stored."""
    applied: bool
    """Whether the snapshot updated the factor table when it arrived."""
    not_applied_reason: NotAppliedReason | None
    """Why the snapshot was only stored, or null if it was applied. `late`: a newer one had been applied. `corrected`:
    it changes a stored one. `nothing_measured`: it has no measured load and no generation. `no_positive_load`: its base
    MW sum to zero or less. A rebuild applies late and corrected snapshots."""
    day_type: DayTypeNumber
    hour: TableHour
    smoothing_factor: float
    """The weight of the snapshot's own shares in the new factors, from 0 to 1 (step 3)."""
    loss_pct: float
    """The loss percentage of the snapshot's day type and hour (step 2.2.2)."""
    actual_demand_mw: float | None
    """Generation + imports - exports, in MW (step 2.2.1). Null without a usable generation figure."""
    estimated_net_load_mw: float | None
    """The actual demand less losses, in MW (step 2.2.2). Without a demand, it is inferred from the measured nodes, and
    null if that is not possible."""
    voided_at: datetime | None
    """When the snapshot was voided, which undoes its effect. Null if it has not been."""


class SnapshotOut(SnapshotSummary):
    """A stored snapshot, with how it updated each node's factor (Appendix F, steps 2 and 3)."""

    repeat: bool = False
    """Whether the same snapshot was already stored. If so, nothing changed, and this is its first result."""
    nodes: list[SnapshotNode]
    """The workings of every node that has a factor."""
    missing_nodes: list[str]
    """The codes of the real-time nodes that had no value, and were estimated."""
    flags: list[Flag] = []
    """Up to 200 readings that screening doubted on arrival, in this snapshot and in the one before. A load that is set
    aside is estimated."""
    learnt: bool = True
    """Whether later weeks learn from all of the snapshot. False during an event or a transfer, or if it was not
    applied."""
    warnings: Warnings


class SnapshotQuery(PageQuery):
    """The filters for the list of an area's snapshots."""

    start: Moment | None = None
    """Only snapshots taken at or after this time."""
    end: Moment | None = None
    """Only snapshots taken before this time."""
    applied: bool | None = None
    """True for only the snapshots that updated the factors on arrival, and false for only the others."""
