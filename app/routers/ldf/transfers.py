from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams, SpanParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.transfers import TransferIn, TransferOut
from app.services.ldf import transfers

router = api_router("Load distribution factors", "/areas/{area}")


@router.post("/transfers", status_code=201)
def create_transfer(call: Operator, area: AreaCode, body: TransferIn) -> TransferOut:
    """Move part of one node's load to another, for a time or for good. It counts once, whenever telemetry shows it."""
    return call.create(transfers.create, transfers.read, area, body=body)


@router.get("/transfers")
def list_transfers(call: System, area: AreaCode, query: SpanParams) -> Page[TransferOut]:
    """Transfers, newest first, the revoked ones included."""
    return call.run(transfers.search, area, query)


@router.get("/transfers/{id}")
def read_transfer(call: System, area: AreaCode, id: Id) -> TransferOut:
    """A transfer, with who made it and why."""
    return call.run(transfers.read, area, id)


@router.delete("/transfers/{id}")
def revoke_transfer(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> TransferOut:
    """The factors become what they would be without it. The record is kept. To change one, enter it afresh."""
    return call.run(transfers.revoke, area, id, why)
