# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Webhooks and email: methods."""

from collections.abc import Sequence
from typing import Literal

from nodecast_client.base import UNSET, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import DeliveryOut, EmailSubscriptionOut, WebhookOut
from nodecast_client.transport import path_of


class WebhooksAndEmailRoutes(Connection):
    def create_webhook(
        self,
        *,
        url: str,
        events: Sequence[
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
        ],
        reason: str | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> WebhookOut:
        """Register a URL to which Nodecast posts the chosen events, signed as Standard Webhooks describes.

        Save the `secret` in the answer, since it is not shown again. The Webhooks section describes each event's
        body.

        Roles: admin.

        `POST /v1/webhooks`

        Args:
            url: The receiver's http or https address. Redirects are not followed, and link-local addresses are
                refused.
            events: The events to send. `forecast.created`: a live forecast was made. `alert.opened` and
                `alert.closed`: an alert began or ended. `alert.widened`: another feed or unit joined an open
                alert. `claim.filed` and `claim.decided`: an exclusion awaits a decision, or has had one.
                `report.issued`: a compliance report was issued. `job.finished`: a job succeeded, failed or was
                cancelled.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/webhooks",
            query={"dry_run": dry_run},
            body={"reason": reason, "url": url, "events": events},
            idempotency_key=idempotency_key,
        )
        return WebhookOut.model_validate_json(response.content)

    def webhooks(self, *, limit: int | None = None) -> Listing[WebhookOut]:
        """List every webhook, including the revoked ones.

        Roles: admin.

        `GET /v1/webhooks`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(WebhookOut, "/webhooks", query={"limit": limit})

    def webhook(self, id: int) -> WebhookOut:
        """Get a webhook, with the number of its deliveries that are waiting.

        Roles: admin.

        `GET /v1/webhooks/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("webhooks", id))
        return WebhookOut.model_validate_json(response.content)

    def revoke_webhook(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> WebhookOut:
        """Revoke a webhook. Nothing more is sent to it, not even the deliveries that are waiting.

        Roles: admin.

        `DELETE /v1/webhooks/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("DELETE", path_of("webhooks", id), query={"reason": reason, "dry_run": dry_run})
        return WebhookOut.model_validate_json(response.content)

    def try_webhook(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Queue an event of the type `test` for a webhook. Read the returned delivery later to see whether it
        arrived.

        Roles: admin.

        `POST /v1/webhooks/{id}/test`

        Args:
            id: The `id` that the record was given when it was created.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("POST", path_of("webhooks", id, "test"), query={"dry_run": dry_run})
        return DeliveryOut.model_validate_json(response.content)

    def create_email_subscription(
        self,
        *,
        address: str,
        reason: str | Unset | None = UNSET,
        participant: str | Unset | None = UNSET,
        kinds: Sequence[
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
        ]
        | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> EmailSubscriptionOut:
        """Subscribe an email address to alerts. Workers send them through the mail server in NODECAST_SMTP_URL.

        Roles: admin, operator.

        `POST /v1/email-subscriptions`

        Args:
            address: One email address.
            reason: Why the change is made, for the audit log.
            participant: A participant's code, to send only the alerts that this participant can see. Without it,
                all alerts are sent.
            kinds: The kinds of alert to send. An empty list means every kind.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/email-subscriptions",
            query={"dry_run": dry_run},
            body={"reason": reason, "address": address, "participant": participant, "kinds": kinds},
            idempotency_key=idempotency_key,
        )
        return EmailSubscriptionOut.model_validate_json(response.content)

    def email_subscriptions(self, *, limit: int | None = None) -> Listing[EmailSubscriptionOut]:
        """List every email subscription, including the revoked ones.

        Roles: admin, operator.

        `GET /v1/email-subscriptions`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(EmailSubscriptionOut, "/email-subscriptions", query={"limit": limit})

    def email_subscription(self, id: int) -> EmailSubscriptionOut:
        """Get an email subscription, with the number of its messages that are waiting.

        Roles: admin, operator.

        `GET /v1/email-subscriptions/{id}`

        Args:
            id: The subscription's `id`. Email subscriptions and webhooks share one sequence.
        """
        response = self._call("GET", path_of("email-subscriptions", id))
        return EmailSubscriptionOut.model_validate_json(response.content)

    def revoke_email_subscription(
        self, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> EmailSubscriptionOut:
        """Revoke an email subscription, so that nothing more is sent to its address.

        Roles: admin, operator.

        `DELETE /v1/email-subscriptions/{id}`

        Args:
            id: The subscription's `id`. Email subscriptions and webhooks share one sequence.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("email-subscriptions", id), query={"reason": reason, "dry_run": dry_run}
        )
        return EmailSubscriptionOut.model_validate_json(response.content)

    def try_email_subscription(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Queue a test message for an email address. Read the returned delivery later to see whether it was sent.

        Roles: admin, operator.

        `POST /v1/email-subscriptions/{id}/test`

        Args:
            id: The subscription's `id`. Email subscriptions and webhooks share one sequence.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("POST", path_of("email-subscriptions", id, "test"), query={"dry_run": dry_run})
        return DeliveryOut.model_validate_json(response.content)

    def deliveries(
        self,
        *,
        limit: int | None = None,
        subscription_id: int | None = None,
        status: Literal["pending", "delivered", "failed"] | None = None,
    ) -> Listing[DeliveryOut]:
        """List the last 90 days of deliveries, newest first. Only an admin sees those of webhooks as well as of
        email.

        Roles: admin, operator.

        `GET /v1/deliveries`

        Args:
            limit: The most items to return. The default is 1000.
            subscription_id: Only deliveries to the webhook or email subscription with this id.
            status: Only deliveries with this status.
        """
        return self._list(
            DeliveryOut, "/deliveries", query={"limit": limit, "subscription_id": subscription_id, "status": status}
        )

    def delivery(self, id: int) -> DeliveryOut:
        """Get a delivery's content and the outcome of each attempt to send it.

        Roles: admin, operator.

        `GET /v1/deliveries/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("deliveries", id))
        return DeliveryOut.model_validate_json(response.content)

    def retry_delivery(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Send a delivery again now, even if it has already been delivered or has failed for good.

        Roles: admin, operator.

        `POST /v1/deliveries/{id}/retry`

        Args:
            id: The `id` that the record was given when it was created.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("POST", path_of("deliveries", id, "retry"), query={"dry_run": dry_run})
        return DeliveryOut.model_validate_json(response.content)
