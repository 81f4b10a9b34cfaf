"""Make a retried POST create nothing twice."""

import zlib
from collections.abc import Callable
from typing import Protocol, TypeVar

from app.db.engine import Lock, lock
from app.db.models import IdempotentRequest
from app.errors import ConflictError
from app.services.base.context import Context


class HasId(Protocol):
    @property
    def id(self) -> int | None: ...


Made = TypeVar("Made", bound=HasId)


def once(
    ctx: Context, key: str, request_sha256: bytes, create: Callable[[], Made], read: Callable[[int], Made]
) -> tuple[Made, bool]:
    """What the first request with this key created, and whether this one is a replay of it."""
    lock(ctx.session, Lock.IDEMPOTENCY_KEY, [zlib.crc32(f"{ctx.caller.key_id} {key}".encode()) >> 1])
    if earlier := ctx.session.get(IdempotentRequest, (ctx.caller.key_id, key)):
        if earlier.request_sha256 != request_sha256:
            raise ConflictError("This Idempotency-Key was used for a different request. Give each request its own.")
        return read(earlier.created_id), True
    made = create()
    if made.id is not None:
        ctx.session.add(
            IdempotentRequest(
                api_key_id=ctx.caller.key_id,
                idempotency_key=key,
                request_sha256=request_sha256,
                created_id=made.id,
                created_at=ctx.now(),
            )
        )
    return made, False
