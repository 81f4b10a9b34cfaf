"""API keys, and the console sessions that stand for them. Only the hashes of keys and session tokens are stored."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import delete, select, update

from app.db.connections.opening import fetch_one_autocommit
from app.db.models import ApiKey, ConsoleSession
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import ConflictError, NotFoundError, UnauthenticatedError
from app.remedies import Wording
from app.schemas.base.common import Explained, Page, PageQuery
from app.schemas.registry.api_keys import ApiKeyIn, ApiKeyOut
from app.services.base import audit
from app.services.base.context import Backend, Caller, Context
from app.services.base.paging import fetch_page
from app.services.registry import participants

CONFIGURED_KEY_NAME = "NODECAST_ADMIN_KEY"
"""The name under which the key from that setting is stored."""
SESSION_DURATION = timedelta(hours=12)
MAX_KEY_ID = 2**31 - 1
"""The largest number that the id's integer column can hold."""

# The columns are `Caller`'s fields, in order. A key stops working when it is revoked or its participant is retired.
_VALID_CALLERS_SQL = (
    "SELECT k.name, k.role, k.id, k.participant_id FROM api_keys k LEFT JOIN participants p ON p.id = k.participant_id"
    " WHERE k.revoked_at IS NULL AND p.retired_at IS NULL"
)
_CALLER_BY_KEY_SQL = f"{_VALID_CALLERS_SQL} AND k.key_sha256 = %s"
_CALLER_BY_SESSION_SQL = (
    f"{_VALID_CALLERS_SQL} AND k.id IN"
    " (SELECT api_key_id FROM console_sessions WHERE token_sha256 = %s AND expires_at > %s)"
)
_ACTIVE_ADMINS = select(ApiKey).where(ApiKey.role == "admin", ApiKey.revoked_at.is_(None))


def _digest(key: str) -> bytes:
    # Keys are long and random, so a slow hash would protect nothing and delay every request.
    return hashlib.sha256(key.encode(errors="replace")).digest()


def authenticate(backend: Backend, key: str, address: str) -> Caller:
    """Return the caller who holds this key, and count the request against the rate limits.

    `address` is the client's network address. Raises UnauthenticatedError or RateLimitedError.
    """

    def identify() -> Caller:
        caller = _fetch_caller(backend, _CALLER_BY_KEY_SQL, _digest(key))
        if caller is None:
            raise UnauthenticatedError("The key is unknown or revoked.", "Ask an admin for a new one.")
        return caller

    return backend.rate_limits.authenticate_within_limits(address, _digest(key), identify)


def open_session(ctx: Context) -> str:
    """Start a console session and return its token, deleting any sessions that have expired.

    The token stands for the caller's key in a browser, until it expires or the key is revoked.
    """
    token = secrets.token_urlsafe(32)
    ctx.session.execute(delete(ConsoleSession).where(ConsoleSession.expires_at < ctx.now()))
    ctx.session.add(
        ConsoleSession(
            token_sha256=_digest(token), api_key_id=ctx.caller.key_id, expires_at=ctx.now() + SESSION_DURATION
        )
    )
    return token


def renew_session(ctx: Context, token: str) -> None:
    """Make a console session last for SESSION_DURATION from now."""
    session = update(ConsoleSession).filter_by(token_sha256=_digest(token))
    ctx.session.execute(session.values(expires_at=ctx.now() + SESSION_DURATION))


def close_session(ctx: Context, token: str) -> None:
    """Sign a browser out, by deleting its session if that still exists."""
    ctx.session.execute(delete(ConsoleSession).filter_by(token_sha256=_digest(token)))


def authenticate_session(backend: Backend, token: str | None, address: str) -> Caller | None:
    """Return the caller who is signed in with this token, or None if it is absent, expired or for an invalid key.

    The request counts against the key's rate limit, or else the address's, and so may raise RateLimitedError.
    """
    caller = None
    if token:
        caller = _fetch_caller(backend, _CALLER_BY_SESSION_SQL, _digest(token), backend.now())
    if caller:
        backend.rate_limits.requests_by_key.take(caller.key_id)
    else:
        backend.rate_limits.anonymous_requests_by_address.take(address)
    return caller


