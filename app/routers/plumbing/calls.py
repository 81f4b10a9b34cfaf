"""What every route shares: the caller's role, one transaction, and safe retries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request, Response, Security
from fastapi.security import HTTPBearer, SecurityScopes
from pydantic import BaseModel
from starlette.datastructures import QueryParams

from app.errors import ForbiddenError, InvalidInputError, UnauthenticatedError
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
OPERATOR_ROLES = ("admin", "operator")
SYSTEM_ROLES = (*OPERATOR_ROLES, "system")
CLAIMANT_ROLES = (*OPERATOR_ROLES, "participant")
EXCLUSION_FILER_ROLES = (*CLAIMANT_ROLES, "system_operator")
VERDICT_READER_ROLES = (*SYSTEM_ROLES, "participant")
"""Those who may read verdicts."""
CLAIM_READER_ROLES = (*VERDICT_READER_ROLES, "system_operator")
DATA_SENDER_ROLES = (*VERDICT_READER_ROLES, "metering")
ALL_ROLES = (*DATA_SENDER_ROLES, "system_operator")

MAX_IDEMPOTENCY_KEY_LENGTH = 255
REPLAYED_HEADER = "Idempotent-Replayed"
WESTERNMOST_TIME_ZONE = timezone(timedelta(hours=-12))
bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="An API key. Each route lists the roles it takes."
)


@dataclass(frozen=True)
class Call:
    """A request from a known caller, through which a route calls its service."""

    backend: Backend
    caller: Caller
    request: Request
    response: Response
    dry_run: bool = False
    form_idempotency_key: str | None = None
    """A form's stand-in for the Idempotency-Key header."""

    def as_dry_run(self, dry_run: bool = True) -> "Call":
        """Give the same call with its transactions rolled back, or with them committed."""
        return replace(self, dry_run=dry_run)

    def move_to_pool(self) -> Response | None:
        """Give the response that has a process of the pool run this route again. It is None in such a process.

        So a route with long work says `return call.move_to_pool() or the_work()`.
        """
        return MoveToPool() if self.backend.pool else None

    def run(
        self,
        service: Callable[[Context, *Arguments], Result],
        *arguments: *Arguments,
        isolation: Isolation = "read_committed",
    ) -> Result:
        """Call a service in its own transaction, which has ended when this returns. A GET sees one moment."""
        state = get_request_state(self.request)
        settings = self.backend.settings
        most_seconds = settings.max_long_request_wait_seconds if state.is_in_pool else settings.max_wait_seconds
        wait_seconds = max(most_seconds - state.queued_seconds, MIN_LOCK_WAIT_SECONDS)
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
        """Send JSON that is written already, with the headers that the call has set."""
        return Response(document, status, self.response.headers, "application/json")

    def create(
        self,
        create: Callable[[Context, *Arguments, Body], Resource],
        read: Callable[[Context, *Arguments, int], Resource],
        *arguments: *Arguments,
        body: Body,
        isolation: Isolation = "read_committed",
    ) -> Resource:
        """Call a service that creates something. A retry with the same Idempotency-Key reads it instead."""
        return self.create_idempotently(
            lambda ctx: create(ctx, *arguments, body),
            lambda ctx, made_id: read(ctx, *arguments, made_id),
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
        """Do as `create` does, for a request whose `content` is its body or its file's digest.

        The `variant` tells apart requests that differ only in a header.
        """
        keyed = self._keyed_request(content, variant)
        if keyed is None:
            return self.run(create, isolation=isolation)
        made, is_replay = idempotency.create_once(lambda work: self.run(work, isolation=isolation), keyed, create, read)
        if is_replay:
            self.response.headers[REPLAYED_HEADER] = "true"
        return made

    def earlier_result(self, read: Callable[[Context, int], Resource], content: BaseModel | str) -> Resource | None:
        """Give what an earlier try with this Idempotency-Key made, if there was one."""
        keyed = self._keyed_request(content, "")
        made_id = self.run(idempotency.id_created_by_earlier_attempt, keyed) if keyed else None
        if made_id is None:
            return None
        self.response.headers[REPLAYED_HEADER] = "true"
        return self.run(read, made_id)

    def _keyed_request(self, content: BaseModel | str, variant: str) -> idempotency.KeyedRequest | None:
        key = self.form_idempotency_key or self.request.headers.get("Idempotency-Key")
        if key is None:
            return None
        if not 1 <= len(key) <= MAX_IDEMPOTENCY_KEY_LENGTH or not key.isprintable():
            raise InvalidInputError(
                f"Idempotency-Key must have 1 to {MAX_IDEMPOTENCY_KEY_LENGTH} printable characters."
            )
        query = QueryParams(get_request_state(self.request).query_string)
        target = (self.request.scope["path"], sorted(query.multi_items()))
        return idempotency.KeyedRequest(key, f"{target!r}{variant}", content)

    def _settle_as_of(self, wait_seconds: float) -> None:
        """If the request has an `as_of`, wait until nothing more can be recorded up to that time."""
        given = self.request.query_params.get("as_of")
        if not given:
            return
        try:
            moment = parse_moment(given)
        except ValueError:
            return  # The route's own model of its query refuses it, or the route has no use for it.
        if moment.tzinfo is None:  # The area's clock is not known yet, so take the latest time that it could mean.
            moment = moment.replace(tzinfo=WESTERNMOST_TIME_ZONE)
        if not record_clock.is_settled(self.backend.engine, moment):
            record_clock.settle(self.backend.engine, moment, self.backend.now, wait_seconds)


def client_address(request: Request) -> str:
    return request.client.host if request.client else ""


async def rate_limit_anonymous(request: Request) -> Request:
    """Count a request that has no key against its address's rate limit."""
    request.app.state.backend.rate_limits.anonymous_requests_by_address.take(client_address(request))
    return request


AnonymousRequest = Annotated[Request, Depends(rate_limit_anonymous)]


async def authenticate(request: Request) -> Caller:
    """Give the holder of the request's API key, which is looked up only once."""
    state = get_request_state(request)
    if state.caller is None:
        credentials = await bearer(request)
        if credentials is None:
            await rate_limit_anonymous(request)
            raise UnauthenticatedError("Send an API key in the header `Authorization: Bearer KEY`.")
        key = credentials.credentials
        backend: Backend = request.app.state.backend
        state.caller = await run_credential_check(
            request, key, api_keys.authenticate, backend, key, client_address(request)
        )
    return state.caller


def needs_key_recheck(request: Request) -> bool:
    """Tell whether the key must be checked again, since a sender could hold a request open past its revocation."""
    state = get_request_state(request)
    return state.caller is not None and not state.is_in_pool and state.age_seconds > RECHECK_KEY_AFTER_SECONDS


async def recheck_key_if_slow(request: Request) -> None:
    """Check the key again if the body was slow to come."""
    if needs_key_recheck(request):
        get_request_state(request).caller = None
        await authenticate(request)


async def _authorise(
    roles: SecurityScopes, request: Request, response: Response, _documented: Annotated[object, Depends(bearer)]
) -> Call:
    caller = require_role(await authenticate(request), roles.scopes)
    return Call(request.app.state.backend, caller, request, response, get_request_state(request).dry_run)


def require_role(caller: Caller, roles: Sequence[str]) -> Caller:
    if caller.role not in roles:
        raise ForbiddenError(f"This key has the {caller.role} role, and this needs {' or '.join(roles)}.")
    return caller


async def _anonymous(request: AnonymousRequest, response: Response) -> Call:
    return Call(request.app.state.backend, PUBLIC_CALLER, request, response)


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
