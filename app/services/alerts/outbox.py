"""Queue webhooks and emails in the transaction that caused them, so that they are sent only if it commits."""

import uuid
from collections.abc import Sequence
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import select

from app.db.models import Delivery, Subscription
from app.schemas.alerts.alerts import AlertOut
from app.schemas.alerts.subscriptions import Channel, EventType
from app.services.base import queue
from app.services.base.context import Context

MAX_ALERTS_PER_EMAIL = 100
"""An email spells out this many alerts, and only counts the rest."""


def publish(ctx: Context, event_type: EventType, *data: object) -> None:
    """Queue an event for each item of `data`, to every active webhook that subscribes to the type."""
    if not data:
        return
    for webhook in _active_subscriptions(ctx, "webhook"):
        if event_type in webhook.topics:
            for item in data:
                enqueue(ctx, webhook, event_type, event_payload(ctx, event_type, item))


def event_payload(ctx: Context, event_type: str, data: object) -> dict[str, Any]:
    """Return the JSON body of a webhook's event, timestamped now."""
    return dict(to_jsonable_python({"type": event_type, "timestamp": ctx.now(), "data": data}))


def email_alerts(ctx: Context, changed: Sequence[AlertOut]) -> None:
    """Queue one email to each address that wants any of these alerts, however many have opened or closed together."""
    if not changed:
        return
    for subscription in _active_subscriptions(ctx, "email"):
        wanted = [alert for alert in changed if _wants(subscription, alert)]
        if wanted:
            enqueue(ctx, subscription, "alerts", {"subject": _email_subject(wanted), "text": _email_text(wanted)})


def _wants(subscription: Subscription, alert: AlertOut) -> bool:
    """Tell whether an email subscription covers an alert. No topics means every kind, and no participant means all."""
    if subscription.topics and alert.kind not in subscription.topics:
        return False
    participant = subscription.participant
    if participant is None:
        return True
    return alert.participant == participant.code and not participant.retired_at


def enqueue(ctx: Context, subscription: Subscription, topic: str, content: dict[str, Any]) -> Delivery:
    """Store a delivery of this content to one subscription, queue its first attempt, and return its row."""
    delivery = Delivery(
        subscription=subscription,
        message_id=f"msg_{uuid.uuid4().hex}",
        topic=topic,
        content=content,
        status="pending",
        created_at=ctx.now(),
        next_attempt_at=ctx.now(),
        attempts=[],
    )
    ctx.session.add(delivery)
    ctx.session.flush()
    queue.defer(ctx, "deliver", delivery_id=delivery.id, attempts=0)
    return delivery


def _active_subscriptions(ctx: Context, channel: Channel) -> Sequence[Subscription]:
    return ctx.session.scalars(select(Subscription).filter_by(channel=channel, revoked_at=None)).all()


def _heading(alert: AlertOut) -> str:
    return f"Closed: {alert.title}" if alert.closed_at else alert.title


def _email_subject(alerts: Sequence[AlertOut]) -> str:
    subject = f"Nodecast: {_heading(alerts[0])}"
    if len(alerts) > 1:
        subject += f", and {len(alerts) - 1:,} more"
    return subject


def _email_text(alerts: Sequence[AlertOut]) -> str:
    paragraphs = [_paragraph(alert) for alert in alerts[:MAX_ALERTS_PER_EMAIL]]
    left_out_count = len(alerts) - MAX_ALERTS_PER_EMAIL
    if left_out_count > 0:
        paragraphs.append(f"The console's Alerts page lists these and {left_out_count:,} more.")
    return "\n\n".join(paragraphs) + "\n"


def _paragraph(alert: AlertOut) -> str:
    news = f"It closed at {alert.closed_at:%Y-%m-%d %H:%M %z}." if alert.closed_at else alert.detail
    return f"{_heading(alert)}\n{news}\nAlert {alert.id}, opened at {alert.opened_at:%Y-%m-%d %H:%M %z}."
