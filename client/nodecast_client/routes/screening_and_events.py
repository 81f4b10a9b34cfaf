# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Screening and events: methods."""

from collections.abc import Sequence
from typing import Literal

from nodecast_client.base import UNSET, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import DecisionOut, EventOut, Flag
from nodecast_client.transport import path_of


class ScreeningAndEventsRoutes(Connection):
    def flags(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        limit: int | None = None,
        set_aside: bool | None = None,
        kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"]
        | None = None,
        node: str | None = None,
        fault: Literal[
            "error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"
        ]
        | None = None,
    ) -> Listing[Flag]:
        """The readings of a range that are suspect or cannot be true, in time order, as screening judges them now.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flags`

        Args:
            area: The area's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            Flag,
            path_of("areas", area, "flags"),
            query={
                "limit": limit,
                "start": start,
                "end": end,
                "set_aside": set_aside,
                "kind": kind,
                "node": node,
                "fault": fault,
            },
            area=area,
        )

    def create_flag_decision(
        self,
        area: str,
        *,
        kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"],
        at: Time,
        reading: Literal["accepted", "rejected"],
        reason: str,
        field: str | Unset | None = UNSET,
        node: str | Unset | None = UNSET,
        through: Time | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> DecisionOut:
        """Accept or reject stored readings. Later calculations follow the decision, and stored forecasts stay as
        made.

        Roles: admin, operator.

        `POST /v1/areas/{area}/flag-decisions`

        Args:
            area: The area's code.
            at: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            reading: `accepted` is true and is used, whatever screening thinks. `rejected` cannot be true.
            field: As the flag names it. The default is every field of that kind.
            through: The last of a span of readings.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "flag-decisions"),
            query={"dry_run": dry_run},
            body={
                "kind": kind,
                "field": field,
                "node": node,
                "at": at,
                "through": through,
                "reading": reading,
                "reason": reason,
            },
            idempotency_key=idempotency_key,
        )
        return DecisionOut.model_validate_json(response.content)

    def flag_decisions(
        self,
        area: str,
        *,
        limit: int | None = None,
        start: Time | None = None,
        end: Time | None = None,
        status: Literal["active", "revoked"] | None = None,
    ) -> Listing[DecisionOut]:
        """Decisions, newest first, the revoked ones included.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flag-decisions`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those that last until this or later.
            end: Only those that begin before this.
        """
        return self._list(
            DecisionOut,
            path_of("areas", area, "flag-decisions"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def flag_decision(self, area: str, id: int) -> DecisionOut:
        """A decision, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flag-decisions/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "flag-decisions", id))
        return DecisionOut.model_validate_json(response.content)

    def revoke_flag_decision(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> DecisionOut:
        """Screening judges its readings again. The record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/flag-decisions/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "flag-decisions", id), query={"reason": reason, "dry_run": dry_run}
        )
        return DecisionOut.model_validate_json(response.content)

    def create_event(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        reason: str,
        nodes: Sequence[str] | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> EventOut:
        """Mark a span as untypical, before or after it happens. It still starts runs, but nothing learns from it.

        Roles: admin, operator.

        `POST /v1/areas/{area}/events`

        Args:
            area: The area's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            nodes: Only these nodes were affected. The area's demand and the other nodes are then learnt from as
                usual.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "events"),
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "nodes": nodes, "reason": reason},
            idempotency_key=idempotency_key,
        )
        return EventOut.model_validate_json(response.content)

    def events(
        self,
        area: str,
        *,
        limit: int | None = None,
        start: Time | None = None,
        end: Time | None = None,
        status: Literal["active", "revoked"] | None = None,
    ) -> Listing[EventOut]:
        """Events, newest first, the revoked ones included.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/events`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those that last until this or later.
            end: Only those that begin before this.
        """
        return self._list(
            EventOut,
            path_of("areas", area, "events"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def event(self, area: str, id: int) -> EventOut:
        """An event, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/events/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "events", id))
        return EventOut.model_validate_json(response.content)

    def revoke_event(self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> EventOut:
        """Its span is learnt from again. The record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/events/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "events", id), query={"reason": reason, "dry_run": dry_run}
        )
        return EventOut.model_validate_json(response.content)
