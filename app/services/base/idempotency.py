"""Make a retried POST create nothing twice, and repeat no work.

The first request with an Idempotency-Key stores that key, a digest of the request and the id of what it created, all in
its own transaction. A retry finds them, and is answered by reading that id again.
"""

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
from app.remedies import Wording
from app.schemas.base.chunked_validation import CHUNK_SIZE
from app.services.base.context import Context

DUPLICATE_WAIT_SECONDS = 1
"""How long a duplicate waits for the first request. Most end sooner, and the duplicate can then have their result."""
DUPLICATE_POLL_SECONDS = 0.05
_FIELDS_ADDED_SINCE_FIRST_RELEASE = {
    "OverrideIn": {"last_hour"},
    "StandardIn": {"error_base", "unsubmitted"},
    "ReportIn": {"issuer", "addressee", "signatories"},
    "ReissueIn": {"issuer", "addressee", "signatories"},
}
"""The fields that bodies have gained since release 1.0.0, which its digests lack."""


class HasId(Protocol):
    """The response to a request that creates something."""

    @property
    def id(self) -> int | None:
        """The id by which the response can be read again, or None if nothing was stored."""


CreatedT = TypeVar("CreatedT", bound=HasId)


@dataclass(frozen=True)
class KeyedRequest:
    """A request with an Idempotency-Key, and all that makes two such requests the same."""

    key: str
    target: str
    """The request's path and query."""
    content: BaseModel | str
    """A body, or an upload's digest."""

    @cached_property
    def sha256(self) -> bytes:
        """The digest by which a retry is told from a different request. The order of JSON members does not count."""
        if isinstance(self.content, str):
            return self.legacy_sha256()
        digest = hashlib.sha256(self.target.encode())
        for chunk in _canonical_json_chunks(self.content):
            digest.update(chunk)
        return digest.digest()

    def legacy_sha256(self) -> bytes:
        """Return the digest that release 1.0.0 stored, in which the order of an object's members counts."""
        content = self.content if isinstance(self.content, str) else _first_release_repr(self.content)
        return hashlib.sha256(f"{self.target} {content}".encode()).digest()


def _first_release_repr(body: BaseModel) -> str:
    """Return a body's `repr` as release 1.0.0 wrote it: without the fields added since, unless they were given."""
    class_name = type(body).__name__
    left_out = _FIELDS_ADDED_SINCE_FIRST_RELEASE.get(class_name, set()) - body.model_fields_set
    fields = ", ".join(f"{name}={value!r}" for name, value in body if name not in left_out)
    return f"{class_name}({fields})"


def _canonical_json_chunks(body: BaseModel) -> Iterator[bytes]:
    """Yield a body's fields as JSON in a fixed order. Defaults are left out, so a field added later changes nothing."""
    for name in sorted(type(body).model_fields):
        for part in _split_list_field(body, name):
            dumped = part.model_dump(mode="json", include={name}, exclude_defaults=True)
            if dumped:
                yield orjson.dumps(dumped, option=orjson.OPT_SORT_KEYS)


def _split_list_field(body: BaseModel, name: str) -> list[BaseModel]:
    """Return copies of the body that each hold one chunk of a list field, or just the body if there are no items."""
    value = getattr(body, name)
    if not isinstance(value, list) or not value:
        return [body]
    chunks = [value[start : start + CHUNK_SIZE] for start in range(0, len(value), CHUNK_SIZE)]
    return [body.model_copy(update={name: chunk}) for chunk in chunks]


def lock_id_for_key(api_key_id: int | None, idempotency_key: str) -> int:
    """Return the signed 64-bit number that stands for a caller's Idempotency-Key in locks and leases."""
    digest = hashlib.sha256(f"{api_key_id} {idempotency_key}".encode()).digest()
    return int.from_bytes(digest[:8], signed=True)


def id_created_by_earlier_attempt(ctx: Context, request: KeyedRequest) -> int | None:
    """Return the id of what the first request with this key created, or None if no such request has committed.

    Raises ConflictError if the key was used for a different request.
    """
    earlier = ctx.session.get(IdempotentRequest, (ctx.caller.key_id, request.key))
    if earlier is None:
        return None
    if earlier.request_sha256 != request.sha256 and earlier.request_sha256 != request.legacy_sha256():
        key_was_used = "This Idempotency-Key was used for a different request."
        use_another = "Give each request its own."
        raise ConflictError(
            Wording(api=key_was_used, command=key_was_used, console="This form was already sent with other values."),
            Wording(api=use_another, command=use_another, console="Open the page again, and send a new form."),
            type="duplicate",
        )
    return earlier.created_id


def create_once(
    transact: Callable[[Callable[[Context], tuple[CreatedT, bool] | None]], tuple[CreatedT, bool] | None],
    request: KeyedRequest,
    create: Callable[[Context], CreatedT],
    read: Callable[[Context, int], CreatedT],
) -> tuple[CreatedT, bool]:
    """Call `create`, unless an earlier request with this key has, in which case `read` what that one created.

    Returns the response, and whether it is a replay of the earlier request's. `transact` runs a function in a new
    transaction. Raises InProgressError if another request with the key is still running after DUPLICATE_WAIT_SECONDS.
    """
    request_sha256 = request.sha256

    def create_or_read(ctx: Context) -> tuple[CreatedT, bool] | None:
        """Return what `create_once` does, or None while another transaction is working on the same key."""
        lock_id = lock_id_for_key(ctx.caller.key_id, request.key)
        ((has_lock,),) = fetch(ctx.session, "SELECT pg_try_advisory_xact_lock(%s::bigint)", lock_id)
        earlier_id = id_created_by_earlier_attempt(ctx, request)
        if earlier_id is not None:
            return read(ctx, earlier_id), True
        if not has_lock:
            return None
        created = create(ctx)
        if created.id is not None:
            record = IdempotentRequest(
                api_key_id=ctx.caller.key_id,
                idempotency_key=request.key,
                request_sha256=request_sha256,
                created_id=created.id,
                created_at=ctx.now(),
            )
            insert_racing_row(ctx.session, record)
        return created, False

    deadline = time.monotonic() + DUPLICATE_WAIT_SECONDS
    while True:
        outcome = transact(create_or_read)
        if outcome:
            return outcome
        if time.monotonic() > deadline:
            raise InProgressError
        time.sleep(DUPLICATE_POLL_SECONDS)
