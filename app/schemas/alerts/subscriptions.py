from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from app.config import EMAIL_ADDRESS_PATTERN
from app.schemas.alerts.alerts import AlertKind
from app.schemas.base.common import Code, Created, Explained, Output, PageQuery, example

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
    model_config = example(url="https://receiver.example/nodecast", events=["forecast.created"])

    url: Annotated[str, Field(max_length=2000)]
    """http or https. Redirects are not followed, and link-local addresses are refused."""
    events: list[EventType] = Field(min_length=1, max_length=50)


class SubscriptionOut(Created):
    revoked_at: datetime | None
    pending_deliveries: int


class WebhookOut(SubscriptionOut):
    url: str
    events: list[EventType]
    secret: str | None = None
    """For checking signatures, as Standard Webhooks describes. Only the first answer has it."""


class EmailSubscriptionIn(Explained):
    model_config = example(address="control-room@operator.example")

    address: Annotated[str, Field(max_length=254, pattern=EMAIL_ADDRESS_PATTERN)]
    participant: Code | None = None
    """The address is this participant's, and is told only of its own units. Without it, it is told of all."""
    kinds: list[AlertKind] = Field([], max_length=50)
    """The default is every kind."""


class EmailSubscriptionOut(SubscriptionOut):
    address: str
    participant: str | None
    kinds: list[AlertKind]


class Attempt(Output):
    at: datetime
    status_code: int | None
    """The receiver's or the mail server's. What else it said is not kept."""
    error: str | None


class DeliveryOut(Output):
    id: int
    subscription_id: int
    """The id of the webhook or of the email subscription."""
    channel: Channel
    message_id: str
    """The `webhook-id` header, which is the same in every attempt."""
    topic: str
    """The event's type, or `alerts` for an email."""
    content: dict[str, Any]
    status: DeliveryStatus
    created_at: datetime
    next_attempt_at: datetime | None
    attempts: list[Attempt]


class DeliveryQuery(PageQuery):
    subscription_id: int | None = Field(None, ge=1, le=2**63 - 1)
    status: DeliveryStatus | None = None
