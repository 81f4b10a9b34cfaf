"""Give a request its turn, in this process or in the pool, and stop it if its caller leaves or the service stops."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Hashable
from contextlib import asynccontextmanager
from io import BytesIO
from typing import Any, TypeVar, TypeVarTuple

from anyio import CancelScope
from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.errors import BusyError, InProgressError, OutcomeUnknownError, UnavailableError
from app.routers.plumbing import long_requests
from app.routers.plumbing.limiters import Limiter, Limiters, RequestGroup
from app.routers.plumbing.long_requests import MoveToPool
from app.routers.plumbing.request_state import get_request_state
from app.services.base.idempotency import DUPLICATE_WAIT_SECONDS

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Endpoint = TypeVar("Endpoint", bound=Callable[..., object])
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

CYCLE_ROLES = ("admin", "operator", "system")
ABANDONED_AFTER_SECONDS = 1
"""Quicker work is finished even for a caller that did not wait, as a feed that only posts may not."""

MAX_CONCURRENT_WRITES_PER_AREA = 6
_AREA_MEMBER = re.compile(rb'"area"\s*:\s*"([^"]*)"')

CYCLE_ENDPOINTS: set[object] = set()


def cycle_route(endpoint: Endpoint) -> Endpoint:
    """Mark a route as one that the five-minute cycle calls. Those have a limiter that no other route can fill."""
    CYCLE_ENDPOINTS.add(endpoint)
    return endpoint


def uses_cycle_limiter(request: Request) -> bool:
    """Tell whether the route is the cycle's, and the caller has a role that runs the cycle or is not yet known."""
    state = get_request_state(request)
    return state.is_cycle_route and (state.caller is None or state.caller.role in CYCLE_ROLES)


async def run_credential_check(
    request: Request, credential: Hashable, check: Callable[[*Arguments], Result], *arguments: *Arguments
) -> Result:
    """Look up a key or a session in a thread. That takes a connection, so it takes a turn too."""
    async with _limiter_for(request).acquire(RequestGroup(credential)):
        return await run_in_threadpool(check, *arguments)


async def run_when_admitted(
    request: Request, work: Callable[[], Awaitable[Result]], *, use_pool: bool = False
) -> Result | Response:
    """Do a request's work when its turn comes. Its body must have been received, so that a slow sender holds no turn.

    With `use_pool`, or if the work answers `MoveToPool`, a process of the pool answers it instead.
    """
    if get_request_state(request).is_in_pool:
        return await work()
    async with _one_try_at_a_time(request), _stopped_if_abandoned(request):
        if not (use_pool and request.app.state.backend.pool):
            queued_at = time.monotonic()
            async with _limiter_for(request).acquire(*_groups_of(request)):
                get_request_state(request).queued_seconds = time.monotonic() - queued_at
                result = await work()
            if not isinstance(result, MoveToPool):
                return result
        return await long_requests.forward_to_pool(request)


def report_interruptions(handle: Handler) -> Handler:
    """Wrap a route's handler, so that a request that is cut short says truly whether anything was stored."""

    async def handle_or_explain(request: Request) -> Response:
        try:
            return await handle(request)
        except asyncio.CancelledError:  # The server is stopping, and the time for requests to finish has run out.
            if get_request_state(request).commit_permit.revoke():
                raise UnavailableError(
                    "The service is stopping, and nothing of this was stored. Send it again."
                ) from None
            raise OutcomeUnknownError("The service stopped") from None
        except MemoryError:
            if get_request_state(request).commit_permit.revoke():
                raise BusyError("The service has run out of memory.") from None
            raise OutcomeUnknownError("The service ran out of memory") from None
        finally:
            get_request_state(request).close_body()

    return handle_or_explain


def _limiter_for(request: Request) -> Limiter:
    limiters: Limiters = request.app.state.limiters
    return limiters.cycle if uses_cycle_limiter(request) else limiters.general


def _groups_of(request: Request) -> list[RequestGroup]:
    """Group reads by their sender. Group writes by area, since all of one area's may be waiting for its lock."""
    if request.method == "GET":
        return [RequestGroup(long_requests.sender_identity(request))]
    area = _area_named_by(request)
    return [
        RequestGroup((request.scope["endpoint"], area)),
        RequestGroup(("writes", area), MAX_CONCURRENT_WRITES_PER_AREA),
    ]


def _area_named_by(request: Request) -> str | None:
    """Give the area in the request's path or query, or else the first that its JSON names, as posted readings do."""
    area: str | None = request.path_params.get("area") or request.query_params.get("area")
    body = get_request_state(request).body
    if area or not isinstance(body, BytesIO):
        return area
    found = _AREA_MEMBER.search(body.getvalue(), endpos=1024)
    return found[1].decode(errors="replace") if found else None


@asynccontextmanager
async def _one_try_at_a_time(request: Request) -> AsyncIterator[None]:
    """Refuse a retry whose first try is still in hand in this process, before it joins any queue."""
    key = long_requests.idempotency_key_of(request)
    if key is None:
        yield
        return
    in_flight: dict[Hashable, float] = request.app.state.limiters.idempotency_keys_in_flight
    while key in in_flight:
        if time.monotonic() - in_flight[key] > DUPLICATE_WAIT_SECONDS:
            raise InProgressError
        await asyncio.sleep(0.01)
    in_flight[key] = time.monotonic()
    try:
        yield
    finally:
        del in_flight[key]


@asynccontextmanager
async def _stopped_if_abandoned(request: Request) -> AsyncIterator[None]:
    """Stop the block if its caller disconnects, unless the caller can come back for the result with its key.

    A wait is cancelled, and a process of the pool is killed. A thread goes on, but can no longer commit.
    """
    if long_requests.idempotency_key_of(request):
        yield
        return
    state = get_request_state(request)

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        await asyncio.sleep(ABANDONED_AFTER_SECONDS - state.age_seconds)
        if state.commit_permit.revoke():
            working.cancel()

    with CancelScope() as working:
        watching = asyncio.create_task(watch())
        try:
            yield
        finally:
            watching.cancel()
    if working.cancelled_caught:
        raise UnavailableError("The caller has gone, and nothing was stored.")
