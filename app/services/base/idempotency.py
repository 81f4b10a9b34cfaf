"""Make a retried POST create nothing twice, and repeat no work."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import orjson
from pydantic import BaseModel

from app.db.models import IdempotentRequest
from app.db.sql_helpers import fetch
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InProgressError
from app.schemas.base.chunked_validation import CHUNK_SIZE
from app.services.base.context import Context

DUPLICATE_WAIT_SECONDS = 1
"""A duplicate waits until the first try is this old, since most end sooner and it can then have their result."""
_LATER_FIELDS = {
    "OverrideIn": {"last_hour"},
    "StandardIn": {"error_base", "unsubmitted"},
    "ReportIn": {"issuer", "addressee", "signatories"},
    "ReissueIn": {"issuer", "addressee", "signatories"},
}
"""The fields that bodies have gained since release 1.0.0, which its digests lack."""


class HasId(Protocol):
    @property
    def id(self) -> int | None: ...


CreatedT = TypeVar("CreatedT", bound=HasId)


@dataclass(frozen=True)
class KeyedRequest:
    """A request with an Idempotency-Key, and all that makes two such requests the same."""

    key: str
    target: str
    """Its path and query."""
    content: BaseModel | str
    """A body, or an upload's digest."""

    @cached_property
    def sha256(self) -> bytes:
        if isinstance(self.content, str):
            return self.legacy_sha256()
        digest = hashlib.sha256(self.target.encode())
        for piece in _in_order(self.content):
            digest.update(piece)
        return digest.digest()

    def legacy_sha256(self) -> bytes:
        """What release 1.0.0 stored, in which the order of an object's members counts."""
        content = self.content if isinstance(self.content, str) else _as_first_released(self.content)
        return hashlib.sha256(f"{self.target} {content}".encode()).digest()


def _as_first_released(body: BaseModel) -> str:
    """Its `repr` without the fields that it has gained since, unless they were given."""
    later = _LATER_FIELDS.get(type(body).__name__, set()) - body.model_fields_set
    return f"{type(body).__name__}({', '.join(f'{name}={value!r}' for name, value in body if name not in later)})"


def _in_order(body: BaseModel) -> Iterator[bytes]:
    """Give a body's fields as JSON in a fixed order. Defaults are left out, so a field added later changes nothing."""
    for name in sorted(type(body).model_fields):
        value = getattr(body, name)
        pieces = (
            [value[k : k + CHUNK_SIZE] for k in range(0, len(value), CHUNK_SIZE)] if isinstance(value, list) else []
        )
        for part in [body.model_copy(update={name: piece}) for piece in pieces] or [body]:
            if fields := part.model_dump(mode="json", include={name}, exclude_defaults=True):
                yield orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)


def lock_id_for_key(api_key_id: int | None, idempotency_key: str) -> int:
    """Give the number that stands for a caller's Idempotency-Key in locks and leases."""
    return int.from_bytes(hashlib.sha256(f"{api_key_id} {idempotency_key}".encode()).digest()[:8], signed=True)


def id_created_by_earlier_attempt(ctx: Context, request: KeyedRequest) -> int | None:
    """Give the id of what the first request with this key created, if it has committed."""
    earlier = ctx.session.get(IdempotentRequest, (ctx.caller.key_id, request.key))
    if earlier is None:
        return None
    if earlier.request_sha256 != request.sha256 and earlier.request_sha256 != request.legacy_sha256():
        raise ConflictError("This Idempotency-Key was used for a different request. Give each request its own.")
    return earlier.created_id


def create_once(
    transact: Callable[[Callable[[Context], tuple[CreatedT, bool] | None]], tuple[CreatedT, bool] | None],
    request: KeyedRequest,
    create: Callable[[Context], CreatedT],
    read: Callable[[Context, int], CreatedT],
) -> tuple[CreatedT, bool]:
    """Give what the first request with this key created, and whether this one is a replay of it."""
    request_sha256 = request.sha256

    def create_or_read(ctx: Context) -> tuple[CreatedT, bool] | None:
        """Give None while another transaction is working on the same key."""
        number = lock_id_for_key(ctx.caller.key_id, request.key)
        ((is_only_try,),) = fetch(ctx.session, "SELECT pg_try_advisory_xact_lock(%s::bigint)", number)
        earlier_id = id_created_by_earlier_attempt(ctx, request)
        if earlier_id is not None:
            return read(ctx, earlier_id), True
        if not is_only_try:
            return None
        made = create(ctx)
        if made.id is not None:
            record = IdempotentRequest(
                api_key_id=ctx.caller.key_id,
                idempotency_key=request.key,
                request_sha256=request_sha256,
                created_id=made.id,
                created_at=ctx.now(),
            )
            insert_racing_row(ctx.session, record)
        return made, False

    deadline = time.monotonic() + DUPLICATE_WAIT_SECONDS
    while True:
        outcome = transact(create_or_read)
        if outcome:
            return outcome
        if time.monotonic() > deadline:
            raise InProgressError
        time.sleep(0.05)
