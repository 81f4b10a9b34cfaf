# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Alerts: methods."""

from typing import Literal

from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import AlertOut
from nodecast_client.transport import path_of


class AlertsRoutes(Connection):
    def alerts(
        self,
        *,
        limit: int | None = None,
        status: Literal["open", "closed"] | None = None,
        kind: Literal[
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
        | None = None,
        area: str | None = None,
        acknowledged: bool | None = None,
    ) -> Listing[AlertOut]:
        """List alerts, newest first. A participant sees those of its own units and claims.

        Roles: admin, operator, system, participant.

        `GET /v1/alerts`

        Args:
            limit: The most items to return. The default is 1000.
            status: Only `open` alerts, or only `closed` ones.
            kind: Only alerts of this kind.
            area: Only alerts about the area with this code.
            acknowledged: True for only acknowledged alerts, and false for only the others.
        """
        return self._list(
            AlertOut,
            "/alerts",
            query={"limit": limit, "status": status, "kind": kind, "area": area, "acknowledged": acknowledged},
            area=area,
        )

    def alert(self, id: int) -> AlertOut:
        """Get an alert. A worker opens each alert once, and closes it when its cause has gone.

        Roles: admin, operator, system, participant.

        `GET /v1/alerts/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("alerts", id))
        return AlertOut.model_validate_json(response.content)

    def acknowledge_alert(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> AlertOut:
        """Record that someone has seen an alert. The alert stays open for as long as its cause lasts.

        Roles: admin, operator.

        `POST /v1/alerts/{id}/acknowledgement`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST", path_of("alerts", id, "acknowledgement"), query={"reason": reason, "dry_run": dry_run}
        )
        return AlertOut.model_validate_json(response.content)
