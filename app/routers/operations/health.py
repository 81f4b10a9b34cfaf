import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from fastapi import APIRouter, Request

from app.errors import UnavailableError
from app.schemas.base.common import Output
from app.services.operations import health

router = APIRouter(tags=["Health"])
READINESS_TIMEOUT_SECONDS = 3
_looker = ThreadPoolExecutor(1, "readiness")


class Health(Output):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_process() -> Health:
    """The process is alive. This needs no key and no database."""
    return Health()


@router.get("/readyz")
async def check_database(request: Request) -> Health:
    """The database answers, takes writes, and has this release's schema. Otherwise 503, within a few seconds."""
    state = request.app.state
    # Probes that come together share one look, and so one connection.
    if (look := getattr(state, "readiness", None)) is None or look.done():
        look = state.readiness = _looker.submit(health.require_ready, state.backend)
    try:
        await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(look)), READINESS_TIMEOUT_SECONDS)
    except TimeoutError:
        raise UnavailableError(f"The database did not answer within {READINESS_TIMEOUT_SECONDS} seconds.") from None
    return Health()
