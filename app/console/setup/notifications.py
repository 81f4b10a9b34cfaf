"""Setup > Notifications: webhooks, email subscriptions, and their latest deliveries."""

from typing import get_args

from fastapi import Response

from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.setup.additions import known_codes
from app.console.visits import Admin, Operator, Visit
from app.routers.plumbing.parameters import Id
from app.schemas.alerts.alerts import AlertKind
from app.schemas.alerts.subscriptions import DeliveryQuery, EmailSubscriptionIn, EventType, WebhookIn, WebhookOut
from app.schemas.base.common import Explained, PageQuery
from app.services.alerts import deliveries, subscriptions

PAGE_URL = url("setup", "notifications")
router = page_router(PAGE_URL)


@router.get("")
def list_notifications(visit: Operator) -> Response:
    """Show the email subscriptions and the latest deliveries, and to an admin the webhooks too."""
    return _notifications_page(visit)


@router.post("/webhooks")
@belongs_to(PAGE_URL)
def create_webhook(visit: Admin) -> Response:
    """Add a webhook, and show its secret once. There is no redirect, since the secret must not be in an address."""
    body = visit.parse_form(WebhookIn, events=visit.form_values("events"))
    webhook = visit.call.create(subscriptions.create_webhook, subscriptions.read_webhook, body=body)
    return _notifications_page(visit.with_empty_form(), webhook)


@router.post("/webhooks/{id}")
@belongs_to(PAGE_URL)
def try_or_revoke_webhook(visit: Admin, id: Id) -> Response:
    """Send a test to a webhook if "Send a test" was pressed. Otherwise revoke the webhook."""
    if visit.form_value("action") == "try":
        visit.call.run(subscriptions.send_test_webhook, id)
    else:
        visit.call.run(subscriptions.revoke_webhook, id, visit.parse_form(Explained))
    return redirect(PAGE_URL)


@router.post("/emails")
@belongs_to(PAGE_URL)
def create_email_subscription(visit: Operator) -> Response:
    """Have alerts emailed to an address: those of the ticked kinds, or of every kind if none is ticked."""
    body = visit.parse_form(EmailSubscriptionIn, kinds=visit.form_values("kinds"))
    visit.call.create(subscriptions.create_email, subscriptions.read_email, body=body)
    return redirect(PAGE_URL)


@router.post("/emails/{id}")
@belongs_to(PAGE_URL)
def try_or_revoke_email_subscription(visit: Operator, id: Id) -> Response:
    """Send a test to an email address if "Send a test" was pressed. Otherwise revoke its subscription."""
    if visit.form_value("action") == "try":
        visit.call.run(subscriptions.send_test_email, id)
    else:
        visit.call.run(subscriptions.revoke_email, id, visit.parse_form(Explained))
    return redirect(PAGE_URL)


@router.post("/deliveries/{id}")
@belongs_to(PAGE_URL)
def retry_delivery(visit: Operator, id: Id) -> Response:
    """Queue a delivery that has failed, to be sent again."""
    visit.call.run(deliveries.retry, id)
    return redirect(PAGE_URL)


def _notifications_page(visit: Visit, created: WebhookOut | None = None) -> Response:
    run = visit.call.run
    is_admin = visit.call.caller.role == "admin"
    return visit.render(
        "setup/notifications",
        created=created,
        webhooks=run(subscriptions.search_webhooks, PageQuery()).items if is_admin else None,
        emails=run(subscriptions.search_emails, PageQuery()).items,
        deliveries=run(deliveries.search, DeliveryQuery(limit=20)).items,
        event_types=get_args(EventType),
        alert_kinds=get_args(AlertKind),
        **known_codes(visit),
    )
