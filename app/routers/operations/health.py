"""The liveness and readiness probes, which need no key and never wait for a slot."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from fastapi import APIRouter, Request

from app.errors import UnavailableError
from app.schemas.base.common import Output
from app.services.operations import health

router = APIRouter(tags=["Health"])
READINESS_TIMEOUT_SECONDS = 3
_readiness_thread = ThreadPoolExecutor(1, "readiness")


class Health(Output):
    """The answer of a probe that passed."""

    status: Literal["ok"] = "ok"
    """Always `ok`. A probe that fails answers with a problem document instead."""


@router.get("/healthz")
async def check_process() -> Health:
    """Check that the process is alive. This needs no key, and does not use the database."""
    return Health()


@router.get("/readyz")
async def check_database(request: Request) -> Health:
    """Check that the database answers, takes writes, and has this release's schema. This needs no key.

    If the database is not ready, the answer is 503 within a few seconds.
    """
    state = request.app.state
    # Probes that overlap share one check, and so one connection.
    check = getattr(state, "readiness", None)
    if check is None or check.done():
        check = _readiness_thread.submit(health.require_ready, state.backend)
        state.readiness = check
    try:
        # The shield stops one probe's timeout from cancelling the check that others are waiting for.
        await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(check)), READINESS_TIMEOUT_SECONDS)
    except TimeoutError:
        raise UnavailableError(f"The database did not answer within {READINESS_TIMEOUT_SECONDS} seconds.") from None
    return Health()
