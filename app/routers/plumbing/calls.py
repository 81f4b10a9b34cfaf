"""Authenticate a request, check its role, and give its route a `Call` with which to run a service.

A route states who may use it by the type of its `call` parameter, such as `call: Operator`. Those types are at the end
of this module. The `Call` runs the service in one transaction, and makes retries with an Idempotency-Key safe.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request, Response, Security
from fastapi.security import HTTPBearer, SecurityScopes
from pydantic import BaseModel
from starlette.datastructures import QueryParams

from app.errors import ForbiddenError, InvalidInputError, UnauthenticatedError
from app.remedies import Wording
from app.routers.plumbing.admission import run_credential_check
from app.routers.plumbing.long_requests import MoveToPool
from app.routers.plumbing.request_state import get_request_state
from app.schemas.base.common import parse_moment
from app.services.base import idempotency, record_clock
from app.services.base.context import PUBLIC_CALLER, Backend, Caller, Context, Isolation
from app.services.registry import api_keys

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Body = TypeVar("Body", bound=BaseModel)
Resource = TypeVar("Resource", bound=idempotency.HasId)

RECHECK_KEY_AFTER_SECONDS = 1
MIN_LOCK_WAIT_SECONDS = 0.1
"""How long a request may wait for a lock even if it has used up its time in waiting for a slot."""

# Groups of roles. docs/reference/roles.md says what each role is for. A group is named after one thing that its
# roles may do, and guards any route, reading or writing, that admits the same roles.
#
#                     admin, operator  system  participant  metering  system_operator
#   OPERATOR                 x
#   SYSTEM                   x           x
#   CLAIMANT                 x                      x
#   EXCLUSION_FILER          x                      x                        x
#   VERDICT_READER           x           x          x
#   CLAIM_READER             x           x          x                        x
#   DATA_SENDER              x           x          x          x
OPERATOR_ROLES = ("admin", "operator")
SYSTEM_ROLES = (*OPERATOR_ROLES, "system")
CLAIMANT_ROLES = (*OPERATOR_ROLES, "participant")
EXCLUSION_FILER_ROLES = (*CLAIMANT_ROLES, "system_operator")
VERDICT_READER_ROLES = (*SYSTEM_ROLES, "participant")
CLAIM_READER_ROLES = (*VERDICT_READER_ROLES, "system_operator")
DATA_SENDER_ROLES = (*VERDICT_READER_ROLES, "metering")
ALL_ROLES = (*DATA_SENDER_ROLES, "system_operator")

MAX_IDEMPOTENCY_KEY_LENGTH = 255
REPLAYED_HEADER = "Idempotent-Replayed"
WESTERNMOST_TIME_ZONE = timezone(timedelta(hours=-12))
"""The zone in which a given local time falls latest."""
bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="An API key. Each route lists the roles it takes."
)


@dataclass(frozen=True)
class Call:
    """One authorised request, with the methods by which its route runs services in transactions."""

    backend: Backend
    caller: Caller
    request: Request
    response: Response
    """Collects the headers and status that FastAPI copies to the answer when the route returns a model."""
    dry_run: bool = False
    """Whether each transaction is rolled back instead of committed."""
    form_idempotency_key: str | None = None
    """The key from a console form's hidden field, which takes the place of the Idempotency-Key header."""

    def as_dry_run(self, dry_run: bool = True) -> "Call":
        """Return a copy of this call whose transactions are rolled back or, given False, committed."""
        return replace(self, dry_run=dry_run)

    def move_to_pool(self) -> Response | None:
        """Return a marker response that has the route run again in a pool process, or None to do the work here.

        A route with slow work says `return call.move_to_pool() or the_work()`. The result is None inside a pool
        process, and in tests that have no pool. Code before this call runs twice, so it must store nothing.
        """
        return MoveToPool() if self.backend.pool else None

    def run(
        self,
        service: Callable[[Context, *Arguments], Result],
        *arguments: *Arguments,
        isolation: Isolation = "read_committed",
    ) -> Result:
        """Call `service(ctx, *arguments)` in a transaction of its own, and return its result once that has ended.

        A GET runs at repeatable read by default, so that all its queries see the same data. Time that the request spent
        waiting for a slot is taken off the time that it may wait for a lock.
        """
        state = get_request_state(self.request)
        settings = self.backend.settings
        limit_seconds = settings.max_long_request_wait_seconds if state.is_in_pool else settings.max_wait_seconds
        wait_seconds = max(limit_seconds - state.queued_seconds, MIN_LOCK_WAIT_SECONDS)
        if self.request.method == "GET":
            self._settle_as_of(wait_seconds)
            if isolation == "read_committed":
                isolation = "repeatable_read"
        return self.backend.transact(
            self.caller,
            lambda ctx: service(ctx, *arguments),
            isolation=isolation,
            dry_run=self.dry_run,
            lock_wait_seconds=wait_seconds,
            before_commit=state.commit_permit.use,
        )

    def json_response(self, document: bytes, status: int = 200) -> Response:
        """Wrap JSON that is already serialised in a response, with the headers that this call has set."""
        return Response(document, status, self.response.headers, "application/json")

    def create(
        self,
        create: Callable[[Context, *Arguments, Body], Resource],
        read: Callable[[Context, *Arguments, int], Resource],
        *arguments: *Arguments,
        body: Body,
        isolation: Isolation = "read_committed",
    ) -> Resource:
        """Run `create(ctx, *arguments, body)` and return the new resource.

        A retry with the same Idempotency-Key creates nothing, and returns `read(ctx, *arguments, id)` instead.
        """
        return self.create_idempotently(
            lambda ctx: create(ctx, *arguments, body),
            lambda ctx, created_id: read(ctx, *arguments, created_id),
            body,
            isolation=isolation,
        )

    def create_idempotently(
        self,
        create: Callable[[Context], Resource],
        read: Callable[[Context, int], Resource],
        content: BaseModel | str,
        *,
        variant: str = "",
        isolation: Isolation = "read_committed",
    ) -> Resource:
        """Run `create`, unless an earlier request with this Idempotency-Key did so. In that case `read` its resource.

        `content` is the request's body or its file's SHA-256. With the path and the query, it identifies the request,
        and reusing a key for a different one raises ConflictError. `variant` is appended to that identity, to tell a
        request for a job (`Prefer: respond-async`) from the same request answered at once.
        """
        keyed = self._keyed_request(content, variant)
        if keyed is None:
            return self.run(create, isolation=isolation)
        resource, is_replay = idempotency.create_once(
            lambda work: self.run(work, isolation=isolation), keyed, create, read
        )
        if is_replay:
            self.response.headers[REPLAYED_HEADER] = "true"
        return resource

    def earlier_result(self, read: Callable[[Context, int], Resource], content: BaseModel | str) -> Resource | None:
        """Return the resource that an earlier request with this Idempotency-Key created, or None if there is none.

        An import asks this first, so that a retry need not parse its file again.
        """
        keyed = self._keyed_request(content, variant="")
        if keyed is None:
            return None
        created_id = self.run(idempotency.id_created_by_earlier_attempt, keyed)
        if created_id is None:
            return None
        self.response.headers[REPLAYED_HEADER] = "true"
        return self.run(read, created_id)

    def _keyed_request(self, content: BaseModel | str, variant: str) -> idempotency.KeyedRequest | None:
        """Return the request's Idempotency-Key with all that identifies the request, or None if it has no key."""
        key = self.form_idempotency_key or self.request.headers.get("Idempotency-Key")
        if key is None:
            return None
        if not 1 <= len(key) <= MAX_IDEMPOTENCY_KEY_LENGTH or not key.isprintable():
            raise InvalidInputError(
                f"Idempotency-Key must have 1 to {MAX_IDEMPOTENCY_KEY_LENGTH} printable characters.",
                field="Idempotency-Key",
            )
        query = QueryParams(get_request_state(self.request).query_string)
        target = (self.request.scope["path"], sorted(query.multi_items()))
        return idempotency.KeyedRequest(key, f"{target!r}{variant}", content)

    def _settle_as_of(self, wait_seconds: float) -> None:
        """Wait until no write can still be recorded at or before the request's `as_of`, if it has one."""
        as_of_text = self.request.query_params.get("as_of")
        if not as_of_text:
            return
        try:
            moment = parse_moment(as_of_text)
        except ValueError:
            return  # The route's own model of its query refuses it, or the route has no use for it.
        if moment.tzinfo is None:  # The area's clock is not known yet, so take the latest time that it could mean.
            moment = moment.replace(tzinfo=WESTERNMOST_TIME_ZONE)
        if not record_clock.is_settled(self.backend.engine, moment):
            record_clock.settle(self.backend.engine, moment, self.backend.now, wait_seconds)


