from typing import Literal

from fastapi import APIRouter, Request

from app.schemas.base.common import Output
from app.services.operations import health

router = APIRouter(tags=["Health"])


class Health(Output):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_process() -> Health:
    """The process is alive. This needs no key and no database."""
    return Health()


@router.get("/readyz")
def check_database(request: Request) -> Health:
    """The database answers and has this release's schema. Otherwise 503."""
    health.require_ready(request.app.state.backend)
    return Health()
