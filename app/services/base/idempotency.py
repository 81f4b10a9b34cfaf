"""Make a retried POST create nothing twice, and repeat no work."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import orjson
from pydantic import BaseModel

from app.capacity import errands
from app.db.engine import fetch
from app.db.models import IdempotentRequest
from app.errors import ConflictError, InProgressError
from app.schemas.base.large import PIECE
from app.services.base.context import Backend, Caller, Context

PATIENCE_SECONDS = 1
"""A duplicate waits until the first try is this old, since most end sooner and it can then have their result."""
_LATER_FIELDS = {
    "OverrideIn": {"last_hour"},
    "StandardIn": {"error_base", "unsubmitted"},
    "ReportIn": {"issuer", "addressee", "signatories"},
    "ReissueIn": {"issuer", "addressee", "signatories"},
}
_CLAIM = (
    "SELECT NOT EXISTS (SELECT FROM key_leases WHERE key_number = %s AND holder <> %s AND until > now()),"
    " pg_try_advisory_xact_lock(%s::bigint)"
)


class HasId(Protocol):
    @property
    def id(self) -> int | None: ...


Made = TypeVar("Made", bound=HasId)


@dataclass(frozen=True)
class Fingerprint:
    """What makes two requests the same."""

    target: str
    content: BaseModel | str
    """A body, or an upload's digest."""

    @cached_property
    def sha256(self) -> bytes:
        if isinstance(self.content, str):
            return self.as_written_sha256()
        digest = hashlib.sha256(self.target.encode())
        for piece in _in_order(self.content):
            errands.checkpoint()
            digest.update(piece)
        return digest.digest()

    def as_written_sha256(self) -> bytes:
        """What release 1.0.0 stored, in which the order of an object's members counts."""
        content = self.content if isinstance(self.content, str) else _as_first_released(self.content)
        return hashlib.sha256(f"{self.target} {content}".encode()).digest()


def _as_first_released(body: BaseModel) -> str:
    """Its `repr` without the fields that it has gained since, unless they were given."""
    later = _LATER_FIELDS.get(type(body).__name__, set()) - body.model_fields_set
    return f"{type(body).__name__}({', '.join(f'{name}={value!r}' for name, value in body if name not in later)})"


def _in_order(body: BaseModel) -> Iterator[bytes]:
    """Without defaults, so that a field added by a later release changes nothing."""
    for name in sorted(type(body).model_fields):
        value = getattr(body, name)
        pieces = [value[k : k + PIECE] for k in range(0, len(value), PIECE)] if isinstance(value, list) else []
        for part in [body.model_copy(update={name: piece}) for piece in pieces] or [body]:
            if fields := part.model_dump(mode="json", include={name}, exclude_defaults=True):
                yield orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)


def once(
    backend: Backend,
    caller: Caller,
    key: str,
    request: Fingerprint,
    create: Callable[[Context], Made],
    read: Callable[[Context, int], Made],
    *,
    frozen_view: bool,
) -> tuple[Made, bool]:
    """What the first request with this key created, and whether this one is a replay of it."""
    number = int.from_bytes(hashlib.sha256(f"{caller.key_id} {key}".encode()).digest()[:8], signed=True)
    request_sha256, deadline = request.sha256, time.monotonic() + PATIENCE_SECONDS

    def create_or_read(ctx: Context) -> tuple[Made, bool] | None:
        ((is_unleased, is_locked),) = fetch(ctx.session, _CLAIM, number, backend.leases.holder, number)
        if earlier := ctx.session.get(IdempotentRequest, (caller.key_id, key)):
            if earlier.request_sha256 != request_sha256 and earlier.request_sha256 != request.as_written_sha256():
                raise ConflictError("This Idempotency-Key was used for a different request. Give each request its own.")
            return read(ctx, earlier.created_id), True
        if not (is_unleased and is_locked):
            return None
        if (made := create(ctx)).id is not None:
            ctx.session.add(
                IdempotentRequest(
                    api_key_id=caller.key_id,
                    idempotency_key=key,
                    request_sha256=request_sha256,
                    created_id=made.id,
                    created_at=ctx.now(),
                )
            )
        return made, False

    while True:
        with backend.leases.held(number):
            if outcome := backend.transact(caller, create_or_read, frozen_view=frozen_view):
                return outcome
        if time.monotonic() > deadline:
            raise InProgressError
        time.sleep(0.05)
