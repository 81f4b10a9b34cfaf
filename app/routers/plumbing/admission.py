"""Every request waits its turn without a thread or a connection, and can be answered before its work has stopped."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from concurrent.futures import Future
from contextlib import AsyncExitStack, suppress
from typing import Any, TypeVar, TypeVarTuple

from anyio import to_thread
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from app.capacity import errands, memory
from app.capacity.errands import Errand
from app.capacity.lanes import THREADS, Capacity
from app.capacity.places import Ticket
from app.errors import BusyError, InProgressError, NodecastError, UnavailableError
from app.services.base.context import Caller
from app.services.base.idempotency import PATIENCE_SECONDS

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Endpoint = TypeVar("Endpoint", bound=Callable[..., object])
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

CYCLE_ROLES = ("admin", "operator", "system")
FORGOTTEN_AFTER_SECONDS = 1
"""Quick work is finished even for a caller that did not wait, as a feed that only posts may not."""

_of_the_cycle: set[object] = set()
_tasks: set[asyncio.Task[Any]] = set()


def of_the_cycle(endpoint: Endpoint) -> Endpoint:
    """Mark a route as one that the five-minute cycle calls. Those have places that no other work can take."""
    _of_the_cycle.add(endpoint)
    return endpoint


class GuardedRoute(APIRoute):
    def guarded(self, handle: Handler) -> Handler:
        async def handle_or_stop(request: Request) -> Response:
            to_thread.current_default_thread_limiter().total_tokens = THREADS
            errand = request.state.errand = Errand(_capacity(request))
            request.state.is_of_the_cycle = self.endpoint in _of_the_cycle
            work = _started(_as_errand(errand, handle, request))
            try:
                await _first_of(errand.stopped, work)
            except asyncio.CancelledError:
                errand.stop(UnavailableError("The request was cancelled."))
                raise
            finally:
                if watching := getattr(request.state, "watching", None):
                    watching.cancel()
            if errand.stopped.done():
                raise errand.stopped.result()
            return work.result()

        return handle_or_stop


async def _as_errand(errand: Errand, handle: Handler, request: Request) -> Response:
    errands.current.set(errand)
    try:
        # What dependencies open, such as a form's files, is closed by this task, when the work has really ended.
        async with AsyncExitStack() as stack:
            request.scope["fastapi_inner_astack"] = stack
            return await handle(request)
    except MemoryError:
        errand.stop(BusyError("The service has run out of memory."))
        raise
    except (NodecastError, RequestValidationError, HTTPException, errands.StoppedError) as refusal:
        memory.forget_locals(refusal)
        raise
    finally:
        errand.finish()


async def admit(
    request: Request, caller: Caller | None, *, is_large: bool = False, form_key: str | None = None
) -> None:
    """Wait for a place. Any body must have been read, so that a slow sender holds none."""
    errand: Errand = request.state.errand
    request.state.watching = _started(_stop_when_gone(request, errand))
    if caller and request.method == "POST" and (key := form_key or request.headers.get("Idempotency-Key")):
        errand.key = caller.key_id, key
        await _after_any_first_try(errand)
    is_urgent = request.state.is_of_the_cycle and not is_large and caller is not None and caller.role in CYCLE_ROLES
    owner = caller.key_id if caller else request.client and request.client.host
    await _turn(errand, errand.queue(owner, cycle_of=request.path_params.get("area", "") if is_urgent else None))


async def check_key(
    request: Request, credential: Hashable, check: Callable[[*Arguments], Result], *arguments: *Arguments
) -> Result:
    """In places of its own, since the caller must be known before its request can be put in a queue."""
    errand: Errand = request.state.errand
    ticket = errand.capacity.key_checks.ask(credential)
    try:
        await _turn(errand, ticket)
        with errands.unchecked():
            return await run_in_threadpool(check, *arguments)
    finally:
        ticket.give_up()


async def _turn(errand: Errand, ticket: Ticket) -> None:
    seconds = errand.capacity.quick_wait_seconds
    if not ticket.granted.done():
        await _first_of(ticket.granted, errand.stopped, seconds=seconds)
    if errand.stopped.done():
        raise errands.StoppedError
    if not ticket.granted.done():
        raise BusyError(f"Other requests have kept the service busy for {seconds:g} seconds.")


async def _after_any_first_try(errand: Errand) -> None:
    while (first := errand.capacity.keys.setdefault(errand.key, errand)) is not errand:
        if time.monotonic() - first.started > PATIENCE_SECONDS:
            raise InProgressError
        await asyncio.sleep(0.01)


async def _stop_when_gone(request: Request, errand: Errand) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    await asyncio.sleep(errand.started + FORGOTTEN_AFTER_SECONDS - time.monotonic())
    if errand.key is None:
        errand.stop(UnavailableError("The caller has gone, and nothing was stored."))


async def _first_of(*endings: Future[Any] | Awaitable[Any], seconds: float | None = None) -> None:
    waited = [
        asyncio.wrap_future(each) if isinstance(each, Future) else asyncio.ensure_future(each) for each in endings
    ]
    await asyncio.wait(waited, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)


def _started(work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
    """A task that may outlive its request, and whose error then matters to nobody."""

    def forget(task: asyncio.Task[Result]) -> None:
        _tasks.discard(task)
        with suppress(asyncio.CancelledError):
            task.exception()

    _tasks.add(task := asyncio.create_task(work))
    task.add_done_callback(forget)
    return task


def _capacity(request: Request) -> Capacity:
    capacity: Capacity = request.app.state.backend.capacity
    return capacity
