# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Webhooks and email: models."""

import datetime as dt
from typing import Any, Literal

from nodecast_client.base import Model


class WebhookOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    revoked_at: dt.datetime | None = None
    pending_deliveries: int
    url: str
    events: list[
        Literal[
            "forecast.created",
            "alert.opened",
            "alert.widened",
            "alert.closed",
            "claim.filed",
            "claim.decided",
            "report.issued",
            "job.finished",
        ]
        | str
    ]
    secret: str | None = None
    """For checking signatures, as Standard Webhooks describes. Only the first answer has it."""


class Attempt(Model):
    at: dt.datetime
    status_code: int | None = None
    """The receiver's or the mail server's. What else it said is not kept."""
    error: str | None = None


class EmailSubscriptionOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    revoked_at: dt.datetime | None = None
    pending_deliveries: int
    address: str
    participant: str | None = None
    kinds: list[
        Literal[
            "feed_quiet",
            "readings_set_aside",
            "run_degraded",
            "run_missed",
            "no_projection",
            "unit_at_risk",
            "claim_filed",
            "claim_decided",
            "report_due",
            "report_stale",
            "job_failed",
            "delivery_failing",
        ]
        | str
    ]


class DeliveryOut(Model):
    id: int
    subscription_id: int
    """The id of the webhook or of the email subscription."""
    channel: Literal["webhook", "email"] | str
    message_id: str
    """The `webhook-id` header, which is the same in every attempt."""
    topic: str
    """The event's type, or `alerts` for an email."""
    content: dict[str, Any]
    status: Literal["pending", "delivered", "failed"] | str
    created_at: dt.datetime
    next_attempt_at: dt.datetime | None = None
    attempts: list[Attempt]
