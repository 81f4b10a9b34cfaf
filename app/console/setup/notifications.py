"""Webhooks, email subscriptions and their deliveries."""

from typing import get_args

from fastapi import Response

from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.setup.additions import known_codes
from app.console.visits import Admin, Operator, Visit
from app.errors import NodecastError
from app.routers.plumbing.parameters import Id
from app.schemas.alerts.alerts import AlertKind
from app.schemas.alerts.subscriptions import DeliveryQuery, EmailSubscriptionIn, EventType, WebhookIn, WebhookOut
from app.schemas.base.common import Explained, PageQuery
from app.services.alerts import deliveries, subscriptions

router = page_router("/console/setup/notifications")
PAGE_URL = url("setup", "notifications")


@router.get("")
def list_notifications(visit: Operator) -> Response:
    return _page(visit)


@router.post("/webhooks")
@belongs_to("/console/setup/notifications")
def create_webhook(visit: Admin) -> Response:
    try:
        body = visit.parse_form(WebhookIn, events=visit.form_values("events"))
        return _page(
            visit.with_empty_form(),
            visit.call.create(subscriptions.create_webhook, subscriptions.read_webhook, body=body),
        )
    except NodecastError as error:
        return _page(visit.with_error(error))


@router.post("/webhooks/{id}")
@belongs_to("/console/setup/notifications")
def try_or_revoke_webhook(visit: Admin, id: Id) -> Response:
    def act() -> object:
        if visit.form_value("action") == "try":
            return visit.call.run(subscriptions.send_test_webhook, id)
        return visit.call.run(subscriptions.revoke_webhook, id, visit.parse_form(Explained))

    return visit.submit_and_redirect(act, PAGE_URL, _page)


@router.post("/emails")
@belongs_to("/console/setup/notifications")
def create_email_subscription(visit: Operator) -> Response:
    def create() -> object:
        body = visit.parse_form(EmailSubscriptionIn, kinds=visit.form_values("kinds"))
        return visit.call.create(subscriptions.create_email, subscriptions.read_email, body=body)

    return visit.submit_and_redirect(create, PAGE_URL, _page)


@router.post("/emails/{id}")
@belongs_to("/console/setup/notifications")
def try_or_revoke_email_subscription(visit: Operator, id: Id) -> Response:
    def act() -> object:
        if visit.form_value("action") == "try":
            return visit.call.run(subscriptions.send_test_email, id)
        return visit.call.run(subscriptions.revoke_email, id, visit.parse_form(Explained))

    return visit.submit_and_redirect(act, PAGE_URL, _page)


@router.post("/deliveries/{id}")
@belongs_to("/console/setup/notifications")
def retry_delivery(visit: Operator, id: Id) -> Response:
    return visit.submit_and_redirect(lambda: visit.call.run(deliveries.retry, id), PAGE_URL, _page)


def _page(visit: Visit, made: WebhookOut | None = None) -> Response:
    run = visit.call.run
    return visit.render(
        "setup/notifications",
        made=made,
        webhooks=run(subscriptions.search_webhooks, PageQuery()).items if visit.call.caller.role == "admin" else None,
        emails=run(subscriptions.search_emails, PageQuery()).items,
        deliveries=run(deliveries.search, DeliveryQuery(limit=20)).items,
        event_types=get_args(EventType),
        alert_kinds=get_args(AlertKind),
        **known_codes(visit),
    )
