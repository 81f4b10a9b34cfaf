"""The steps around every console route: the session, the form, the wait for admission, and any refusal.

A route does not catch refusals. `PageRoute` catches each one, wherever it was raised, and runs the route of the page
that the request came from, with the refusal and what was typed. If that page cannot be drawn, the answer is the
problem page. A route whose own address is not that page's declares the page with `belongs_to`.
"""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar
from urllib.parse import quote, unquote

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.datastructures import FormData
from starlette.requests import ClientDisconnect
from starlette.types import Message

from app.config import SizeLimit
from app.console import problem_pages, sessions
from app.console.form_state import FormState
from app.console.refused_forms import MAX_FORM_FIELDS, FormRecorder
from app.console.rendering import redirect, render_page
from app.console.visits import PAGE_ADDRESS_KEY, REFUSAL_KEY, Refusal
from app.errors import BusyError, NodecastError, RateLimitedError, UnauthenticatedError
from app.routers.plumbing import bodies
from app.routers.plumbing.admission import Handler, report_interruptions, run_when_admitted
from app.routers.plumbing.calls import needs_key_recheck, require_role
from app.routers.plumbing.query_checks import is_dry_run
from app.routers.plumbing.request_state import RequestState, get_request_state
from app.routers.plumbing.routes import allowed_roles

Endpoint = TypeVar("Endpoint", bound=Callable[..., object])

SIGN_IN_BODY_LIMIT = SizeLimit(1)
_RECORDER_KEY = "nodecast.console.recorder"
_PAGE_PATHS: dict[object, str] = {}
"""The path that `belongs_to` has declared for each endpoint."""


def page_router(prefix: str = "/console") -> APIRouter:
    """Make a router for console pages and their forms."""
    return APIRouter(prefix=prefix, route_class=PageRoute)


def belongs_to(page_path: str) -> Callable[[Endpoint], Endpoint]:
    """Declare the page that has this route's form or link, such as "/console/areas/{area}/overrides"."""

    def declare(endpoint: Endpoint) -> Endpoint:
        _PAGE_PATHS[endpoint] = page_path
        return endpoint

    return declare


class PageRoute(APIRoute):
    """A route of the console. It takes a session in place of a key, and its failures are pages."""

    def get_route_handler(self) -> Handler:
        """Return the handler that FastAPI calls, which answers every failure with a page."""
        handle = self.handler_that_raises()

        async def handle_or_explain(request: Request) -> Response:
            recorder = FormRecorder(request)
            request = Request(request.scope, recorder.receive)
            request.scope[_RECORDER_KEY] = recorder
            try:
                return await handle(request)
            except ClientDisconnect:
                raise
            except Exception as failure:
                return await self._answer_failure(request, failure)

        return handle_or_explain

    def handler_that_raises(self) -> Handler:
        """Return a handler that checks the session and the role, receives any form, and runs the endpoint."""
        run_endpoint = super().get_route_handler()
        roles = allowed_roles(self)

        @report_interruptions
        async def handle(request: Request) -> Response:
            state = get_request_state(request)
            request.scope[PAGE_ADDRESS_KEY] = self.page_address(request.path_params, _query_of(request))
            if roles:
                # A request that was forwarded to a pool process, or that redraws a page, already has its caller.
                state.caller = state.caller or await sessions.authenticate_session(request)
                require_role(state.caller, roles)
            if request.method != "POST":
                return await run_when_admitted(request, lambda: run_endpoint(request))
            await _receive_form(request)
            use_pool = state.caller is not None and bodies.is_large(request)
            return await run_when_admitted(request, lambda: run_with_form(request), use_pool=use_pool)

        async def run_with_form(request: Request) -> Response:
            replayed = Request(request.scope, bodies.replay_body(request))
            # The request keeps the parsed form for the endpoint, and leaving the block closes its files.
            async with replayed.form(max_fields=MAX_FORM_FIELDS) as form:
                request.scope[_RECORDER_KEY].parsed = form
                return await run_endpoint(replayed)

        return handle

    def page_address(self, path_params: dict[str, str], query: str = "") -> str:
        """Return the address of the page that this route belongs to, which by default is its own."""
        escaped = {name: quote(value, safe="") for name, value in path_params.items()}
        path = _PAGE_PATHS.get(self.endpoint, self.path_format).format(**escaped)
        return f"{path}?{query}" if query else path

    async def _answer_failure(self, request: Request, failure: Exception) -> Response:
        """Choose the page that reports a failure: the sign-in page, the request's own page, or the problem page."""
        if isinstance(failure, RequestValidationError):  # As for /claims/decisions, which is taken for a claim's id.
            to_page = redirect_to_page_of_form(request)
            if to_page:
                return to_page

        error = problem_pages.as_refusal(failure)
        is_posted = request.method == "POST"
        is_sign_in_form = is_posted and not allowed_roles(self)
        if isinstance(error, UnauthenticatedError) or is_sign_in_form:
            return self._sign_in_page(request, error)

        viewer = await problem_pages.find_viewer(request, error)
        if viewer is None:
            return problem_pages.problem_page(request, error, None)
        if is_posted:
            sent = await _trusted_form(request)
            refusal = Refusal(error, sent)
            address = str(sent.get("form_page") or request.scope[PAGE_ADDRESS_KEY])
        else:  # The page is drawn with its default range and filters, since those in the address may be at fault.
            refusal = Refusal(error, FormData(), request.query_params)
            address = self.page_address(request.path_params)

        if _is_worth_redrawing(request, error, address):
            page = await _redraw(request, address, refusal)
            if page:
                return page
        may_resend = is_posted and problem_pages.is_service_failure(error)
        may_resend = may_resend and request.scope[_RECORDER_KEY].can_resend(refusal.form)
        return problem_pages.problem_page(request, error, viewer, refusal.form if may_resend else None)

    def _sign_in_page(self, request: Request, error: NodecastError) -> Response:
        """Ask for a key, and lead back afterwards to the page that was wanted."""
        if request.method != "POST":
            return render_page("sign_in", error.status, next=_address_of(request))
        if allowed_roles(self):
            return render_page(
                "sign_in", error.status, form_state=FormState(error=error), next=request.scope[PAGE_ADDRESS_KEY]
            )

        if isinstance(error, UnauthenticatedError):
            error.faults = [replace(fault, field="key") for fault in error.faults]
        sent = request.scope[_RECORDER_KEY].parsed or FormData()
        without_the_key = FormState(FormData(form_id=""), error)
        page = render_page("sign_in", error.status, form_state=without_the_key, next=sent.get("next", ""))
        page.headers.update(error.headers)
        return page


