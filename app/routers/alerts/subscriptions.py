"""Routes that manage webhooks and email subscriptions, and show the log of deliveries to them."""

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
EmailId = Annotated[
    int,
    Path(
        ge=1,
        le=LARGEST_ID,
        description="The subscription's `id`. Email subscriptions and webhooks share one sequence.",
        examples=[2],
    ),
]


@router.post("/webhooks", status_code=201)
def create_webhook(call: Admin, body: WebhookIn) -> WebhookOut:
    """Register a URL to which Nodecast posts the chosen events, signed as Standard Webhooks describes.

    Save the `secret` in the answer, since it is not shown again. The Webhooks section describes each event's body.
    """
    return call.create(subscriptions.create_webhook, subscriptions.read_webhook, body=body)


@router.get("/webhooks")
def list_webhooks(call: Admin, query: PageParams) -> Page[WebhookOut]:
    """List every webhook, including the revoked ones."""
    return call.run(subscriptions.search_webhooks, query)


@router.get("/webhooks/{id}")
def read_webhook(call: Admin, id: Id) -> WebhookOut:
    """Get a webhook, with the number of its deliveries that are waiting."""
    return call.run(subscriptions.read_webhook, id)


@router.post("/webhooks/{id}/test")
def try_webhook(call: Admin, id: Id) -> DeliveryOut:
    """Queue an event of the type `test` for a webhook. Read the returned delivery later to see whether it arrived."""
    return call.run(subscriptions.send_test_webhook, id)


@router.delete("/webhooks/{id}")
def revoke_webhook(call: Admin, id: Id, why: ReasonParams) -> WebhookOut:
    """Revoke a webhook. Nothing more is sent to it, not even the deliveries that are waiting."""
    return call.run(subscriptions.revoke_webhook, id, why)


@router.post("/email-subscriptions", status_code=201)
def create_email_subscription(call: Operator, body: EmailSubscriptionIn) -> EmailSubscriptionOut:
    """Subscribe an email address to alerts. Workers send them through the mail server in NODECAST_SMTP_URL."""
    return call.create(subscriptions.create_email, subscriptions.read_email, body=body)


@router.get("/email-subscriptions")
def list_email_subscriptions(call: Operator, query: PageParams) -> Page[EmailSubscriptionOut]:
    """List every email subscription, including the revoked ones."""
    return call.run(subscriptions.search_emails, query)


@router.get("/email-subscriptions/{id}")
def read_email_subscription(call: Operator, id: EmailId) -> EmailSubscriptionOut:
    """Get an email subscription, with the number of its messages that are waiting."""
    return call.run(subscriptions.read_email, id)


@router.post("/email-subscriptions/{id}/test")
def try_email_subscription(call: Operator, id: EmailId) -> DeliveryOut:
    """Queue a test message for an email address. Read the returned delivery later to see whether it was sent."""
    return call.run(subscriptions.send_test_email, id)


@router.delete("/email-subscriptions/{id}")
def revoke_email_subscription(call: Operator, id: EmailId, why: ReasonParams) -> EmailSubscriptionOut:
    """Revoke an email subscription, so that nothing more is sent to its address."""
    return call.run(subscriptions.revoke_email, id, why)


@router.get("/deliveries")
def list_deliveries(call: Operator, query: Annotated[DeliveryQuery, Query()]) -> Page[DeliveryOut]:
    """List the last 90 days of deliveries, newest first. Only an admin sees those of webhooks as well as of email."""
    return call.run(deliveries.search, query)


@router.get("/deliveries/{id}")
def read_delivery(call: Operator, id: Id) -> DeliveryOut:
    """Get a delivery's content and the outcome of each attempt to send it."""
    return call.run(deliveries.read, id)


@router.post("/deliveries/{id}/retry")
def retry_delivery(call: Operator, id: Id) -> DeliveryOut:
    """Send a delivery again now, even if it has already been delivered or has failed for good."""
    return call.run(deliveries.retry, id)
