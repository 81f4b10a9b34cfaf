"""API keys. Only their hashes are stored."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import delete, select, update

from app.db.connections.opening import fetch_one_autocommit
from app.db.models import ApiKey, ConsoleSession
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import ConflictError, NotFoundError, UnauthenticatedError
from app.schemas.base.common import Explained, Page, PageQuery
from app.schemas.registry.api_keys import ApiKeyIn, ApiKeyOut
from app.services.base import audit
from app.services.base.context import Backend, Caller, Context
from app.services.base.paging import fetch_page
from app.services.registry import participants

CONFIGURED_KEY_NAME = "NODECAST_ADMIN_KEY"
SESSION_DURATION = timedelta(hours=12)
_HOLDERS = (
    "SELECT k.name, k.role, k.id, k.participant_id FROM api_keys k LEFT JOIN participants p ON p.id = k.participant_id"
    " WHERE k.revoked_at IS NULL AND p.retired_at IS NULL"
)
_HOLDER_OF_KEY = f"{_HOLDERS} AND k.key_sha256 = %s"
_HOLDER_OF_SESSION = (
    f"{_HOLDERS} AND k.id IN (SELECT api_key_id FROM console_sessions WHERE token_sha256 = %s AND expires_at > %s)"
)
_ACTIVE_ADMINS = select(ApiKey).where(ApiKey.role == "admin", ApiKey.revoked_at.is_(None))


def _digest(key: str) -> bytes:
    # Keys are long and random, so a slow hash would protect nothing and delay every request.
    return hashlib.sha256(key.encode(errors="replace")).digest()


def authenticate(backend: Backend, key: str, address: str) -> Caller:
    def identify() -> Caller:
        if caller := _holder(backend, _HOLDER_OF_KEY, _digest(key)):
            return caller
        raise UnauthenticatedError("The key is unknown or revoked. Ask an admin for a new one.")

    return backend.rate_limits.authenticate_within_limits(address, _digest(key), identify)


def open_session(ctx: Context) -> str:
    """A token that stands for the caller's key in a browser, until it expires or the key is revoked."""
    token = secrets.token_urlsafe(32)
    ctx.session.execute(delete(ConsoleSession).where(ConsoleSession.expires_at < ctx.now()))
    ctx.session.add(
        ConsoleSession(
            token_sha256=_digest(token), api_key_id=ctx.caller.key_id, expires_at=ctx.now() + SESSION_DURATION
        )
    )
    return token


def renew_session(ctx: Context, token: str) -> None:
    session = update(ConsoleSession).filter_by(token_sha256=_digest(token))
    ctx.session.execute(session.values(expires_at=ctx.now() + SESSION_DURATION))


def close_session(ctx: Context, token: str) -> None:
    ctx.session.execute(delete(ConsoleSession).filter_by(token_sha256=_digest(token)))


def authenticate_session(backend: Backend, token: str | None, address: str) -> Caller | None:
    caller = _holder(backend, _HOLDER_OF_SESSION, _digest(token), backend.now()) if token else None
    backend.rate_limits.requests_by_key.take(
        caller.key_id
    ) if caller else backend.rate_limits.anonymous_requests_by_address.take(address)
    return caller


def _holder(backend: Backend, query: str, *parameters: object) -> Caller | None:
    found = fetch_one_autocommit(backend.engine, query, *parameters)
    return Caller(*found) if found else None


def create(ctx: Context, body: ApiKeyIn) -> ApiKeyOut:
    return _store(ctx, body, "nck_" + secrets.token_urlsafe(32))


def ensure_admin_key(ctx: Context) -> str | None:
    """Install the configured admin key in place of the one configured before. With no admin at all, generate one."""
    lock(ctx.session, AdvisoryLock.API_KEYS)
    admins = list(ctx.session.scalars(_ACTIVE_ADMINS))
    if ctx.settings.admin_key is None:
        return None if admins else create(ctx, ApiKeyIn(name="First admin", role="admin")).key
    key = ctx.settings.admin_key.get_secret_value()
    if ctx.session.scalar(select(ApiKey).where(ApiKey.key_sha256 == _digest(key))) is None:
        _store(ctx, ApiKeyIn(name=CONFIGURED_KEY_NAME, role="admin"), key)
        for replaced in (admin for admin in admins if admin.name == CONFIGURED_KEY_NAME):
            revoke(ctx, replaced.id, Explained(reason=f"{CONFIGURED_KEY_NAME} was changed"))
    return None


def read(ctx: Context, key_id: int) -> ApiKeyOut:
    return _describe(_find(ctx, key_id))


def search(ctx: Context, query: PageQuery) -> Page[ApiKeyOut]:
    return fetch_page(ctx.session, select(ApiKey), ApiKey.id, query, _describe)


def revoke(ctx: Context, key_id: int, why: Explained) -> ApiKeyOut:
    lock(ctx.session, AdvisoryLock.API_KEYS)
    api_key = _find(ctx, key_id)
    if list(ctx.session.scalars(_ACTIVE_ADMINS)) == [api_key]:
        raise ConflictError("This is the last admin key. Create another before you revoke it.")
    before = _describe(api_key)
    api_key.revoked_at = api_key.revoked_at or ctx.now()
    audit.record(ctx, "revoke", "api_key", key_id, before=before, after=_describe(api_key), reason=why.reason)
    return _describe(api_key)


def _store(ctx: Context, body: ApiKeyIn, key: str) -> ApiKeyOut:
    holder = participants.find_referenced(ctx, body.participant) if body.participant else None
    api_key = ApiKey(name=body.name, role=body.role, participant=holder, key_sha256=_digest(key), created_at=ctx.now())
    ctx.session.add(api_key)
    ctx.session.flush()
    audit.record(ctx, "create", "api_key", api_key.id, after=_describe(api_key), reason=body.reason)
    return _describe(api_key).model_copy(update={"key": key})


def _find(ctx: Context, key_id: int) -> ApiKey:
    if api_key := ctx.session.get(ApiKey, key_id) if key_id < 2**31 else None:
        return api_key
    raise NotFoundError(f"There is no API key {key_id}. GET /v1/api-keys lists them.")


def _describe(api_key: ApiKey) -> ApiKeyOut:
    return ApiKeyOut(
        id=api_key.id,
        name=api_key.name,
        role=api_key.role,
        participant=api_key.participant and api_key.participant.code,
        created_at=api_key.created_at,
        revoked_at=api_key.revoked_at,
    )