def redirect_to_page_of_form(request: Request) -> Response | None:
    """Answer a GET of a form's address, as from a bookmark, with a redirect to its page. Otherwise return None."""
    match = _find_route(request, "POST", request.scope["path"])
    if request.method != "GET" or match is None:
        return None
    route, path_params = match
    if route.endpoint not in _PAGE_PATHS:
        return None
    return redirect(route.page_address(path_params, _query_of(request)))


async def _receive_form(request: Request) -> None:
    """Receive a POST's body, and check the session again if that was slow."""
    state = get_request_state(request)
    sessions.require_same_site(request)
    state.dry_run = is_dry_run(request)
    limit = request.app.state.backend.settings.upload_limit(state.caller.role) if state.caller else SIGN_IN_BODY_LIMIT
    await bodies.receive_body(request, limit)
    if needs_key_recheck(request):
        await sessions.authenticate_session(request)


async def _trusted_form(request: Request) -> FormData:
    """Return what was typed in a refused form, or nothing if another site could have sent it."""
    recorder: FormRecorder = request.scope[_RECORDER_KEY]
    form = await recorder.recover()
    return form if sessions.is_from_own_page(request, form) else FormData()


def _is_worth_redrawing(request: Request, error: NodecastError, address: str) -> bool:
    """Tell whether the page at `address` could be drawn, although this request has failed."""
    if get_request_state(request).caller is None:  # Only a session that has just been checked may see a page.
        return False
    if request.method == "POST":
        return isinstance(error, BusyError | RateLimitedError) or not problem_pages.is_service_failure(error)
    return address != _address_of(request) and not problem_pages.is_service_failure(error)


async def _redraw(request: Request, address: str, refusal: Refusal) -> Response | None:
    """Run the route of the page at `address` as a GET by the same caller, to show a refusal. None if it cannot."""
    path, _, query = address.partition("?")
    match = _find_route(request, "GET", unquote(path))
    if match is None:
        return None
    route, path_params = match
    query_string = query.encode(errors="replace")
    state = get_request_state(request)
    scope = dict(request.scope) | {
        "method": "GET",
        "path": unquote(path),
        "path_params": path_params,
        "query_string": query_string,
        "nodecast": RequestState(query_string, caller=state.caller, is_in_pool=state.is_in_pool),
        REFUSAL_KEY: refusal,
    }
    try:
        page = await route.handler_that_raises()(Request(scope, _never_disconnect))
    except Exception as failure:
        problem_pages.as_refusal(failure)  # This logs it, if it is unexpected. The first refusal is the one to show.
        return None
    if page.status_code != refusal.error.status:  # A download or a redirect, which does not show the refusal.
        return None
    return page


def _find_route(request: Request, method: str, path: str) -> tuple[PageRoute, dict[str, str]] | None:
    """Return the first console route for this method and path, with the path's parameters."""
    for route in request.app.state.console_routes:
        match = route.path_regex.match(path)
        if match and method in route.methods:
            return route, match.groupdict()
    return None


async def _never_disconnect() -> Message:
    await asyncio.Event().wait()
    raise AssertionError


def _query_of(request: Request) -> str:
    return str(request.scope["query_string"].decode("latin-1"))


def _address_of(request: Request) -> str:
    """Return the request's path and query, escaped as they were sent."""
    path: str = request.scope["raw_path"].decode("latin-1")
    query = _query_of(request)
    return f"{path}?{query}" if query else path
