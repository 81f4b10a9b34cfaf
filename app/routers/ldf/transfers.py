"""Routes that record load being switched from one node to another."""

from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams, SpanParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.transfers import TransferIn, TransferOut
from app.services.ldf import transfers

router = api_router("Load distribution factors", "/areas/{area}")


@router.post("/transfers", status_code=201)
def create_transfer(call: Operator, area: AreaCode, body: TransferIn) -> TransferOut:
    """Record that part of one node's load is switched to another node, temporarily or permanently.

    Nodecast adds the move to the factors only until snapshots show it, so it is never counted twice.
    """
    return call.create(transfers.create, transfers.read, area, body=body)


@router.get("/transfers")
def list_transfers(call: System, area: AreaCode, query: SpanParams) -> Page[TransferOut]:
    """List an area's transfers, newest first, including the revoked ones."""
    return call.run(transfers.search, area, query)


@router.get("/transfers/{id}")
def read_transfer(call: System, area: AreaCode, id: Id) -> TransferOut:
    """Get a transfer, with who made it and why."""
    return call.run(transfers.read, area, id)


@router.delete("/transfers/{id}")
def revoke_transfer(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> TransferOut:
    """Revoke a transfer, so that the factors become what they would be without it. Its record is kept.

    To change a transfer, revoke it and create another.
    """
    return call.run(transfers.revoke, area, id, why)
