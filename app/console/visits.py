"""A signed-in browser's request: its session, its form, and the page that answers it."""

import hashlib
import hmac
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.security import SecurityScopes
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from app.console.rendering import html
from app.db.engine import UNREACHABLE
from app.errors import ForbiddenError, InvalidInputError, NodecastError, UnauthenticatedError, UnavailableError
from app.routers.plumbing.admission import GuardedRoute, Handler, admit, check_key
from app.routers.plumbing.bodies import limited, upload_limit, upload_of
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
    check_has_lapsed,
    require_role,
)
from app.schemas.base.common import describe_fault
from app.schemas.registry.areas import RegistryQuery
from app.services.base.context import Caller
from app.services.base.uploads import Upload
from app.services.registry import api_keys, areas

COOKIE = "nodecast_session"
Option = TypeVar("Option")
Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], fields: dict[str, Any]) -> Model:
    """A form has only text, so numbers are read from it. A blank field is one that was left out."""
    try:
        return model.model_validate(
            {name: value for name, value in fields.items() if value not in ("", None)}, strict=False
        )
    except ValidationError as invalid:
        faults = [describe_fault(error) for error in invalid.errors()]
        raise InvalidInputError(" ".join(faults), errors=faults) from None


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

    def submit(self, act: Callable[[], str], show_again: Callable[["Visit"], Response]) -> Response:
        """Go where the action says. If it is refused, show its page again with the cause and all that was typed."""
        try:
            return RedirectResponse(act(), 303)
        except NodecastError as error:
            return show_again(self.refused(error))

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


async def holder_of_session(request: Request) -> Caller | None:
    token = request.cookies.get(COOKIE)
    return await check_key(
        request, token, api_keys.session_holder, request.app.state.backend, token, address_of(request)
    )


async def _signed_in(request: Request) -> Caller:
    if caller := await holder_of_session(request):
        return caller
    raise UnauthenticatedError("Sign in to go on.")


async def _visit(roles: SecurityScopes, request: Request, response: Response) -> AsyncIterator[Visit]:
    backend, token = request.app.state.backend, request.cookies.get(COOKIE, "")
    caller = request.state.caller = await _signed_in(request)
    call = Call(backend, require_role(caller, roles.scopes), request, response)
    if request.method != "POST":
        await admit(request, caller)
        yield Visit(call, token, FormData())
        return
    require_same_site(request)
    within_limit = Request(request.scope, limited(request, *upload_limit(backend.settings, caller)))
    async with within_limit.form(max_fields=20_000) as form:
        if check_has_lapsed(request):
            await _signed_in(request)
        visit = Visit(call, token, form)
        if not hmac.compare_digest(visit.text("csrf").encode(errors="replace"), visit.csrf.encode()):
            raise ForbiddenError(
                "This form is from an earlier sign-in, or from another site. Reload the page and try again."
            )
        await admit(request, caller, form_key=(form_key := visit.text("form_key") or None))
        yield replace(visit, call=replace(call, form_key=form_key))


Admin = Annotated[Visit, Security(_visit, scopes=["admin"])]
Operator = Annotated[Visit, Security(_visit, scopes=OPERATORS)]
System = Annotated[Visit, Security(_visit, scopes=SYSTEMS)]
Claimant = Annotated[Visit, Security(_visit, scopes=CLAIMANTS)]
Filer = Annotated[Visit, Security(_visit, scopes=FILERS)]
Assessed = Annotated[Visit, Security(_visit, scopes=ASSESSED)]
CaseReader = Annotated[Visit, Security(_visit, scopes=CASE_READERS)]
Sender = Annotated[Visit, Security(_visit, scopes=SENDERS)]
AnyRole = Annotated[Visit, Security(_visit, scopes=EVERY_ROLE)]


class PageRoute(GuardedRoute):
    """Its failures are pages, not problem documents."""

    def get_route_handler(self) -> Handler:
        handle = self.guarded(super().get_route_handler())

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


def _return_to(request: Request) -> str:
    target = request.scope["raw_path"].decode("latin-1") + (f"?{request.url.query}" if request.url.query else "")
    return str(target) if request.method == "GET" else ""


def page_router(prefix: str = "/console") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=PageRoute)
