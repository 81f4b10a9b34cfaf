"""A signed-in browser's request: its session, its form, and the page that answers it."""

import hashlib
import hmac
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from app.config import SizeLimit
from app.console.rendering import render_page
from app.db.sql_helpers import CONNECTION_ERRORS
from app.errors import ForbiddenError, InvalidInputError, NodecastError, UnauthenticatedError, UnavailableError
from app.routers.plumbing import bodies
from app.routers.plumbing.admission import Handler, report_interruptions, run_credential_check, run_when_admitted
from app.routers.plumbing.calls import (
    ALL_ROLES,
    CLAIM_READER_ROLES,
    CLAIMANT_ROLES,
    DATA_SENDER_ROLES,
    EXCLUSION_FILER_ROLES,
    OPERATOR_ROLES,
    SYSTEM_ROLES,
    VERDICT_READER_ROLES,
    Call,
    client_address,
    needs_key_recheck,
    require_role,
)
from app.routers.plumbing.query_checks import is_dry_run
from app.routers.plumbing.request_state import get_request_state
from app.routers.plumbing.routes import allowed_roles
from app.routers.plumbing.uploads import upload_from_form
from app.schemas.base.validation import describe_fault, fault_from_validation
from app.schemas.registry.areas import RegistryQuery
from app.services.base.context import Caller
from app.services.base.uploads import Upload
from app.services.registry import api_keys, areas

SESSION_COOKIE = "nodecast_session"
SIGN_IN_BODY_LIMIT = SizeLimit(1)
MAX_FORM_FIELDS = 20_000
Option = TypeVar("Option")
Model = TypeVar("Model", bound=BaseModel)


def parse_fields(model: type[Model], fields: dict[str, Any]) -> Model:
    """A form has only text, so numbers are read from it. A blank field is one that was left out."""
    try:
        return model.model_validate(
            {name: value for name, value in fields.items() if value not in ("", None)}, strict=False
        )
    except ValidationError as invalid:
        faults = [fault_from_validation(error) for error in invalid.errors()]
        raise InvalidInputError.from_faults(faults) from None


def percent_to_fraction(node: str, percent: str) -> float:
    """In decimal, so that 0.07% is the same factor as 0.0007 is through the API."""
    try:
        return float(Decimal(percent) / 100)
    except (ArithmeticError, ValueError):
        raise InvalidInputError(f"Give the factor of {node or 'each node'} as a percentage, such as 12.5.") from None


@dataclass(frozen=True)
class Visit:
    call: Call
    session_token: str
    form: FormData
    error: NodecastError | None = None

    @property
    def csrf_token(self) -> str:
        return hmac.new(self.session_token.encode(), b"form", hashlib.sha256).hexdigest()

    def parse_query(self, model: type[Model], /, **fixed: Any) -> Model:
        given = self.call.request.query_params
        return parse_fields(model, {name: given[name] for name in model.model_fields if name in given} | fixed)

    def parse_form(self, model: type[Model], /, **fixed: Any) -> Model:
        return parse_fields(model, {name: self.form_value(name) for name in model.model_fields} | fixed)

    def form_value(self, name: str) -> str:
        return next(iter(self.form_values(name)), "")

    def form_values(self, name: str) -> list[str]:
        return [value.strip().replace("\r\n", "\n") for value in self.form.getlist(name) if isinstance(value, str)]

    def form_choice(self, name: str, options: Mapping[str, Option]) -> Option:
        if self.form_value(name) not in options:
            raise InvalidInputError(f"{name} must be one of {', '.join(options)}.")
        return options[self.form_value(name)]

    def uploads(self, name: str) -> list[Upload]:
        return [
            upload_from_form(file) for file in self.form.getlist(name) if isinstance(file, UploadFile) and file.filename
        ]

    def query_param(self, name: str) -> str:
        """A parameter of the address."""
        return self.call.request.query_params.get(name, "").strip()

    def render(self, template: str, /, **values: Any) -> Response:
        if "area" in values:
            values["area_codes"] = [area.area for area in self.call.run(areas.search, RegistryQuery()).items]
        status = self.error.status if self.error else 200
        page = render_page(
            template, status, viewer=self.call.caller, csrf=self.csrf_token, error=self.error, form=self.form, **values
        )
        if template in ("overrides", "transfers", "draft", "confirm") and self.form:
            page.headers["Cache-Control"] = "private, no-cache"  # So that Back shows it, and does not offer to resend.
        # A wall display stays signed in for as long as it refreshes, but only with a key that can decide nothing.
        if self.call.caller.role == "system" and "x-refresh" in self.call.request.headers:
            self.call.run(api_keys.renew_session, self.session_token)
            set_session_cookie(page, self.call.request, self.session_token)
        return page

    def with_error(self, error: NodecastError) -> "Visit":
        return replace(self, error=error)

    def submit(self, act: Callable[[], str | Response], show_again: Callable[["Visit"], Response]) -> Response:
        """Go where the action says. If it is refused, show its page again with the cause and all that was typed."""
        try:
            outcome = act()
        except NodecastError as error:
            return show_again(self.with_error(error))
        return RedirectResponse(outcome, 303) if isinstance(outcome, str) else outcome

    def submit_and_redirect(
        self, change: Callable[[], object], then: str, show_again: Callable[["Visit"], Response]
    ) -> Response:
        """`submit`, for an action whose next page is known beforehand."""
        return self.submit(lambda: (change(), then)[1], show_again)

    def confirmation_page(self, question: str, effect: str, button: str, back: str) -> Response | None:
        """A page that sends the same form again, unless that is what this is."""
        if self.form_value("confirmed"):
            return None
        fields = [(name, value) for name, value in self.form.multi_items() if isinstance(value, str)]
        return self.render("confirm", question=question, effect=effect, button=button, back=back, fields=fields)


