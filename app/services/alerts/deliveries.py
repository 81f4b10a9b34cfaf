"""The log of deliveries, and when each is tried again.

For each attempt, a worker calls `pending_message`, sends the message outside any transaction, and then calls
`record_attempt`.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import Select, delete, select

from app.db.models import Delivery, Subscription
from app.errors import ConflictError, NotFoundError
from app.remedies import see_list
from app.schemas.alerts.subscriptions import Attempt, DeliveryOut, DeliveryQuery
from app.schemas.base.common import Page
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.paging import fetch_page

RETRY_DELAYS_SECONDS = (5, 20, 60, 300, 900, 1800, 3600, 7200, 14_400)
"""The wait after the first failed attempt, after the second, and so on. The last wait is repeated."""
SHORT_WAIT = timedelta(seconds=RETRY_DELAYS_SECONDS[1])
"""How long a postponed delivery waits. A delivery that is due within this time is not worth expediting."""
GIVE_UP_AFTER = timedelta(days=3)
"""A delivery fails for good at its first failed attempt after it is this old."""
MAX_EXPEDITED_ATTEMPTS = 30
"""A delivery with this many attempts is not expedited, or one that is always refused would follow every success."""
RETENTION = timedelta(days=90)
"""How long after its creation a finished delivery stays in the log."""


@dataclass(frozen=True)
class Message:
    """All that is needed to send a delivery without the database."""

    channel: str
    """Either "webhook" or "email"."""
    address: str
    """The webhook's URL, or the email address."""
    secret: str | None
    """The webhook's signing secret. None for an email."""
    message_id: str
    """The same in every attempt, so that a receiver can recognise a repeat."""
    content: dict[str, Any]
    """The webhook's JSON body, or the email's `subject` and `text`."""


class AttemptResult(NamedTuple):
    """How one attempt to send a message ended."""

    status_code: int | None = None
    """The HTTP or SMTP status, if the server gave one."""
    error: str | None = None
    """Why the attempt failed. None means that the message was accepted."""


def pending_message(ctx: Context, delivery_id: int, attempts: int) -> Message | None:
    """Return the message to send, or None if this attempt has been made already or is no longer wanted.

    `attempts` is how many had been made when this one was queued. A delivery whose subscription has been revoked is
    marked as failed.
    """
    delivery = ctx.session.get(Delivery, delivery_id, with_for_update=True)
    if delivery is None or delivery.status != "pending" or len(delivery.attempts) != attempts:
        return None
    subscription = delivery.subscription
    if subscription.revoked_at:
        _finish(delivery, "failed")
        return None
    return Message(
        subscription.channel, subscription.address, subscription.secret, delivery.message_id, delivery.content
    )


def record_attempt(ctx: Context, delivery_id: int, result: AttemptResult) -> None:
    """Log an attempt. After a success, expedite the receiver's backlog. After a failure, retry later or give up."""
    delivery = ctx.session.get_one(Delivery, delivery_id, with_for_update=True)
    attempt = Attempt(at=ctx.now(), status_code=result.status_code, error=result.error)
    delivery.attempts = [*delivery.attempts, attempt.model_dump(mode="json")]
    if result.error is None:
        _finish(delivery, "delivered")
        _expedite_backlog(ctx, delivery)
        return
    if delivery.status != "pending":  # As when its subscription was revoked during the attempt.
        return
    if ctx.now() - delivery.created_at >= GIVE_UP_AFTER:
        _finish(delivery, "failed")
    else:
        delay_index = min(len(delivery.attempts), len(RETRY_DELAYS_SECONDS)) - 1
        _schedule(ctx, delivery, timedelta(seconds=RETRY_DELAYS_SECONDS[delay_index]))


def postpone(ctx: Context, delivery_id: int) -> None:
    """Put off a pending delivery without counting an attempt, since its receiver is still busy with others."""
    delivery = ctx.session.get_one(Delivery, delivery_id, with_for_update=True)
    if delivery.status == "pending":
        _schedule(ctx, delivery, SHORT_WAIT)