def _fetch_caller(backend: Backend, query: str, *parameters: object) -> Caller | None:
    row = fetch_one_autocommit(backend.engine, query, *parameters)
    return Caller(*row) if row else None


def create(ctx: Context, body: ApiKeyIn) -> ApiKeyOut:
    """Generate and store a key. The response is the only place where the key itself ever appears."""
    return _store(ctx, body, "nck_" + secrets.token_urlsafe(32))


def ensure_admin_key(ctx: Context) -> str | None:
    """Set up the admin key at startup. Returns the key if one had to be generated, and otherwise None.

    A new value of NODECAST_ADMIN_KEY is stored, and revokes the key that was configured before. Without that setting, a
    key is generated only if there is no active admin key.
    """
    lock(ctx.session, AdvisoryLock.API_KEYS)
    admins = list(ctx.session.scalars(_ACTIVE_ADMINS))
    if ctx.settings.admin_key is None:
        if admins:
            return None
        return create(ctx, ApiKeyIn(name="First admin", role="admin")).key
    key = ctx.settings.admin_key.get_secret_value()
    stored = ctx.session.scalar(select(ApiKey).where(ApiKey.key_sha256 == _digest(key)))
    if stored is None:
        _store(ctx, ApiKeyIn(name=CONFIGURED_KEY_NAME, role="admin"), key)
        for admin in admins:
            if admin.name == CONFIGURED_KEY_NAME:
                revoke(ctx, admin.id, Explained(reason=f"{CONFIGURED_KEY_NAME} was changed"))
    return None


def read(ctx: Context, key_id: int) -> ApiKeyOut:
    """Return a key's name, role and dates, without the key itself. Raises NotFoundError."""
    return _describe(_find(ctx, key_id))


def search(ctx: Context, query: PageQuery) -> Page[ApiKeyOut]:
    """Return a page of all keys, oldest first, including those that are revoked."""
    return fetch_page(ctx.session, select(ApiKey), ApiKey.id, query, _describe)


def revoke(ctx: Context, key_id: int, why: Explained) -> ApiKeyOut:
    """Stop a key from working, if it still does. Raises ConflictError for the last active admin key."""
    lock(ctx.session, AdvisoryLock.API_KEYS)
    api_key = _find(ctx, key_id)
    if list(ctx.session.scalars(_ACTIVE_ADMINS)) == [api_key]:
        raise ConflictError("This is the last admin key.", "Create another before you revoke it.")
    before = _describe(api_key)
    api_key.revoked_at = api_key.revoked_at or ctx.now()
    audit.record(ctx, "revoke", "api_key", key_id, before=before, after=_describe(api_key), reason=why.reason)
    return _describe(api_key)


def _store(ctx: Context, body: ApiKeyIn, key: str) -> ApiKeyOut:
    """Store and audit a key's hash, and return a response that includes the key itself."""
    holder = participants.find_referenced(ctx, body.participant) if body.participant else None
    api_key = ApiKey(name=body.name, role=body.role, participant=holder, key_sha256=_digest(key), created_at=ctx.now())
    ctx.session.add(api_key)
    ctx.session.flush()
    audit.record(ctx, "create", "api_key", api_key.id, after=_describe(api_key), reason=body.reason)
    return _describe(api_key).model_copy(update={"key": key})


def _find(ctx: Context, key_id: int) -> ApiKey:
    api_key = ctx.session.get(ApiKey, key_id) if key_id <= MAX_KEY_ID else None
    if api_key is None:
        remedy = Wording(
            api="GET /v1/api-keys lists them.",
            command="`nodecast keys list` lists them.",
            console="They are listed under Setup > Keys.",
        )
        raise NotFoundError(f"There is no API key {key_id}.", remedy)
    return api_key


def _describe(api_key: ApiKey) -> ApiKeyOut:
    return ApiKeyOut(
        id=api_key.id,
        name=api_key.name,
        role=api_key.role,
        participant=api_key.participant and api_key.participant.code,
        created_at=api_key.created_at,
        revoked_at=api_key.revoked_at,
    )
