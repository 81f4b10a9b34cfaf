"""Webhooks and email subscriptions, and the deliveries that are made to them."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from app.config import EMAIL_ADDRESS_PATTERN
from app.schemas.alerts.alerts import AlertKind
from app.schemas.base.common import LARGEST_ID, Code, Created, Explained, Output, PageQuery, example
from app.schemas.base.validation import with_remedy

EventType = Literal[
    "forecast.created",
    "alert.opened",
    "alert.widened",
    "alert.closed",
    "claim.filed",
    "claim.decided",
    "report.issued",
    "job.finished",
]
Channel = Literal["webhook", "email"]
DeliveryStatus = Literal["pending", "delivered", "failed"]


class WebhookIn(Explained):
    """A receiver to which Nodecast should post signed events."""

    model_config = example(url="https://receiver.example/nodecast", events=["forecast.created"])

    url: Annotated[str, Field(max_length=2000)]
    """The receiver's http or https address. Redirects are not followed, and link-local addresses are refused."""
    events: list[EventType] = Field(min_length=1, max_length=50)
    """The events to send. `forecast.created`: a live forecast was made. `alert.opened` and `alert.closed`: an alert
    began or ended. `alert.widened`: another feed or unit joined an open alert. `claim.filed` and `claim.decided`: an
    exclusion awaits a decision, or has had one. `report.issued`: a compliance report was issued. `job.finished`: a job
    succeeded, failed or was cancelled."""


class SubscriptionOut(Created):
    """The fields that webhooks and email subscriptions share."""

    revoked_at: datetime | None
    """When the subscription was revoked, which stops its deliveries. Null while it is active."""
    pending_deliveries: int
    """How many deliveries are waiting for a first attempt or a retry."""


class WebhookOut(SubscriptionOut):
    """A registered receiver of signed events."""

    url: str
    """The address to which events are posted."""
    events: list[EventType]
    """The types of event that are sent."""
    secret: str | None = None
    """The secret for checking signatures, as Standard Webhooks describes. Null except in the answer that creates the
    webhook."""


class EmailSubscriptionIn(Explained):
    """An address to which Nodecast should email alerts."""

    model_config = example(address="control-room@operator.example")

    address: Annotated[
        str,
        Field(max_length=254, pattern=EMAIL_ADDRESS_PATTERN),
        with_remedy("give one email address, such as name@example.com"),
    ]
    """One email address."""
    participant: Code | None = None
    """A participant's code, to send only the alerts that this participant can see. Without it, all alerts are sent."""
    kinds: list[AlertKind] = Field([], max_length=50)
    """The kinds of alert to send. An empty list means every kind."""


class EmailSubscriptionOut(SubscriptionOut):
    """An address to which alerts are emailed."""

    address: str
    """The email address."""
    participant: str | None
    """The code of the participant whose alerts are sent. Null if the address gets all alerts."""
    kinds: list[AlertKind]
    """The kinds of alert that are sent. An empty list means every kind."""


class Attempt(Output):
    """One try at sending a delivery."""

    at: datetime
    """When the attempt was made."""
    status_code: int | None
    """The receiver's HTTP status, or the mail server's reply code. Null if none was recorded. The rest of the reply is
    not stored."""
    error: str | None
    """Why the attempt failed. Null if it succeeded."""


class DeliveryOut(Output):
    """One message to one webhook or email address, with each attempt to send it."""

    id: int
    """The delivery's id."""
    subscription_id: int
    """The id of the webhook or of the email subscription."""
    channel: Channel
    """Whether the message goes to a `webhook` or by `email`."""
    message_id: str
    """The message's id, which is the same in every attempt. A webhook gets it as the `webhook-id` header."""
    topic: str
    """The event's type for a webhook, `alerts` for an email, or `test` for a test message."""
    content: dict[str, Any]
    """The body that is posted to a webhook, or an email's `subject` and `text`."""
    status: DeliveryStatus
    """`pending`: an attempt is due. `delivered`: the receiver accepted the message. `failed`: attempts stopped after
    three days, or the subscription was revoked."""
    created_at: datetime
    """When the message was queued."""
    next_attempt_at: datetime | None
    """When the next attempt is due. Null unless the delivery is pending."""
    attempts: list[Attempt]
    """The attempts so far, oldest first."""


class DeliveryQuery(PageQuery):
    """The filters for the log of deliveries."""

    subscription_id: int | None = Field(None, ge=1, le=LARGEST_ID)
    """Only deliveries to the webhook or email subscription with this id."""
    status: DeliveryStatus | None = None
    """Only deliveries with this status."""
