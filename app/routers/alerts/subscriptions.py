from typing import Annotated

from fastapi import Path, Query

from app.routers.plumbing.calls import Admin, Operator
from app.routers.plumbing.parameters import Id, PageParams, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.alerts.subscriptions import (
    DeliveryOut,
    DeliveryQuery,
    EmailSubscriptionIn,
    EmailSubscriptionOut,
    WebhookIn,
    WebhookOut,
)
from app.schemas.base.common import LARGEST_ID, Page
from app.services.alerts import deliveries, subscriptions

router = api_router("Webhooks and email")
EmailId = Annotated[int, Path(ge=1, le=LARGEST_ID, description="It shares the webhooks' numbering.", examples=[2])]


@router.post("/webhooks", status_code=201)
def create_webhook(call: Admin, body: WebhookIn) -> WebhookOut:
    """Send these events to a URL, signed as Standard Webhooks describes. Only this answer holds the secret."""
    return call.create(subscriptions.create_webhook, subscriptions.read_webhook, body=body)


@router.get("/webhooks")
def list_webhooks(call: Admin, query: PageParams) -> Page[WebhookOut]:
    """Every webhook, the revoked ones included."""
    return call.run(subscriptions.search_webhooks, query)


@router.get("/webhooks/{id}")
def read_webhook(call: Admin, id: Id) -> WebhookOut:
    """A webhook, and how many of its deliveries are waiting."""
    return call.run(subscriptions.read_webhook, id)


@router.post("/webhooks/{id}/test")
def try_webhook(call: Admin, id: Id) -> DeliveryOut:
    """Queue an event of the type `test`. Its delivery's log shows how it went."""
    return call.run(subscriptions.send_test_webhook, id)


@router.delete("/webhooks/{id}")
def revoke_webhook(call: Admin, id: Id, why: ReasonParams) -> WebhookOut:
    """Nothing more is sent to it, not even what is waiting."""
    return call.run(subscriptions.revoke_webhook, id, why)


@router.post("/email-subscriptions", status_code=201)
def create_email_subscription(call: Operator, body: EmailSubscriptionIn) -> EmailSubscriptionOut:
    """Send alerts to an address, through the mail server of NODECAST_SMTP_URL."""
    return call.create(subscriptions.create_email, subscriptions.read_email, body=body)


@router.get("/email-subscriptions")
def list_email_subscriptions(call: Operator, query: PageParams) -> Page[EmailSubscriptionOut]:
    """Every address, the revoked ones included."""
    return call.run(subscriptions.search_emails, query)


@router.get("/email-subscriptions/{id}")
def read_email_subscription(call: Operator, id: EmailId) -> EmailSubscriptionOut:
    """An address, and how many of its messages are waiting."""
    return call.run(subscriptions.read_email, id)


@router.post("/email-subscriptions/{id}/test")
def try_email_subscription(call: Operator, id: EmailId) -> DeliveryOut:
    """Queue a test message. Its delivery's log shows how it went."""
    return call.run(subscriptions.send_test_email, id)


@router.delete("/email-subscriptions/{id}")
def revoke_email_subscription(call: Operator, id: EmailId, why: ReasonParams) -> EmailSubscriptionOut:
    """Nothing more is sent to the address."""
    return call.run(subscriptions.revoke_email, id, why)


@router.get("/deliveries")
def list_deliveries(call: Operator, query: Annotated[DeliveryQuery, Query()]) -> Page[DeliveryOut]:
    """The last 90 days of email and, for an admin, of webhooks, newest first."""
    return call.run(deliveries.search, query)


@router.get("/deliveries/{id}")
def read_delivery(call: Operator, id: Id) -> DeliveryOut:
    """What was to be sent, and each attempt to send it."""
    return call.run(deliveries.read, id)


@router.post("/deliveries/{id}/retry")
def retry_delivery(call: Operator, id: Id) -> DeliveryOut:
    """Send it again now, even if it has been delivered or given up."""
    return call.run(deliveries.retry, id)
