"""Webhooks and email addresses."""

import base64
import secrets
from collections.abc import Callable
from typing import Any, TypeVar

import httpx
from sqlalchemy import func, select, update

from app.db.models import Delivery, Subscription
from app.errors import ConflictError, NotFoundError
from app.schemas.alerts.subscriptions import (
    Channel,
    DeliveryOut,
    EmailSubscriptionIn,
    EmailSubscriptionOut,
    WebhookIn,
    WebhookOut,
)
from app.schemas.base.common import Explained, Page, PageQuery
from app.services.alerts import deliveries, outbox
from app.services.alerts.addresses import validate_webhook_url
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import participants

ResponseT = TypeVar("ResponseT")
SUBJECT_TYPE_BY_CHANNEL = {"webhook": "webhook", "email": "email_subscription"}


def create_webhook(ctx: Context, body: WebhookIn) -> WebhookOut:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    hook = Subscription(
        channel="webhook", address=str(validate_webhook_url(body.url)), topics=sorted(set(body.events)), secret=secret
    )
    return _webhook(ctx, _store(ctx, hook, body.reason)).model_copy(update={"secret": secret})


def read_webhook(ctx: Context, webhook_id: int) -> WebhookOut:
    return _webhook(ctx, _find(ctx, "webhook", webhook_id))


def search_webhooks(ctx: Context, query: PageQuery) -> Page[WebhookOut]:
    return _search(ctx, "webhook", query, _webhook)


def revoke_webhook(ctx: Context, webhook_id: int, why: Explained) -> WebhookOut:
    return _webhook(ctx, _revoke(ctx, "webhook", webhook_id, why))


def send_test_webhook(ctx: Context, webhook_id: int) -> DeliveryOut:
    hook = _standing(ctx, "webhook", webhook_id)
    return deliveries.describe(
        outbox.enqueue(ctx, hook, "test", outbox.event_payload(ctx, "test", {"webhook_id": hook.id}))
    )


def create_email(ctx: Context, body: EmailSubscriptionIn) -> EmailSubscriptionOut:
    holder = participants.find_referenced(ctx, body.participant) if body.participant else None
    wanted = Subscription(channel="email", address=body.address, topics=sorted(set(body.kinds)), participant=holder)
    return _email(ctx, _store(ctx, wanted, body.reason))


def read_email(ctx: Context, subscription_id: int) -> EmailSubscriptionOut:
    return _email(ctx, _find(ctx, "email", subscription_id))


def search_emails(ctx: Context, query: PageQuery) -> Page[EmailSubscriptionOut]:
    return _search(ctx, "email", query, _email)


def revoke_email(ctx: Context, subscription_id: int, why: Explained) -> EmailSubscriptionOut:
    return _email(ctx, _revoke(ctx, "email", subscription_id, why))


def send_test_email(ctx: Context, subscription_id: int) -> DeliveryOut:
    content = {"subject": "A test from Nodecast", "text": "Alerts will come to this address."}
    return deliveries.describe(outbox.enqueue(ctx, _standing(ctx, "email", subscription_id), "test", content))


def _store(ctx: Context, subscription: Subscription, reason: str | None) -> Subscription:
    subscription.created_at, subscription.created_by = ctx.now(), ctx.caller.name
    ctx.session.add(subscription)
    ctx.session.flush()
    audit.record(
        ctx,
        "create",
        SUBJECT_TYPE_BY_CHANNEL[subscription.channel],
        subscription.id,
        after=_audited(subscription),
        reason=reason,
    )
    return subscription


def _revoke(ctx: Context, channel: Channel, subscription_id: int, why: Explained) -> Subscription:
    subscription = _find(ctx, channel, subscription_id)
    before = _audited(subscription)
    subscription.revoked_at = subscription.revoked_at or ctx.now()
    waiting = update(Delivery).filter_by(subscription_id=subscription_id, status="pending")
    ctx.session.execute(waiting.values(status="failed", next_attempt_at=None))
    audit.record(
        ctx,
        "revoke",
        SUBJECT_TYPE_BY_CHANNEL[channel],
        subscription_id,
        before=before,
        after=_audited(subscription),
        reason=why.reason,
    )
    return subscription


def _audited(subscription: Subscription) -> dict[str, Any]:
    """Operators read the log, and a webhook's path may hold a token."""
    return {
        "to": httpx.URL(subscription.address).host if subscription.channel == "webhook" else subscription.address,
        "topics": subscription.topics,
        "participant": subscription.participant and subscription.participant.code,
        "revoked": subscription.revoked_at is not None,
    }


def _find(ctx: Context, channel: Channel, subscription_id: int) -> Subscription:
    if (found := ctx.session.get(Subscription, subscription_id)) and found.channel == channel:
        return found
    raise NotFoundError(f"There is no {SUBJECT_TYPE_BY_CHANNEL[channel].replace('_', ' ')} {subscription_id}.")


def _standing(ctx: Context, channel: Channel, subscription_id: int) -> Subscription:
    if (found := _find(ctx, channel, subscription_id)).revoked_at:
        raise ConflictError("It has been revoked. Register another.")
    return found


def _search(
    ctx: Context, channel: Channel, query: PageQuery, describe: Callable[[Context, Subscription], ResponseT]
) -> Page[ResponseT]:
    statement = select(Subscription).filter_by(channel=channel)
    return fetch_page(ctx.session, statement, Subscription.id, query, lambda row: describe(ctx, row))


def _shared(ctx: Context, subscription: Subscription) -> dict[str, Any]:
    pending = select(func.count()).select_from(Delivery).filter_by(subscription_id=subscription.id, status="pending")
    stored = {name: getattr(subscription, name) for name in ("id", "created_at", "created_by", "revoked_at")}
    return stored | {"pending_deliveries": ctx.session.scalar(pending)}


def _webhook(ctx: Context, hook: Subscription) -> WebhookOut:
    return WebhookOut(**_shared(ctx, hook), url=hook.address, events=hook.topics)


def _email(ctx: Context, found: Subscription) -> EmailSubscriptionOut:
    holder = found.participant and found.participant.code
    return EmailSubscriptionOut(**_shared(ctx, found), address=found.address, participant=holder, kinds=found.topics)
