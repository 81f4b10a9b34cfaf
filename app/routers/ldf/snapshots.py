"""Routes that store, list and void snapshots, which are the nodes' loads at one instant."""

from typing import Annotated

from fastapi import Query, Response

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.snapshots import SnapshotIn, SnapshotOut, SnapshotQuery, SnapshotSummary
from app.services.ldf import snapshots

router = api_router("Load distribution factors", "/areas/{area}")


@router.post(
    "/snapshots",
    status_code=201,
    response_model=SnapshotOut,
    responses={200: {"model": SnapshotOut, "description": "The same snapshot is already stored"}},
)
@cycle_route
def post_snapshot(call: System, area: AreaCode, body: SnapshotIn) -> Response:
    """Store a snapshot of the nodes' loads at one instant, and return the calculation of the new factors.

    If it is the area's newest snapshot, it updates the factors of its hour and of the next. A late or corrected one is
    stored, but changes no factor until a rebuild.
    """
    workings = call.create(snapshots.create, snapshots.read, area, body=body)
    status = 200 if workings.without_nodes.repeat else 201
    return call.json_response(workings.as_json(), status)


@router.get("/snapshots")
def list_snapshots(call: System, area: AreaCode, query: Annotated[SnapshotQuery, Query()]) -> Page[SnapshotSummary]:
    """List an area's snapshots, whether posted or imported, with the last to arrive first."""
    return call.run(snapshots.search, area, query)


@router.get("/snapshots/{id}", response_model=SnapshotOut)
def read_snapshot(call: System, area: AreaCode, id: Id) -> Response:
    """Get a snapshot with each node's base MW and its old and new factor, as calculated when it arrived."""
    workings = call.run(snapshots.read, area, id)
    return call.json_response(workings.as_json())


@router.delete("/snapshots/{id}")
def void_snapshot(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> SnapshotSummary:
    """Void a wrong snapshot, with everything else that is stored at its instant.

    The factors become what they would be if the snapshot had never arrived.
    """
    return call.run(snapshots.void, area, id, why)
