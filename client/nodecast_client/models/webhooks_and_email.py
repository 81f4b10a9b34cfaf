# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Webhooks and email: models."""

import datetime as dt
from typing import Any, Literal

from nodecast_client.base import Model


class WebhookOut(Model):
    """A registered receiver of signed events."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    revoked_at: dt.datetime | None = None
    """When the subscription was revoked, which stops its deliveries. Null while it is active."""
    pending_deliveries: int
    """How many deliveries are waiting for a first attempt or a retry."""
    url: str
    """The address to which events are posted."""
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
    """The types of event that are sent."""
    secret: str | None = None
    """The secret for checking signatures, as Standard Webhooks describes. Null except in the answer that creates the
    webhook.
    """


class Attempt(Model):
    """One try at sending a delivery."""

    at: dt.datetime
    """When the attempt was made."""
    status_code: int | None = None
    """The receiver's HTTP status, or the mail server's reply code. Null if none was recorded. The rest of the reply
    is not stored.
    """
    error: str | None = None
    """Why the attempt failed. Null if it succeeded."""


class EmailSubscriptionOut(Model):
    """An address to which alerts are emailed."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    revoked_at: dt.datetime | None = None
    """When the subscription was revoked, which stops its deliveries. Null while it is active."""
    pending_deliveries: int
    """How many deliveries are waiting for a first attempt or a retry."""
    address: str
    """The email address."""
    participant: str | None = None
    """The code of the participant whose alerts are sent. Null if the address gets all alerts."""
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
    """The kinds of alert that are sent. An empty list means every kind."""


class DeliveryOut(Model):
    """One message to one webhook or email address, with each attempt to send it."""

    id: int
    """The delivery's id."""
    subscription_id: int
    """The id of the webhook or of the email subscription."""
    channel: Literal["webhook", "email"] | str
    """Whether the message goes to a `webhook` or by `email`."""
    message_id: str
    """The message's id, which is the same in every attempt. A webhook gets it as the `webhook-id` header."""
    topic: str
    """The event's type for a webhook, `alerts` for an email, or `test` for a test message."""
    content: dict[str, Any]
    """The body that is posted to a webhook, or an email's `subject` and `text`."""
    status: Literal["pending", "delivered", "failed"] | str
    """`pending`: an attempt is due. `delivered`: the receiver accepted the message. `failed`: attempts stopped after
    three days, or the subscription was revoked.
    """
    created_at: dt.datetime
    """When the message was queued."""
    next_attempt_at: dt.datetime | None = None
    """When the next attempt is due. Null unless the delivery is pending."""
    attempts: list[Attempt]
    """The attempts so far, oldest first."""
