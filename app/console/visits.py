"""A signed-in browser's request, as a route sees it: its caller, its form, and the means to draw a page.

A route takes a parameter such as `visit: Operator`, whose type says which roles may use the route. Each type but
`Admin` admits several roles, which app/routers/plumbing/calls.py lists.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, TypeVar

from fastapi import Request, Response, Security
from starlette.datastructures import FormData, QueryParams, UploadFile

from app.console import sessions
from app.console.clocks import PageClock
from app.console.form_state import FormState
from app.console.parsing import Model, ValidationFault, parse_fields
from app.console.rendering import render_page
from app.errors import InvalidInputError, NodecastError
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
)
from app.routers.plumbing.request_state import get_request_state
from app.routers.plumbing.uploads import upload_from_form
from app.schemas.registry.areas import AreaOut, RegistryQuery
from app.services.base.uploads import Upload
from app.services.registry import api_keys, areas

Option = TypeVar("Option")

MAX_LIST_ITEMS = 20_000
"""The largest page that a service's search gives. The console asks for it where it needs a whole list."""
PAGE_ADDRESS_KEY = "nodecast.console.page_address"
"""Where `PageRoute` puts, in a request's ASGI scope, the address of the page that the request belongs to."""
REFUSAL_KEY = "nodecast.console.refusal"
"""Where `PageRoute` puts a `Refusal`, in the scope of a page that it draws again."""

_TEMPLATES_KEPT_FOR_BACK = ("overrides", "transfers", "draft", "confirm")
"""Answers to a form that the browser may cache, so that Back shows them and does not offer to send the form again."""


class Refusal(NamedTuple):
    """Why a request was refused, and the values that it sent."""

    error: NodecastError
    form: FormData
    """What a refused POST sent. It is empty for a GET, and for a form that another site could have sent."""
    query: QueryParams | None = None
    """What a refused GET asked for. Any site can link to an address, so this only ever fills in a page's filters."""


