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
        """List the readings in a range that screening finds suspect or impossible, in time order.

        The readings are judged afresh, against what is stored now.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flags`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the instants that fall, and the intervals that start, before
                this. ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. The default is 1000.
            set_aside: True for only the readings that are set aside, and false for only those that are used.
            kind: Only flags on this kind of reading.
            node: Only flags on the node with this code.
            fault: Only flags with this fault.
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
        """Accept or reject stored readings, overruling screening.

        Later calculations follow the decision. Forecasts that are already stored do not change.

        Roles: admin, operator.

        `POST /v1/areas/{area}/flag-decisions`

        Args:
            area: The area's code.
            kind: The kind of reading, as the flag names it.
            at: The reading's time: the flag's `timestamp` or `interval_end`. A reading without a flag can be
                rejected too. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
                midnight.
            reading: `accepted`: the readings are treated as true, whatever screening finds. `rejected`: they are
                treated as contradicted, even if they had no flag.
            reason: Why the readings are accepted or rejected.
            field: The field, as the flag names it. The default is every field of that kind.
            node: The node's code. Give it for `node_loads` and `node_meters`, and for no other kind.
            through: The time of the last reading, to decide on a span of them. The default is `at`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's decisions on readings, newest first, including the revoked ones.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flag-decisions`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only records that last until this time or later.
            end: Only records that begin before this time.
            status: Only records that are `active`, or only those that are `revoked`.
        """
        return self._list(
            DecisionOut,
            path_of("areas", area, "flag-decisions"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def flag_decision(self, area: str, id: int) -> DecisionOut:
        """Get a decision on readings, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/flag-decisions/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "flag-decisions", id))
        return DecisionOut.model_validate_json(response.content)

    def revoke_flag_decision(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> DecisionOut:
        """Revoke a decision, so that screening judges its readings again. Its record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/flag-decisions/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Mark a period's load as true but untypical, as in load shedding, before or after it happens.

        Runs still start from the period's demand, but no profile, model or later week learns from it.

        Roles: admin, operator.

        `POST /v1/areas/{area}/events`

        Args:
            area: The area's code.
            start: When the event starts. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: When the event ends. ISO 8601. Without an offset it is on the area's clock, and a bare date is
                its midnight.
            reason: What happened.
            nodes: The codes of the only nodes affected. The area's demand and the other nodes are then learnt
                from as usual. The default is the whole area.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's events, newest first, including the revoked ones.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/events`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only records that last until this time or later.
            end: Only records that begin before this time.
            status: Only records that are `active`, or only those that are `revoked`.
        """
        return self._list(
            EventOut,
            path_of("areas", area, "events"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def event(self, area: str, id: int) -> EventOut:
        """Get an event, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/events/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "events", id))
        return EventOut.model_validate_json(response.content)

    def revoke_event(self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> EventOut:
        """Revoke an event, so that forecasts learn from its period again. Its record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/events/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "events", id), query={"reason": reason, "dry_run": dry_run}
        )
        return EventOut.model_validate_json(response.content)