def set_session_cookie(response: Response, request: Request, token: str) -> None:
    seconds = int(api_keys.SESSION_DURATION.total_seconds())
    response.set_cookie(
        SESSION_COOKIE, token, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https"
    )


def require_same_site(request: Request) -> None:
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if (
        site not in ("same-origin", "none")
        if site
        else origin and urlsplit(origin).netloc != request.headers.get("host")
    ):
        raise ForbiddenError("This form was sent from another site. Open the console and try again there.")


async def _signed_in(request: Request) -> Caller:
    token = request.cookies.get(SESSION_COOKIE)
    backend = request.app.state.backend
    caller = await run_credential_check(
        request, token, api_keys.authenticate_session, backend, token, client_address(request)
    )
    if caller is None:
        raise UnauthenticatedError("Sign in to go on.")
    return caller


async def _visit(request: Request, response: Response) -> Visit:
    """Give the visit of a request that `PageRoute` has admitted, once any form's token has been checked."""
    state = get_request_state(request)
    assert state.caller is not None
    token = request.cookies.get(SESSION_COOKIE, "")
    call = Call(request.app.state.backend, state.caller, request, response, state.dry_run)
    if request.method != "POST":
        return Visit(call, token, FormData())
    visit = Visit(call, token, await request.form())
    if not hmac.compare_digest(visit.form_value("csrf").encode(errors="replace"), visit.csrf_token.encode()):
        raise ForbiddenError(
            "This form is from an earlier sign-in, or from another site. Reload the page and try again."
        )
    return replace(visit, call=replace(call, form_idempotency_key=visit.form_value("form_key") or None))


Admin = Annotated[Visit, Security(_visit, scopes=["admin"])]
Operator = Annotated[Visit, Security(_visit, scopes=OPERATOR_ROLES)]
System = Annotated[Visit, Security(_visit, scopes=SYSTEM_ROLES)]
Claimant = Annotated[Visit, Security(_visit, scopes=CLAIMANT_ROLES)]
ExclusionFiler = Annotated[Visit, Security(_visit, scopes=EXCLUSION_FILER_ROLES)]
VerdictReader = Annotated[Visit, Security(_visit, scopes=VERDICT_READER_ROLES)]
ClaimReader = Annotated[Visit, Security(_visit, scopes=CLAIM_READER_ROLES)]
DataSender = Annotated[Visit, Security(_visit, scopes=DATA_SENDER_ROLES)]
AnyRole = Annotated[Visit, Security(_visit, scopes=ALL_ROLES)]


class PageRoute(APIRoute):
    """A route of the console. It takes a session in place of a key, and its failures are pages."""

    def get_route_handler(self) -> Handler:
        run_endpoint = super().get_route_handler()
        roles = allowed_roles(self)

        @report_interruptions
        async def handle(request: Request) -> Response:
            state = get_request_state(request)
            if roles and not state.is_in_pool:
                state.caller = require_role(await _signed_in(request), roles)
            if request.method != "POST":
                return await run_when_admitted(request, lambda: run_endpoint(request))
            await _receive_form(request)
            use_pool = state.caller is not None and bodies.is_large(request)
            return await run_when_admitted(request, lambda: with_form(request), use_pool=use_pool)

        async def with_form(request: Request) -> Response:
            replayed = Request(request.scope, bodies.replay_body(request))
            async with replayed.form(max_fields=MAX_FORM_FIELDS):  # The request keeps it, and this closes its files.
                return await run_endpoint(replayed)

        async def handle_page(request: Request) -> Response:
            try:
                return await handle(request)
            except UnauthenticatedError as error:
                return render_page(
                    "sign_in", error.status, error=error if request.method == "POST" else None, next=_return_to(request)
                )
            except NodecastError as error:
                status, detail = error.status, error.detail
            except RequestValidationError as invalid:
                status, detail = 422, " ".join(map(describe_fault, invalid.errors()))
            except HTTPException as error:
                status, detail = error.status_code, error.detail
            except CONNECTION_ERRORS:
                status, detail = UnavailableError.status, "The database is unavailable. Try again shortly."
            return render_page("problem", status, status=status, detail=detail)

        return handle_page


async def _receive_form(request: Request) -> None:
    """Receive a POST's body, and check the session again if that was slow."""
    state = get_request_state(request)
    require_same_site(request)
    state.dry_run = is_dry_run(request)
    limit = request.app.state.backend.settings.upload_limit(state.caller.role) if state.caller else SIGN_IN_BODY_LIMIT
    await bodies.receive_body(request, limit)
    if needs_key_recheck(request):
        await _signed_in(request)


def _return_to(request: Request) -> str:
    target = request.scope["raw_path"].decode("latin-1") + (f"?{request.url.query}" if request.url.query else "")
    return str(target) if request.method == "GET" else ""


def page_router(prefix: str = "/console") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=PageRoute)