@dataclass(frozen=True)
class Visit:
    """One request of a signed-in browser. Its route calls services through `call`, and answers with `render`."""

    call: Call
    form: FormData
    """The values that were posted, or those of the refused request that this page is drawn for."""
    error: NodecastError | None = None
    """The refusal that the page must show."""
    refused_query: QueryParams | None = None
    """The parameters of the refused GET that this page is drawn for."""

    def parse_query(self, model: type[Model], /, **fixed: Any) -> Model:
        """Build a model from the address's parameters, with `fixed` values in place of any that it gives."""
        parameters = self.call.request.query_params
        given = {name: parameters[name] for name in model.model_fields if name in parameters}
        return parse_fields(model, given | fixed)

    def parse_form(self, model: type[Model], /, *, typed_in_percent: Collection[str] = (), **fixed: Any) -> Model:
        """Build a model from the form's inputs of the same names, with `fixed` values in place of any of them."""
        typed = {name: self.form_value(name) for name in model.model_fields}
        return parse_fields(model, typed | fixed, typed_in_percent=typed_in_percent)

    def form_value(self, name: str) -> str:
        """Return the text of an input, stripped, or "" if it was not sent."""
        return next(iter(self.form_values(name)), "")

    def form_values(self, name: str) -> list[str]:
        """Return the stripped text of every input with this name, such as the ticked boxes of a group."""
        return [value.strip().replace("\r\n", "\n") for value in self.form.getlist(name) if isinstance(value, str)]

    def form_lines(self, name: str) -> list[str]:
        """Return the lines of a text area that are not blank, stripped."""
        return [line.strip() for line in self.form_value(name).splitlines() if line.strip()]

    def form_choice(self, name: str, options: Mapping[str, Option]) -> Option:
        """Return the option that an input's value names, as for the button pressed. Any other value is refused."""
        value = self.form_value(name)
        if value not in options:
            fault = ValidationFault("This is not one of the form's choices.", "Choose again.", field=name)
            raise InvalidInputError.from_faults([fault])
        return options[value]

    def uploads(self, name: str) -> list[Upload]:
        """Return the files that were chosen in a file input."""
        files = [file for file in self.form.getlist(name) if isinstance(file, UploadFile) and file.filename]
        return [upload_from_form(file) for file in files]

    def query_param(self, name: str) -> str:
        """Return a parameter of the address, stripped, or "" if it is absent."""
        return self.call.request.query_params.get(name, "").strip()

    def render(self, template: str, /, *, clock_of: str | None = None, **values: Any) -> Response:
        """Draw a page with the signed-in header, and with the refusal and its status if there is one.

        Times are on the clock of the `area` among the values, or of the area whose code is `clock_of`. Drawing a
        page for a wall display also renews its session.
        """
        request = self.call.request
        all_areas = list_all_areas(self.call)
        if "area" in values:
            clock_of = values["area"].area
            values["area_codes"] = [area.area for area in all_areas if not area.retired_at]
        page = render_page(
            template,
            self.error.status if self.error else 200,
            viewer=self.call.caller,
            csrf=sessions.csrf_token(request),
            form_state=self._form_state(),
            clock=PageClock.from_areas(all_areas, clock_of),
            page_address=self.form_value("form_page") or request.scope[PAGE_ADDRESS_KEY],
            was_posted=request.method == "POST" or self.error is not None,
            **values,
        )
        if template in _TEMPLATES_KEPT_FOR_BACK and self.form:
            page.headers["Cache-Control"] = "private, no-cache"
        self._renew_session_of_wall_display(page)
        return page

    def with_error(self, error: NodecastError) -> "Visit":
        """Return this visit with a refusal to show, for a route that adds more to the page than `PageRoute` would."""
        return replace(self, error=error)

    def with_empty_form(self) -> "Visit":
        """Return this visit without what was typed, for a page that follows a form which has done its work."""
        return replace(self, form=FormData())

    def confirmation_page(self, question: str, effect: str, button: str, back: str) -> Response | None:
        """Return a page that asks before it sends the same form again, or None if the form has been confirmed."""
        if self.form_value("confirmed"):
            return None
        fields = [(name, value) for name, value in self.form.multi_items() if isinstance(value, str)]
        return self.render("confirm", question=question, effect=effect, button=button, back=back, fields=fields)

    def _form_state(self) -> FormState:
        if self.refused_query is not None:
            return FormState.of_filters(self.refused_query, self.error)
        return FormState(self.form, self.error)

    def _renew_session_of_wall_display(self, page: Response) -> None:
        """Keep an unattended screen signed in, by renewing its session whenever static/live.js refreshes its page.

        Only the role "system" is renewed, so that an operator's or admin's session still lapses when it is left open.
        """
        request = self.call.request
        if self.call.caller.role == "system" and "x-refresh" in request.headers:
            token = sessions.session_token(request)
            self.call.run(api_keys.renew_session, token)
            sessions.set_session_cookie(page, request, token)


def list_all_areas(call: Call) -> list[AreaOut]:
    """Return every area in order of code, retired ones too."""
    return call.run(areas.search, RegistryQuery(include_retired=True, limit=MAX_LIST_ITEMS)).items


async def _visit(request: Request, response: Response) -> Visit:
    """Make the visit of a request that `PageRoute` has admitted, once any form's token has been checked."""
    state = get_request_state(request)
    assert state.caller is not None
    call = Call(request.app.state.backend, state.caller, request, response, state.dry_run)
    refusal: Refusal | None = request.scope.get(REFUSAL_KEY)
    if refusal:
        return Visit(call, refusal.form, refusal.error, refusal.query)
    if request.method != "POST":
        return Visit(call, FormData())

    visit = Visit(call, await request.form())
    sessions.require_csrf_token(request, visit.form)
    return replace(visit, call=replace(call, form_idempotency_key=visit.form_value("form_key") or None))


Admin = Annotated[Visit, Security(_visit, scopes=["admin"])]
Operator = Annotated[Visit, Security(_visit, scopes=OPERATOR_ROLES)]
System = Annotated[Visit, Security(_visit, scopes=SYSTEM_ROLES)]
"""An admin, an operator, or the role "system". The role "system_operator" is a different one, and is not included."""
Claimant = Annotated[Visit, Security(_visit, scopes=CLAIMANT_ROLES)]
ExclusionFiler = Annotated[Visit, Security(_visit, scopes=EXCLUSION_FILER_ROLES)]
VerdictReader = Annotated[Visit, Security(_visit, scopes=VERDICT_READER_ROLES)]
ClaimReader = Annotated[Visit, Security(_visit, scopes=CLAIM_READER_ROLES)]
DataSender = Annotated[Visit, Security(_visit, scopes=DATA_SENDER_ROLES)]
AnyRole = Annotated[Visit, Security(_visit, scopes=ALL_ROLES)]
