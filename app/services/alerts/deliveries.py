"""The log of deliveries, and when each is tried again."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from sqlalchemy import Select, delete, select

from app.db.models import Delivery, Subscription
from app.errors import ConflictError, NotFoundError
from app.schemas.alerts.subscriptions import Attempt, DeliveryOut, DeliveryQuery
from app.schemas.base.common import Page
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.paging import fetch_page

RETRY_DELAYS_SECONDS = (5, 20, 60, 300, 900, 1800, 3600, 7200, 14_400)
"""The last is repeated."""
GIVE_UP_AFTER = timedelta(days=3)
MAX_EXPEDITED_ATTEMPTS = 30
"""A message that its receiver always refuses must not be sent again after every other."""
RETENTION = timedelta(days=90)


@dataclass(frozen=True)
class Message:
    channel: str
    address: str
    secret: str | None
    message_id: str
    content: dict[str, Any]


class AttemptResult(NamedTuple):
    status_code: int | None = None
    error: str | None = None


def pending_message(ctx: Context, delivery_id: int, attempts: int) -> Message | None:
    """None if this attempt has been made already, or is no longer wanted."""
    delivery = ctx.session.get(Delivery, delivery_id, with_for_update=True)
    if delivery is None or delivery.status != "pending" or len(delivery.attempts) != attempts:
        return None
    if (to := delivery.subscription).revoked_at:
        delivery.status, delivery.next_attempt_at = "failed", None
        return None
    return Message(to.channel, to.address, to.secret, delivery.message_id, delivery.content)


def record_attempt(ctx: Context, delivery_id: int, result: AttemptResult) -> None:
    delivery = ctx.session.get_one(Delivery, delivery_id, with_for_update=True)
    delivery.attempts = [*delivery.attempts, Attempt(at=ctx.now(), **result._asdict()).model_dump(mode="json")]
    if result.error is None:
        delivery.status, delivery.next_attempt_at = "delivered", None
        _hasten_others(ctx, delivery)
    elif delivery.status == "pending" and ctx.now() - delivery.created_at >= GIVE_UP_AFTER:
        delivery.status, delivery.next_attempt_at = "failed", None
    elif delivery.status == "pending":
        wait_seconds = RETRY_DELAYS_SECONDS[min(len(delivery.attempts), len(RETRY_DELAYS_SECONDS)) - 1]
        _schedule(ctx, delivery, timedelta(seconds=wait_seconds))


def postpone(ctx: Context, delivery_id: int) -> None:
    """Without an attempt, since its receiver is still busy with others."""
    if (delivery := ctx.session.get_one(Delivery, delivery_id, with_for_update=True)).status == "pending":
        _schedule(ctx, delivery, timedelta(seconds=RETRY_DELAYS_SECONDS[1]))


def _hasten_others(ctx: Context, delivered: Delivery) -> None:
    """The receiver is back, so what it has missed need not wait for hours."""
    waiting = select(Delivery).filter_by(subscription_id=delivered.subscription_id, status="pending")
    waiting = waiting.where(Delivery.next_attempt_at > ctx.now() + timedelta(seconds=RETRY_DELAYS_SECONDS[1]))
    for delivery in ctx.session.scalars(waiting.order_by(Delivery.id).with_for_update(skip_locked=True)).all():
        if len(delivery.attempts) < MAX_EXPEDITED_ATTEMPTS:
            _schedule(ctx, delivery, timedelta(0))


def _schedule(ctx: Context, delivery: Delivery, wait: timedelta) -> None:
    delivery.next_attempt_at = ctx.now() + wait
    queue.defer(ctx, "deliver", wait=wait, delivery_id=delivery.id, attempts=len(delivery.attempts))


def read(ctx: Context, delivery_id: int) -> DeliveryOut:
    return describe(_found(ctx, _visible(ctx), delivery_id))


def search(ctx: Context, query: DeliveryQuery) -> Page[DeliveryOut]:
    statement = _visible(ctx).filter_by(**query.model_dump(include={"subscription_id", "status"}, exclude_none=True))
    return fetch_page(ctx.session, statement, Delivery.id, query, describe, newest_first=True)


def retry(ctx: Context, delivery_id: int) -> DeliveryOut:
    delivery = _found(ctx, _visible(ctx).with_for_update(), delivery_id)
    if delivery.subscription.revoked_at:
        raise ConflictError(f"Delivery {delivery_id} is to an address that has been revoked.")
    delivery.status = "pending"
    _schedule(ctx, delivery, timedelta(0))
    audit.record(ctx, "retry", "delivery", delivery_id, after={"attempts": len(delivery.attempts)})
    return describe(delivery)


def delete_expired(ctx: Context) -> None:
    ctx.session.execute(
        delete(Delivery).where(Delivery.created_at < ctx.now() - RETENTION, Delivery.status != "pending")
    )


def _visible(ctx: Context) -> Select[Delivery]:
    """Webhooks are an admin's affair."""
    emails = Delivery.subscription.has(Subscription.channel == "email")
    return select(Delivery) if ctx.caller.role == "admin" else select(Delivery).where(emails)


def _found(ctx: Context, statement: Select[Delivery], delivery_id: int) -> Delivery:
    if delivery := ctx.session.scalar(statement.where(Delivery.id == delivery_id)):
        return delivery
    raise NotFoundError(f"There is no delivery {delivery_id}. GET /v1/deliveries lists those that this key can see.")


def describe(delivery: Delivery) -> DeliveryOut:
    stored = {name: getattr(delivery, name) for name in DeliveryOut.model_fields if name != "channel"}
    return DeliveryOut(**stored, channel=delivery.subscription.channel)
