"""What every route shares: the caller's role, one transaction, and safe retries."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request, Response, Security
from fastapi.security import HTTPBearer, SecurityScopes
from pydantic import BaseModel

from app.errors import ForbiddenError, InvalidInputError, UnauthenticatedError
from app.routers.plumbing.admission import check_key
from app.services.base import idempotency
from app.services.base.context import PUBLIC, Backend, Caller, Context
from app.services.registry import api_keys

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Body = TypeVar("Body", bound=BaseModel)
Made = TypeVar("Made", bound=idempotency.HasId)

CHECK_HOLDS_SECONDS = 1
OPERATORS = ("admin", "operator")
SYSTEMS = (*OPERATORS, "system")
CLAIMANTS = (*OPERATORS, "participant")
FILERS = (*CLAIMANTS, "system_operator")
ASSESSED = (*SYSTEMS, "participant")
"""Those who may read verdicts."""
CASE_READERS = (*ASSESSED, "system_operator")
SENDERS = (*ASSESSED, "metering")
EVERY_ROLE = (*SENDERS, "system_operator")

LONGEST_IDEMPOTENCY_KEY = 255
bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="An API key. Each route lists the roles it takes."
)


@dataclass(frozen=True)
class Call:
    backend: Backend
    caller: Caller
    request: Request
    response: Response
    form_key: str | None = None
    """A form's stand-in for the Idempotency-Key header."""

    def run(
        self, service: Callable[[Context, *Arguments], Result], *arguments: *Arguments, frozen_view: bool = False
    ) -> Result:
        """Call a service in its own transaction, which has committed when this returns."""
        return self.backend.transact(
            self.caller, lambda ctx: service(ctx, *arguments), frozen_view=frozen_view or self.request.method == "GET"
        )

    def answer(self, document: bytes, status: int = 200) -> Response:
        """JSON that is written already, with the headers that the call has set."""
        return Response(document, status, self.response.headers, "application/json")

    def create(
        self,
        create: Callable[[Context, *Arguments, Body], Made],
        read: Callable[[Context, *Arguments, int], Made],
        *arguments: *Arguments,
        body: Body,
        frozen_view: bool = False,
    ) -> Made:
        """Call a service that creates something. A retry with the same Idempotency-Key reads it instead."""
        return self.create_once(
            lambda ctx: create(ctx, *arguments, body),
            lambda ctx, made_id: read(ctx, *arguments, made_id),
            lambda: body,
            frozen_view=frozen_view,
        )

    def create_once(
        self,
        create: Callable[[Context], Made],
        read: Callable[[Context, int], Made],
        content: Callable[[], BaseModel | str],
        *,
        variant: str = "",
        frozen_view: bool = False,
    ) -> Made:
        key = self.form_key or self.request.headers.get("Idempotency-Key")
        if key is None:
            return self.backend.transact(self.caller, create, frozen_view=frozen_view)
        if not 1 <= len(key) <= LONGEST_IDEMPOTENCY_KEY or not key.isprintable():
            raise InvalidInputError(f"Idempotency-Key must have 1 to {LONGEST_IDEMPOTENCY_KEY} printable characters.")
        target = (self.request.scope["path"], sorted(self.request.query_params.multi_items()))
        request = idempotency.Fingerprint(f"{target!r}{variant}", content())
        made, replayed = idempotency.once(
            self.backend, self.caller, key, request, create, read, frozen_view=frozen_view
        )
        if replayed:
            self.response.headers["Idempotent-Replayed"] = "true"
        return made


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


async def as_stranger(request: Request) -> Request:
    """Count a request that has no key against its address's rate limit."""
    request.app.state.backend.limits.of_strangers.take(address_of(request))
    return request


Stranger = Annotated[Request, Depends(as_stranger)]


async def identify(request: Request) -> Caller:
    if (caller := getattr(request.state, "caller", None)) is None:
        backend: Backend = request.app.state.backend
        if (credentials := await bearer(request)) is None:
            await as_stranger(request)
            raise UnauthenticatedError("Send an API key in the header `Authorization: Bearer KEY`.")
        key = credentials.credentials
        caller = await check_key(request, key, api_keys.authenticate, backend, key, address_of(request))
        request.state.caller = caller
    return caller


def check_has_lapsed(request: Request) -> bool:
    """A sender could otherwise hold a request open past its key's revocation."""
    return bool(time.monotonic() - request.state.errand.started > CHECK_HOLDS_SECONDS)


async def confirm_key(request: Request) -> None:
    """Once the body has come."""
    if getattr(request.state, "caller", None) and check_has_lapsed(request):
        del request.state.caller
        await identify(request)


async def _authorise(
    roles: SecurityScopes, request: Request, response: Response, _documented: Annotated[object, Depends(bearer)]
) -> Call:
    return Call(request.app.state.backend, require_role(await identify(request), roles.scopes), request, response)


def require_role(caller: Caller, roles: Sequence[str]) -> Caller:
    if caller.role not in roles:
        raise ForbiddenError(f"This key has the {caller.role} role, and this needs {' or '.join(roles)}.")
    return caller


async def _anonymous(request: Stranger, response: Response) -> Call:
    return Call(request.app.state.backend, PUBLIC, request, response)


Anyone = Annotated[Call, Depends(_anonymous)]
Admin = Annotated[Call, Security(_authorise, scopes=["admin"])]
Operator = Annotated[Call, Security(_authorise, scopes=OPERATORS)]
System = Annotated[Call, Security(_authorise, scopes=SYSTEMS)]
Claimant = Annotated[Call, Security(_authorise, scopes=CLAIMANTS)]
Filer = Annotated[Call, Security(_authorise, scopes=FILERS)]
Assessed = Annotated[Call, Security(_authorise, scopes=ASSESSED)]
CaseReader = Annotated[Call, Security(_authorise, scopes=CASE_READERS)]
Meterer = Annotated[Call, Security(_authorise, scopes=(*SYSTEMS, "metering"))]
Sender = Annotated[Call, Security(_authorise, scopes=SENDERS)]
AnyRole = Annotated[Call, Security(_authorise, scopes=EVERY_ROLE)]
