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
from app.console.rendering import html
from app.db.engine import UNREACHABLE
from app.errors import ForbiddenError, InvalidInputError, NodecastError, UnauthenticatedError, UnavailableError
from app.routers.plumbing import bodies
from app.routers.plumbing.admission import Handler, check_key, in_turn, reporting_interruptions
from app.routers.plumbing.calls import (
    ASSESSED,
    CASE_READERS,
    CLAIMANTS,
    EVERY_ROLE,
    FILERS,
    OPERATORS,
    SENDERS,
    SYSTEMS,
    Call,
    address_of,
    needs_key_recheck,
    require_role,
)
from app.routers.plumbing.query_checks import is_dry_run
from app.routers.plumbing.request_state import state_of
from app.routers.plumbing.routes import roles_of
from app.routers.plumbing.uploads import upload_of
from app.schemas.base.validation import describe_fault, fault_from_validation
from app.schemas.registry.areas import RegistryQuery
from app.services.base.context import Caller
from app.services.base.uploads import Upload
from app.services.registry import api_keys, areas

COOKIE = "nodecast_session"
SIGN_IN_LIMIT = SizeLimit(1)
MOST_FORM_FIELDS = 20_000
Option = TypeVar("Option")
Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], fields: dict[str, Any]) -> Model:
    """A form has only text, so numbers are read from it. A blank field is one that was left out."""
    try:
        return model.model_validate(
            {name: value for name, value in fields.items() if value not in ("", None)}, strict=False
        )
    except ValidationError as invalid:
        faults = [fault_from_validation(error) for error in invalid.errors()]
        raise InvalidInputError.from_faults(faults) from None


def as_fraction(node: str, percent: str) -> float:
    """In decimal, so that 0.07% is the same factor as 0.0007 is through the API."""
    try:
        return float(Decimal(percent) / 100)
    except (ArithmeticError, ValueError):
        raise InvalidInputError(f"Give the factor of {node or 'each node'} as a percentage, such as 12.5.") from None


@dataclass(frozen=True)
class Visit:
    call: Call
    token: str
    form: FormData
    error: NodecastError | None = None

    @property
    def csrf(self) -> str:
        return hmac.new(self.token.encode(), b"form", hashlib.sha256).hexdigest()

    def query(self, model: type[Model], /, **fixed: Any) -> Model:
        given = self.call.request.query_params
        return validated(model, {name: given[name] for name in model.model_fields if name in given} | fixed)

    def body(self, model: type[Model], /, **fixed: Any) -> Model:
        return validated(model, {name: self.text(name) for name in model.model_fields} | fixed)

    def text(self, name: str) -> str:
        return next(iter(self.texts(name)), "")

    def texts(self, name: str) -> list[str]:
        return [value.strip().replace("\r\n", "\n") for value in self.form.getlist(name) if isinstance(value, str)]

    def choice(self, name: str, options: Mapping[str, Option]) -> Option:
        if self.text(name) not in options:
            raise InvalidInputError(f"{name} must be one of {', '.join(options)}.")
        return options[self.text(name)]

    def uploads(self, name: str) -> list[Upload]:
        return [upload_of(file) for file in self.form.getlist(name) if isinstance(file, UploadFile) and file.filename]

    def asked(self, name: str) -> str:
        """A parameter of the address."""
        return self.call.request.query_params.get(name, "").strip()

    def page(self, template: str, /, **values: Any) -> Response:
        if "area" in values:
            values["area_codes"] = [area.area for area in self.call.run(areas.search, RegistryQuery()).items]
        status = self.error.status if self.error else 200
        page = html(
            template, status, viewer=self.call.caller, csrf=self.csrf, error=self.error, form=self.form, **values
        )
        if template in ("overrides", "transfers", "draft", "confirm") and self.form:
            page.headers["Cache-Control"] = "private, no-cache"  # So that Back shows it, and does not offer to resend.
        # A wall display stays signed in for as long as it refreshes, but only with a key that can decide nothing.
        if self.call.caller.role == "system" and "x-refresh" in self.call.request.headers:
            self.call.run(api_keys.renew_session, self.token)
            set_session(page, self.call.request, self.token)
        return page

    def refused(self, error: NodecastError) -> "Visit":
        return replace(self, error=error)

    def submit(self, act: Callable[[], str | Response], show_again: Callable[["Visit"], Response]) -> Response:
        """Go where the action says. If it is refused, show its page again with the cause and all that was typed."""
        try:
            outcome = act()
        except NodecastError as error:
            return show_again(self.refused(error))
        return RedirectResponse(outcome, 303) if isinstance(outcome, str) else outcome

    def act(self, change: Callable[[], object], then: str, show_again: Callable[["Visit"], Response]) -> Response:
        """`submit`, for an action whose next page is known beforehand."""
        return self.submit(lambda: (change(), then)[1], show_again)

    def confirmation(self, question: str, effect: str, button: str, back: str) -> Response | None:
        """A page that sends the same form again, unless that is what this is."""
        if self.text("confirmed"):
            return None
        fields = [(name, value) for name, value in self.form.multi_items() if isinstance(value, str)]
        return self.page("confirm", question=question, effect=effect, button=button, back=back, fields=fields)