def _finish(delivery: Delivery, status: Literal["delivered", "failed"]) -> None:
    delivery.status = status
    delivery.next_attempt_at = None


def _expedite_backlog(ctx: Context, delivered: Delivery) -> None:
    """Retry a subscription's other pending deliveries now. Its receiver is back, so they need not wait for hours."""
    waiting = select(Delivery).filter_by(subscription_id=delivered.subscription_id, status="pending")
    waiting = waiting.where(Delivery.next_attempt_at > ctx.now() + SHORT_WAIT)
    for delivery in ctx.session.scalars(waiting.order_by(Delivery.id).with_for_update(skip_locked=True)).all():
        if len(delivery.attempts) < MAX_EXPEDITED_ATTEMPTS:
            _schedule(ctx, delivery, timedelta(0))


def _schedule(ctx: Context, delivery: Delivery, wait: timedelta) -> None:
    """Queue the delivery's next attempt. If two tasks are queued for it, the later finds that it has been made."""
    delivery.next_attempt_at = ctx.now() + wait
    queue.defer(ctx, "deliver", wait=wait, delivery_id=delivery.id, attempts=len(delivery.attempts))


def read(ctx: Context, delivery_id: int) -> DeliveryOut:
    """Return one delivery with its attempts. Raises NotFoundError unless the caller may see it."""
    return describe(_find_among(ctx, _select_visible(ctx), delivery_id))


def search(ctx: Context, query: DeliveryQuery) -> Page[DeliveryOut]:
    """Return a page of the matching deliveries that the caller may see, newest first."""
    filters = query.model_dump(include={"subscription_id", "status"}, exclude_none=True)
    statement = _select_visible(ctx).filter_by(**filters)
    return fetch_page(ctx.session, statement, Delivery.id, query, describe, newest_first=True)


def retry(ctx: Context, delivery_id: int) -> DeliveryOut:
    """Send a delivery again now, whatever its status. Raises ConflictError if its subscription has been revoked."""
    delivery = _find_among(ctx, _select_visible(ctx).with_for_update(), delivery_id)
    if delivery.subscription.revoked_at:
        raise ConflictError(f"Delivery {delivery_id} is to an address that has been revoked.", "Register another.")
    delivery.status = "pending"
    _schedule(ctx, delivery, timedelta(0))
    audit.record(ctx, "retry", "delivery", delivery_id, after={"attempts": len(delivery.attempts)})
    return describe(delivery)


def delete_expired(ctx: Context) -> None:
    """Delete the deliveries that are older than RETENTION, apart from any that are still pending."""
    cutoff = ctx.now() - RETENTION
    ctx.session.execute(delete(Delivery).where(Delivery.created_at < cutoff, Delivery.status != "pending"))


def _select_visible(ctx: Context) -> Select[Delivery]:
    """Return a query for the deliveries that the caller may see. Only an admin sees those to webhooks."""
    if ctx.caller.role == "admin":
        return select(Delivery)
    return select(Delivery).where(Delivery.subscription.has(Subscription.channel == "email"))


def _find_among(ctx: Context, statement: Select[Delivery], delivery_id: int) -> Delivery:
    delivery = ctx.session.scalar(statement.where(Delivery.id == delivery_id))
    if delivery is None:
        remedy = see_list("/v1/deliveries", page="Setup > Notifications")
        raise NotFoundError(f"There is no delivery {delivery_id}.", remedy)
    return delivery


def describe(delivery: Delivery) -> DeliveryOut:
    """Turn a delivery's row into its response. Every field but `channel` is the column of the same name."""
    stored = {name: getattr(delivery, name) for name in DeliveryOut.model_fields if name != "channel"}
    return DeliveryOut(**stored, channel=delivery.subscription.channel)
