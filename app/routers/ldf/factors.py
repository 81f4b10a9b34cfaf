from typing import Annotated

from fastapi import Query

from app.routers.plumbing.bodies import api_router
from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, Why
from app.schemas.base.common import Page
from app.schemas.ldf.factors import (
    CalculatedFactorsOut,
    CellQuery,
    EffectiveQuery,
    FactorQuery,
    FactorSet,
    FactorsOut,
    LossCellOut,
    LossPercentagesIn,
    OverrideIn,
    OverrideOut,
    OverridePreview,
    OverrideQuery,
    PredefinedLdfsIn,
    RebuildOut,
)
from app.schemas.ldf.snapshots import SnapshotIn, SnapshotOut, SnapshotQuery, SnapshotSummary
from app.services.ldf import current, inputs, overrides, replay, snapshots

router = api_router("Load distribution factors", "/areas/{area}")
Cells = Annotated[CellQuery, Query()]


@router.post("/snapshots", status_code=201, responses={200: {"model": SnapshotOut, "description": "A repeat"}})
def post_snapshot(call: System, area: AreaCode, body: SnapshotIn) -> SnapshotOut:
    """Store a real-time snapshot. If it is the newest, it updates the factors of its hour and of the next."""
    snapshot = call.create(snapshots.create, snapshots.read, area, body=body)
    call.response.status_code = 200 if snapshot.repeat else 201
    return snapshot


@router.get("/snapshots")
def list_snapshots(call: System, area: AreaCode, query: Annotated[SnapshotQuery, Query()]) -> Page[SnapshotSummary]:
    """Snapshots, posted or imported, with the last to arrive first."""
    return call.run(snapshots.search, area, query)


@router.get("/snapshots/{id}")
def read_snapshot(call: System, area: AreaCode, id: Id) -> SnapshotOut:
    """A snapshot's workings, as they were when it arrived."""
    return call.run(snapshots.read, area, id)


@router.delete("/snapshots/{id}")
def void_snapshot(call: Operator, area: AreaCode, id: Id, why: Why) -> SnapshotSummary:
    """Take back all that is stored at the snapshot's instant, and rebuild the table. The record is kept."""
    return call.run(snapshots.void, area, id, why)


@router.get("/ldfs")
def list_factors(call: System, area: AreaCode, query: Annotated[FactorQuery, Query()]) -> Page[CalculatedFactorsOut]:
    """The current factors by day type and hour, without overrides."""
    return call.run(current.calculated, area, query)


@router.get("/ldfs/effective")
def read_effective_factors(call: System, area: AreaCode, query: Annotated[EffectiveQuery, Query()]) -> FactorSet:
    """The factors that a forecast for this interval would use now, with overrides applied."""
    return call.run(current.effective, area, query)


@router.post("/ldfs/rebuild")
def rebuild_factors(call: Operator, area: AreaCode, why: Why) -> RebuildOut:
    """Replay every stored snapshot in time order, with today's nodes, calendar and settings."""
    return call.run(replay.rebuild, area, why)


@router.put("/predefined-ldfs")
def put_predefined_factors(call: Operator, area: AreaCode, body: PredefinedLdfsIn) -> Page[FactorsOut]:
    """Set the factors, from metered history, by which estimated nodes get their base MW."""
    return call.run(inputs.put_predefined, area, body)


@router.get("/predefined-ldfs")
def list_predefined_factors(call: System, area: AreaCode, query: Cells) -> Page[FactorsOut]:
    """The cells that have been set. Elsewhere a node uses its `initial_ldf`, and then its current factor."""
    return call.run(inputs.read_predefined, area, query)


@router.put("/loss-percentages")
def put_loss_percentages(call: Operator, area: AreaCode, body: LossPercentagesIn) -> Page[LossCellOut]:
    """Set the losses that are taken off demand to give net load."""
    return call.run(inputs.put_losses, area, body)


@router.get("/loss-percentages")
def list_loss_percentages(call: System, area: AreaCode, query: Cells) -> Page[LossCellOut]:
    """The cells that have been set. The others use the area's `default_loss_pct`."""
    return call.run(inputs.read_losses, area, query)


@router.post("/ldf-overrides", status_code=201)
def create_override(call: Operator, area: AreaCode, body: OverrideIn) -> OverrideOut:
    """Fix some nodes' factors for one hour. For each node, a dated override wins, and then the newer."""
    return call.create(overrides.create, overrides.read, area, body=body)


@router.get("/ldf-overrides")
def list_overrides(call: System, area: AreaCode, query: Annotated[OverrideQuery, Query()]) -> Page[OverrideOut]:
    """Overrides, newest first, the revoked ones included."""
    return call.run(overrides.search, area, query)


@router.get("/ldf-overrides/{id}")
def read_override(call: System, area: AreaCode, id: Id) -> OverrideOut:
    """An override, with who made it and why."""
    return call.run(overrides.read, area, id)


@router.delete("/ldf-overrides/{id}")
def revoke_override(call: Operator, area: AreaCode, id: Id, why: Why) -> OverrideOut:
    """The calculated factors hold again. The record is kept."""
    return call.run(overrides.revoke, area, id, why)


@router.post("/ldf-overrides/preview")
def preview_override(call: Operator, area: AreaCode, body: OverrideIn) -> OverridePreview:
    """What an override would do to every node's factor. Nothing is stored."""
    return call.run(current.preview_override, area, body)
