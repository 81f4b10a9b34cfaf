"""Register, list, test and revoke the webhooks and email addresses that receive notifications.

Both are rows of one table, told apart by `channel`. A row's `topics` are a webhook's event types, or an address's kinds
of alert. An id that does not exist, or that is the other channel's, raises NotFoundError.
"""

import base64
import secrets
from collections.abc import Callable
from typing import Any, TypeVar

import httpx
from sqlalchemy import func, select, update

from app.db.models import Delivery, Subscription
from app.errors import ConflictError, NotFoundError
from app.remedies import see_list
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
"""What the audit log calls each channel's subscriptions."""


def create_webhook(ctx: Context, body: WebhookIn) -> WebhookOut:
    """Register a webhook with a new signing secret, which only this response shows. Refuses a forbidden URL."""
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    url = validate_webhook_url(body.url)
    webhook = Subscription(channel="webhook", address=str(url), topics=sorted(set(body.events)), secret=secret)
    _store(ctx, webhook, body.reason)
    return _describe_webhook(ctx, webhook).model_copy(update={"secret": secret})


def read_webhook(ctx: Context, webhook_id: int) -> WebhookOut:
    """Return a webhook with its count of pending deliveries, but without its secret."""
    return _describe_webhook(ctx, _find(ctx, "webhook", webhook_id))


def search_webhooks(ctx: Context, query: PageQuery) -> Page[WebhookOut]:
    """Return a page of webhooks, oldest first, including those that are revoked."""
    return _search(ctx, "webhook", query, _describe_webhook)


def revoke_webhook(ctx: Context, webhook_id: int, why: Explained) -> WebhookOut:
    """Stop sending events to a webhook, and mark its pending deliveries as failed."""
    return _describe_webhook(ctx, _revoke(ctx, "webhook", webhook_id, why))


def send_test_webhook(ctx: Context, webhook_id: int) -> DeliveryOut:
    """Queue a `test` event to a webhook, and return the pending delivery. Raises ConflictError if it is revoked."""
    webhook = _find_active(ctx, "webhook", webhook_id)
    payload = outbox.event_payload(ctx, "test", {"webhook_id": webhook.id})
    return deliveries.describe(outbox.enqueue(ctx, webhook, "test", payload))


def create_email(ctx: Context, body: EmailSubscriptionIn) -> EmailSubscriptionOut:
    """Subscribe an email address to alerts: all of them, or only some kinds, or only one participant's."""
    participant = participants.find_referenced(ctx, body.participant) if body.participant else None
    subscription = Subscription(
        channel="email", address=body.address, topics=sorted(set(body.kinds)), participant=participant
    )
    _store(ctx, subscription, body.reason)
    return _describe_email(ctx, subscription)


def read_email(ctx: Context, subscription_id: int) -> EmailSubscriptionOut:
    """Return an email subscription with its count of pending deliveries."""
    return _describe_email(ctx, _find(ctx, "email", subscription_id))


def search_emails(ctx: Context, query: PageQuery) -> Page[EmailSubscriptionOut]:
    """Return a page of email subscriptions, oldest first, including those that are revoked."""
    return _search(ctx, "email", query, _describe_email)


def revoke_email(ctx: Context, subscription_id: int, why: Explained) -> EmailSubscriptionOut:
    """Stop sending alerts to an address, and mark its pending deliveries as failed."""
    return _describe_email(ctx, _revoke(ctx, "email", subscription_id, why))


def send_test_email(ctx: Context, subscription_id: int) -> DeliveryOut:
    """Queue a test email to an address, and return the pending delivery. Raises ConflictError if it is revoked."""
    subscription = _find_active(ctx, "email", subscription_id)
    content = {"subject": "A test from Nodecast", "text": "Alerts will come to this address."}
    return deliveries.describe(outbox.enqueue(ctx, subscription, "test", content))


def _store(ctx: Context, subscription: Subscription, reason: str | None) -> None:
    subscription.created_at = ctx.now()
    subscription.created_by = ctx.caller.name
    ctx.session.add(subscription)
    ctx.session.flush()
    audit.record(
        ctx,
        "create",
        SUBJECT_TYPE_BY_CHANNEL[subscription.channel],
        subscription.id,
        after=_audited_fields(subscription),
        reason=reason,
    )


def _revoke(ctx: Context, channel: Channel, subscription_id: int, why: Explained) -> Subscription:
    subscription = _find(ctx, channel, subscription_id)
    before = _audited_fields(subscription)
    subscription.revoked_at = subscription.revoked_at or ctx.now()
    waiting = update(Delivery).filter_by(subscription_id=subscription_id, status="pending")
    ctx.session.execute(waiting.values(status="failed", next_attempt_at=None))
    audit.record(
        ctx,
        "revoke",
        SUBJECT_TYPE_BY_CHANNEL[channel],
        subscription_id,
        before=before,
        after=_audited_fields(subscription),
        reason=why.reason,
    )
    return subscription


def _audited_fields(subscription: Subscription) -> dict[str, Any]:
    """Return what the audit log shows. Of a URL that is only the host, since the path may hold a token."""
    return {
        "to": httpx.URL(subscription.address).host if subscription.channel == "webhook" else subscription.address,
        "topics": subscription.topics,
        "participant": subscription.participant and subscription.participant.code,
        "revoked": subscription.revoked_at is not None,
    }


def _find(ctx: Context, channel: Channel, subscription_id: int) -> Subscription:
    subscription = ctx.session.get(Subscription, subscription_id)
    if subscription is None or subscription.channel != channel:
        noun = SUBJECT_TYPE_BY_CHANNEL[channel].replace("_", " ")
        route = "/v1/webhooks" if channel == "webhook" else "/v1/email-subscriptions"
        raise NotFoundError(f"There is no {noun} {subscription_id}.", see_list(route, page="Setup > Notifications"))
    return subscription


def _find_active(ctx: Context, channel: Channel, subscription_id: int) -> Subscription:
    subscription = _find(ctx, channel, subscription_id)
    if subscription.revoked_at:
        raise ConflictError("It has been revoked.", "Register another.")
    return subscription


def _search(
    ctx: Context, channel: Channel, query: PageQuery, describe: Callable[[Context, Subscription], ResponseT]
) -> Page[ResponseT]:
    statement = select(Subscription).filter_by(channel=channel)
    return fetch_page(ctx.session, statement, Subscription.id, query, lambda row: describe(ctx, row))


def _common_response_fields(ctx: Context, subscription: Subscription) -> dict[str, Any]:
    pending = select(func.count()).select_from(Delivery).filter_by(subscription_id=subscription.id, status="pending")
    return {
        "id": subscription.id,
        "created_at": subscription.created_at,
        "created_by": subscription.created_by,
        "revoked_at": subscription.revoked_at,
        "pending_deliveries": ctx.session.scalar(pending),
    }


def _describe_webhook(ctx: Context, webhook: Subscription) -> WebhookOut:
    return WebhookOut(**_common_response_fields(ctx, webhook), url=webhook.address, events=webhook.topics)


def _describe_email(ctx: Context, subscription: Subscription) -> EmailSubscriptionOut:
    participant_code = subscription.participant and subscription.participant.code
    return EmailSubscriptionOut(
        **_common_response_fields(ctx, subscription),
        address=subscription.address,
        participant=participant_code,
        kinds=subscription.topics,
    )
