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
        """Send these events to a URL, signed as Standard Webhooks describes. Only this answer holds the secret.

        Roles: admin.

        `POST /v1/webhooks`

        Args:
            url: http or https. Redirects are not followed, and link-local addresses are refused.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Every webhook, the revoked ones included.

        Roles: admin.

        `GET /v1/webhooks`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(WebhookOut, "/webhooks", query={"limit": limit})

    def webhook(self, id: int) -> WebhookOut:
        """A webhook, and how many of its deliveries are waiting.

        Roles: admin.

        `GET /v1/webhooks/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("webhooks", id))
        return WebhookOut.model_validate_json(response.content)

    def revoke_webhook(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> WebhookOut:
        """Nothing more is sent to it, not even what is waiting.

        Roles: admin.

        `DELETE /v1/webhooks/{id}`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("webhooks", id), query={"reason": reason, "dry_run": dry_run})
        return WebhookOut.model_validate_json(response.content)

    def try_webhook(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Queue an event of the type `test`. Its delivery's log shows how it went.

        Roles: admin.

        `POST /v1/webhooks/{id}/test`

        Args:
            id: The `id` given when it was created.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Send alerts to an address, through the mail server of NODECAST_SMTP_URL.

        Roles: admin, operator.

        `POST /v1/email-subscriptions`

        Args:
            reason: Why, for the audit log.
            participant: The address is this participant's, and is told only of its own units. Without it, it is
                told of all.
            kinds: The default is every kind.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Every address, the revoked ones included.

        Roles: admin, operator.

        `GET /v1/email-subscriptions`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(EmailSubscriptionOut, "/email-subscriptions", query={"limit": limit})

    def email_subscription(self, id: int) -> EmailSubscriptionOut:
        """An address, and how many of its messages are waiting.

        Roles: admin, operator.

        `GET /v1/email-subscriptions/{id}`

        Args:
            id: It shares the webhooks' numbering.
        """
        response = self._call("GET", path_of("email-subscriptions", id))
        return EmailSubscriptionOut.model_validate_json(response.content)

    def revoke_email_subscription(
        self, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> EmailSubscriptionOut:
        """Nothing more is sent to the address.

        Roles: admin, operator.

        `DELETE /v1/email-subscriptions/{id}`

        Args:
            id: It shares the webhooks' numbering.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("email-subscriptions", id), query={"reason": reason, "dry_run": dry_run}
        )
        return EmailSubscriptionOut.model_validate_json(response.content)

    def try_email_subscription(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Queue a test message. Its delivery's log shows how it went.

        Roles: admin, operator.

        `POST /v1/email-subscriptions/{id}/test`

        Args:
            id: It shares the webhooks' numbering.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """The last 90 days of email and, for an admin, of webhooks, newest first.

        Roles: admin, operator.

        `GET /v1/deliveries`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            DeliveryOut, "/deliveries", query={"limit": limit, "subscription_id": subscription_id, "status": status}
        )

    def delivery(self, id: int) -> DeliveryOut:
        """What was to be sent, and each attempt to send it.

        Roles: admin, operator.

        `GET /v1/deliveries/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("deliveries", id))
        return DeliveryOut.model_validate_json(response.content)

    def retry_delivery(self, id: int, *, dry_run: bool | None = None) -> DeliveryOut:
        """Send it again now, even if it has been delivered or given up.

        Roles: admin, operator.

        `POST /v1/deliveries/{id}/retry`

        Args:
            id: The `id` given when it was created.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("POST", path_of("deliveries", id, "retry"), query={"dry_run": dry_run})
        return DeliveryOut.model_validate_json(response.content)