def set_session(response: Response, request: Request, token: str) -> None:
    seconds = int(api_keys.SESSION_LENGTH.total_seconds())
    response.set_cookie(COOKIE, token, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def require_same_site(request: Request) -> None:
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if (
        site not in ("same-origin", "none")
        if site
        else origin and urlsplit(origin).netloc != request.headers.get("host")
    ):
        raise ForbiddenError("This form was sent from another site. Open the console and try again there.")


async def _signed_in(request: Request) -> Caller:
    token = request.cookies.get(COOKIE)
    backend = request.app.state.backend
    caller = await check_key(request, token, api_keys.session_holder, backend, token, address_of(request))
    if caller is None:
        raise UnauthenticatedError("Sign in to go on.")
    return caller


async def _visit(request: Request, response: Response) -> Visit:
    """Give the visit of a request that `PageRoute` has admitted, once any form's token has been checked."""
    state = state_of(request)
    assert state.caller is not None
    token = request.cookies.get(COOKIE, "")
    call = Call(request.app.state.backend, state.caller, request, response, state.dry_run)
    if request.method != "POST":
        return Visit(call, token, FormData())
    visit = Visit(call, token, await request.form())
    if not hmac.compare_digest(visit.text("csrf").encode(errors="replace"), visit.csrf.encode()):
        raise ForbiddenError(
            "This form is from an earlier sign-in, or from another site. Reload the page and try again."
        )
    return replace(visit, call=replace(call, form_key=visit.text("form_key") or None))


Admin = Annotated[Visit, Security(_visit, scopes=["admin"])]
Operator = Annotated[Visit, Security(_visit, scopes=OPERATORS)]
System = Annotated[Visit, Security(_visit, scopes=SYSTEMS)]
Claimant = Annotated[Visit, Security(_visit, scopes=CLAIMANTS)]
Filer = Annotated[Visit, Security(_visit, scopes=FILERS)]
Assessed = Annotated[Visit, Security(_visit, scopes=ASSESSED)]
CaseReader = Annotated[Visit, Security(_visit, scopes=CASE_READERS)]
Sender = Annotated[Visit, Security(_visit, scopes=SENDERS)]
AnyRole = Annotated[Visit, Security(_visit, scopes=EVERY_ROLE)]


class PageRoute(APIRoute):
    """A route of the console. It takes a session in place of a key, and its failures are pages."""

    def get_route_handler(self) -> Handler:
        run_endpoint = super().get_route_handler()
        roles = roles_of(self)

        @reporting_interruptions
        async def handle(request: Request) -> Response:
            state = state_of(request)
            if roles and not state.is_in_pool:
                state.caller = require_role(await _signed_in(request), roles)
            if request.method != "POST":
                return await in_turn(request, lambda: run_endpoint(request))
            await _receive_form(request)
            use_pool = state.caller is not None and bodies.is_large(request)
            return await in_turn(request, lambda: with_form(request), use_pool=use_pool)

        async def with_form(request: Request) -> Response:
            replayed = Request(request.scope, bodies.replayed_body(request))
            async with replayed.form(max_fields=MOST_FORM_FIELDS):  # The request keeps it, and this closes its files.
                return await run_endpoint(replayed)

        async def handle_page(request: Request) -> Response:
            try:
                return await handle(request)
            except UnauthenticatedError as error:
                return html(
                    "sign_in", error.status, error=error if request.method == "POST" else None, next=_return_to(request)
                )
            except NodecastError as error:
                status, detail = error.status, error.detail
            except RequestValidationError as invalid:
                status, detail = 422, " ".join(map(describe_fault, invalid.errors()))
            except HTTPException as error:
                status, detail = error.status_code, error.detail
            except UNREACHABLE:
                status, detail = UnavailableError.status, "The database is unavailable. Try again shortly."
            return html("problem", status, status=status, detail=detail)

        return handle_page


async def _receive_form(request: Request) -> None:
    """Receive a POST's body, and check the session again if that was slow."""
    state = state_of(request)
    require_same_site(request)
    state.dry_run = is_dry_run(request)
    limit = request.app.state.backend.settings.upload_limit(state.caller.role) if state.caller else SIGN_IN_LIMIT
    await bodies.receive_body(request, limit)
    if needs_key_recheck(request):
        await _signed_in(request)


def _return_to(request: Request) -> str:
    target = request.scope["raw_path"].decode("latin-1") + (f"?{request.url.query}" if request.url.query else "")
    return str(target) if request.method == "GET" else ""


def page_router(prefix: str = "/console") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=PageRoute)
