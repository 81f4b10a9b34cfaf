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
    responses={200: {"model": SnapshotOut, "description": "A repeat"}},
)
@cycle_route
def post_snapshot(call: System, area: AreaCode, body: SnapshotIn) -> Response:
    """Store a real-time snapshot. If it is the newest, it updates the factors of its hour and of the next."""
    workings = call.create(snapshots.create, snapshots.read, area, body=body)
    return call.json_response(workings.as_json(), 200 if workings.without_nodes.repeat else 201)


@router.get("/snapshots")
def list_snapshots(call: System, area: AreaCode, query: Annotated[SnapshotQuery, Query()]) -> Page[SnapshotSummary]:
    """Snapshots, posted or imported, with the last to arrive first."""
    return call.run(snapshots.search, area, query)


@router.get("/snapshots/{id}", response_model=SnapshotOut)
def read_snapshot(call: System, area: AreaCode, id: Id) -> Response:
    """A snapshot's workings, as they were when it arrived."""
    return call.json_response(call.run(snapshots.read, area, id).as_json())


@router.delete("/snapshots/{id}")
def void_snapshot(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> SnapshotSummary:
    """Take back all that is stored at its instant. The factors become what they would be had it never come."""
    return call.run(snapshots.void, area, id, why)