def client_address(request: Request) -> str:
    """Return the IP address that the request came from, or an empty string if that is unknown."""
    return request.client.host if request.client else ""


async def rate_limit_anonymous(request: Request) -> Request:
    """Count a request that has no key against its address's rate limit, and raise RateLimitedError if over it."""
    request.app.state.backend.rate_limits.anonymous_requests_by_address.take(client_address(request))
    return request


AnonymousRequest = Annotated[Request, Depends(rate_limit_anonymous)]


async def authenticate(request: Request) -> Caller:
    """Return the holder of the request's API key, or raise UnauthenticatedError.

    The key is looked up once, and the caller is then cached in the request's state.
    """
    state = get_request_state(request)
    if state.caller is None:
        credentials = await bearer(request)
        if credentials is None:
            await rate_limit_anonymous(request)
            remedy = Wording(
                api="Send an API key in the header `Authorization: Bearer KEY`.",
                command="Pass --key, or set NODECAST_KEY.",
                console="Sign in.",
            )
            raise UnauthenticatedError("The request has no key.", remedy)
        key = credentials.credentials
        backend: Backend = request.app.state.backend
        state.caller = await run_credential_check(
            request, key, api_keys.authenticate, backend, key, client_address(request)
        )
    return state.caller


def needs_key_recheck(request: Request) -> bool:
    """Return whether the request is old enough that its key must be checked a second time.

    A sender could otherwise hold a request open, and finish it after the key was revoked.
    """
    state = get_request_state(request)
    return state.caller is not None and not state.is_in_pool and state.age_seconds > RECHECK_KEY_AFTER_SECONDS


