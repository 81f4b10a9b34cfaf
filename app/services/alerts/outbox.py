"""Queue what is to be told, in the transaction that caused it."""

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


def publish(ctx: Context, event_type: EventType, *data: object) -> None:
    """An event for each item of data, to every webhook that wants the type."""
    for hook in _standing(ctx, "webhook") if data else ():
        for each in data if event_type in hook.topics else ():
            enqueue(ctx, hook, event_type, event_payload(ctx, event_type, each))


def event_payload(ctx: Context, event_type: str, data: object) -> dict[str, Any]:
    return dict(to_jsonable_python({"type": event_type, "timestamp": ctx.now(), "data": data}))


def email_alerts(ctx: Context, changed: Sequence[AlertOut]) -> None:
    """One message to each address, however many alerts have opened or closed together."""
    for reader in _standing(ctx, "email") if changed else ():
        holder = reader.participant
        own = [
            alert
            for alert in changed
            if (not reader.topics or alert.kind in reader.topics)
            and (holder is None or (alert.participant == holder.code and not holder.retired_at))
        ]
        if own:
            enqueue(ctx, reader, "alerts", {"subject": _subject(own), "text": _text(own)})


def enqueue(ctx: Context, subscription: Subscription, topic: str, content: dict[str, Any]) -> Delivery:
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


def _standing(ctx: Context, channel: Channel) -> Sequence[Subscription]:
    return ctx.session.scalars(select(Subscription).filter_by(channel=channel, revoked_at=None)).all()


def _heading(alert: AlertOut) -> str:
    return f"Closed: {alert.title}" if alert.closed_at else alert.title


def _subject(alerts: Sequence[AlertOut]) -> str:
    return f"Nodecast: {_heading(alerts[0])}" + f", and {len(alerts) - 1:,} more" * (len(alerts) > 1)


def _text(alerts: Sequence[AlertOut]) -> str:
    paragraphs = [
        f"{_heading(alert)}\n"
        + (f"It closed at {alert.closed_at:%Y-%m-%d %H:%M %z}." if alert.closed_at else alert.detail)
        + f"\nAlert {alert.id}, opened at {alert.opened_at:%Y-%m-%d %H:%M %z}."
        for alert in alerts[:MAX_ALERTS_PER_EMAIL]
    ]
    more = [f"GET /v1/alerts lists these and {len(alerts) - MAX_ALERTS_PER_EMAIL:,} more."]
    return "\n\n".join(paragraphs + more * (len(alerts) > MAX_ALERTS_PER_EMAIL)) + "\n"
