"""Decide when and where a request runs, and stop it if its caller disconnects or the service shuts down.

A request is admitted when it gets a slot in a limiter. The routes of the five-minute cycle have a limiter to
themselves, so that other traffic cannot delay them. Slow work goes to the pool instead (`long_requests`).
"""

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
"""A request is not stopped before it is this old, since a feed may post its readings and disconnect at once."""

MAX_CONCURRENT_WRITES_PER_AREA = 6
_AREA_MEMBER = re.compile(rb'"area"\s*:\s*"([^"]*)"')
_AREA_SEARCH_BYTES = 1024
_DUPLICATE_POLL_SECONDS = 0.01

CYCLE_ENDPOINTS: set[object] = set()
"""The route functions that `cycle_route` has marked."""


def cycle_route(endpoint: Endpoint) -> Endpoint:
    """Mark a route function as part of the five-minute cycle, so that it uses the cycle's own limiter.

    Put this decorator below the router's.
    """
    CYCLE_ENDPOINTS.add(endpoint)
    return endpoint


def uses_cycle_limiter(request: Request) -> bool:
    """Return whether this is a cycle route whose caller has one of `CYCLE_ROLES` or is not yet authenticated."""
    state = get_request_state(request)
    return state.is_cycle_route and (state.caller is None or state.caller.role in CYCLE_ROLES)


async def run_credential_check(
    request: Request, credential: Hashable, check: Callable[[*Arguments], Result], *arguments: *Arguments
) -> Result:
    """Run `check`, which looks up a key or a session, in a thread and return its result.

    The lookup uses a database connection, so it waits for a slot. Lookups of one `credential` form a group.
    """
    async with _limiter_for(request).acquire(RequestGroup(credential)):
        return await run_in_threadpool(check, *arguments)


async def run_when_admitted(
    request: Request, work: Callable[[], Awaitable[Result]], *, use_pool: bool = False
) -> Result | Response:
    """Wait for a slot, run the request's `work` in it, and return the result.

    With `use_pool`, or if the work returns `MoveToPool`, the result is a pool process's response instead. Receive the
    body before calling this, so that a slow sender holds no slot. Raises BusyError after too long a wait.
    """
    if get_request_state(request).is_in_pool:
        return await work()
    async with _one_attempt_at_a_time(request), _stopped_if_abandoned(request):
        goes_straight_to_pool = use_pool and request.app.state.backend.pool
        if not goes_straight_to_pool:
            queued_at = time.monotonic()
            async with _limiter_for(request).acquire(*_groups_of(request)):
                get_request_state(request).queued_seconds = time.monotonic() - queued_at
                result = await work()
            if not isinstance(result, MoveToPool):
                return result
        return await long_requests.forward_to_pool(request)


def report_interruptions(handle: Handler) -> Handler:
    """Wrap a route's handler so that a shutdown or a lack of memory is answered with a 503.

    The refusal says whether the request may have been stored. The wrapper also closes the request's body in every case.
    """

    async def handle_or_explain(request: Request) -> Response:
        try:
            return await handle(request)
        except asyncio.CancelledError:  # The server is stopping, and the time for requests to finish has run out.
            if get_request_state(request).commit_permit.revoke():
                raise UnavailableError(
                    "The service is stopping, and nothing of this was stored.", "Send it again."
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
    """Return the groups that limit this request's share of the slots.

    Reads are grouped by sender. Writes are grouped by route and area, and again by area alone, since all of one area's
    writes may be waiting for its lock. A group that is given no limit has `RequestGroup`'s default.
    """
    if request.method == "GET":
        return [RequestGroup(long_requests.sender_identity(request))]
    area = _area_named_by(request)
    return [
        RequestGroup((request.scope["endpoint"], area)),
        RequestGroup(("writes", area), MAX_CONCURRENT_WRITES_PER_AREA),
    ]


def _area_named_by(request: Request) -> str | None:
    """Return the area code in the request's path or query, or else the first near the start of its JSON body.

    Posted readings name their area only in the body. The result is None if no area is found.
    """
    area: str | None = request.path_params.get("area") or request.query_params.get("area")
    body = get_request_state(request).body
    if area or not isinstance(body, BytesIO):
        return area
    match = _AREA_MEMBER.search(body.getvalue(), endpos=_AREA_SEARCH_BYTES)
    return match[1].decode(errors="replace") if match else None


@asynccontextmanager
async def _one_attempt_at_a_time(request: Request) -> AsyncIterator[None]:
    """Hold back a retry while this process is still working on a request with the same Idempotency-Key.

    The retry waits without joining any queue, and raises InProgressError once the earlier attempt is older than
    `DUPLICATE_WAIT_SECONDS`.
    """
    key = long_requests.idempotency_key_of(request)
    if key is None:
        yield
        return
    in_flight: dict[Hashable, float] = request.app.state.limiters.idempotency_keys_in_flight
    while key in in_flight:
        if time.monotonic() - in_flight[key] > DUPLICATE_WAIT_SECONDS:
            raise InProgressError
        await asyncio.sleep(_DUPLICATE_POLL_SECONDS)
    in_flight[key] = time.monotonic()
    try:
        yield
    finally:
        del in_flight[key]


@asynccontextmanager
async def _stopped_if_abandoned(request: Request) -> AsyncIterator[None]:
    """Stop the block if the caller disconnects, unless it can come back for the result with an Idempotency-Key.

    A wait is cancelled, and a pool process is killed. A thread runs on, but can no longer commit.
    """
    if long_requests.idempotency_key_of(request):
        yield
        return
    state = get_request_state(request)

    async def cancel_on_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        await asyncio.sleep(ABANDONED_AFTER_SECONDS - state.age_seconds)
        if state.commit_permit.revoke():
            work_scope.cancel()

    with CancelScope() as work_scope:
        watcher = asyncio.create_task(cancel_on_disconnect())
        try:
            yield
        finally:
            watcher.cancel()
    if work_scope.cancelled_caught:
        raise UnavailableError("The caller has gone, and nothing was stored.")