async def recheck_key_if_slow(request: Request) -> None:
    """Authenticate the request again if its body was slow to arrive, in case the key has been revoked meanwhile."""
    if needs_key_recheck(request):
        get_request_state(request).caller = None
        await authenticate(request)


async def _authorise(
    roles: SecurityScopes, request: Request, response: Response, _documented: Annotated[object, Depends(bearer)]
) -> Call:
    """Return the `Call` of a request whose key has one of the route's roles.

    FastAPI passes the roles as security scopes. `_documented` only makes the OpenAPI document show that a key is
    needed.
    """
    caller = require_role(await authenticate(request), roles.scopes)
    return Call(request.app.state.backend, caller, request, response, get_request_state(request).dry_run)


def require_role(caller: Caller, roles: Sequence[str]) -> Caller:
    """Return the caller if its role is one of `roles`, and otherwise raise ForbiddenError."""
    if caller.role not in roles:
        use_another = "Use a key that has such a role."
        raise ForbiddenError(
            f"This key has the {caller.role} role, and this needs {' or '.join(roles)}.",
            Wording(api=use_another, command=use_another, console="Sign in with a key that has such a role."),
        )
    return caller


async def _anonymous(request: AnonymousRequest, response: Response) -> Call:
    """Return the `Call` of a request to a public route, which needs no key."""
    return Call(request.app.state.backend, PUBLIC_CALLER, request, response)


# The types of a route's `call` parameter. Each admits the roles in its `scopes`, and `Anonymous` needs no key.
Anonymous = Annotated[Call, Depends(_anonymous)]
Admin = Annotated[Call, Security(_authorise, scopes=["admin"])]
Operator = Annotated[Call, Security(_authorise, scopes=OPERATOR_ROLES)]
System = Annotated[Call, Security(_authorise, scopes=SYSTEM_ROLES)]
Claimant = Annotated[Call, Security(_authorise, scopes=CLAIMANT_ROLES)]
ExclusionFiler = Annotated[Call, Security(_authorise, scopes=EXCLUSION_FILER_ROLES)]
VerdictReader = Annotated[Call, Security(_authorise, scopes=VERDICT_READER_ROLES)]
ClaimReader = Annotated[Call, Security(_authorise, scopes=CLAIM_READER_ROLES)]
MeterDataSender = Annotated[Call, Security(_authorise, scopes=(*SYSTEM_ROLES, "metering"))]
DataSender = Annotated[Call, Security(_authorise, scopes=DATA_SENDER_ROLES)]
AnyRole = Annotated[Call, Security(_authorise, scopes=ALL_ROLES)]
