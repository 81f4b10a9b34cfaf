# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Readings: methods."""

from typing import Literal

from nodecast_client.base import Records, Time
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import (
    AreaBalanceRow,
    DemandForecastRow,
    DemandRow,
    EnergyBalanceRow,
    GenerationRow,
    ImportOut,
    NodeLoadRow,
    NodeMeterRow,
    ProjectionRow,
    ReadingOut,
    UnitMeterRow,
)
from nodecast_client.transport import path_of


class ReadingsRoutes(Connection):
    def post_area_balances(
        self,
        items: Records[AreaBalanceRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store an area's generation, imports, exports and losses at given instants.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/area_balances`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/area_balances",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_node_loads(
        self,
        items: Records[NodeLoadRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store the loads of an area's nodes at given instants.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/node_loads`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/node_loads",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_demand(
        self,
        items: Records[DemandRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store an area's five-minute demand, from which pre-dispatch runs forecast.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/demand`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/demand",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_node_meters(
        self,
        items: Records[NodeMeterRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store the energy metered at an area's nodes.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system, metering.

        `POST /v1/readings/node_meters`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/node_meters",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_demand_forecasts(
        self,
        items: Records[DemandForecastRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store an area's half-hourly demand forecasts, each with its time of issue.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/demand_forecasts`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/demand_forecasts",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_generation(
        self,
        items: Records[GenerationRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store an area's forecast, scheduled and actual generation, for studies.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/generation`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/generation",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_energy_balances(
        self,
        items: Records[EnergyBalanceRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store the energy injected into and withdrawn from an area, for studies.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/energy_balances`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/energy_balances",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_projections(
        self,
        items: Records[ProjectionRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store units' initial loading, projected output and dispatch targets.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system, participant.

        `POST /v1/readings/projections`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/projections",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def post_unit_meters(
        self,
        items: Records[UnitMeterRow],
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store the energy metered at units.

        All the rows are stored, or none. A value that differs from the stored one becomes a new revision.

        Roles: admin, operator, system, metering.

        `POST /v1/readings/unit_meters`

        Args:
            items: The rows to store. A value that is null or left out leaves the stored one as it is.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/readings/unit_meters",
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
            },
            body={"items": items},
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def readings(
        self,
        kind: Literal[
            "area_balances",
            "demand",
            "demand_forecasts",
            "energy_balances",
            "generation",
            "node_loads",
            "node_meters",
            "projections",
            "unit_meters",
        ],
        *,
        start: Time,
        end: Time,
        limit: int | None = None,
        area: str | None = None,
        unit: str | None = None,
        node: str | None = None,
        as_of: Time | None = None,
        interval_minutes: int | None = None,
    ) -> Listing[ReadingOut]:
        """List an area's or a unit's readings of one kind, in time order, as JSON, CSV or Parquet.

        Each value is the latest revision, or the one that was stored at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`

        Args:
            kind: The kind of reading.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start, and the instants that fall, before
                this. ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. Rows of one time stay on one page. The default is 20000.
            area: The area's code. Give it for every kind except `projections` and `unit_meters`.
            unit: The unit's code. Give it for `projections` and `unit_meters`.
            node: Only the readings of the node with this code, for `node_loads` and `node_meters`.
            as_of: Read the values as they were stored at this time. The default is now.
            interval_minutes: Only intervals of this length, in minutes.
        """
        return self._list(
            ReadingOut,
            path_of("readings", kind),
            query={
                "limit": limit,
                "area": area,
                "unit": unit,
                "node": node,
                "start": start,
                "end": end,
                "as_of": as_of,
                "interval_minutes": interval_minutes,
            },
            area=area,
            unit=unit,
        )

    def readings_csv(
        self,
        kind: Literal[
            "area_balances",
            "demand",
            "demand_forecasts",
            "energy_balances",
            "generation",
            "node_loads",
            "node_meters",
            "projections",
            "unit_meters",
        ],
        *,
        start: Time,
        end: Time,
        area: str | None = None,
        unit: str | None = None,
        node: str | None = None,
        as_of: Time | None = None,
        interval_minutes: int | None = None,
    ) -> bytes:
        """List an area's or a unit's readings of one kind, in time order, as JSON, CSV or Parquet.

        Each value is the latest revision, or the one that was stored at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`, as a file.

        Args:
            kind: The kind of reading.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start, and the instants that fall, before
                this. ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            area: The area's code. Give it for every kind except `projections` and `unit_meters`.
            unit: The unit's code. Give it for `projections` and `unit_meters`.
            node: Only the readings of the node with this code, for `node_loads` and `node_meters`.
            as_of: Read the values as they were stored at this time. The default is now.
            interval_minutes: Only intervals of this length, in minutes.
        """
        return self._call(
            "GET",
            path_of("readings", kind),
            query={
                "area": area,
                "unit": unit,
                "node": node,
                "start": start,
                "end": end,
                "as_of": as_of,
                "interval_minutes": interval_minutes,
                "format": "csv",
            },
        ).content

    def readings_parquet(
        self,
        kind: Literal[
            "area_balances",
            "demand",
            "demand_forecasts",
            "energy_balances",
            "generation",
            "node_loads",
            "node_meters",
            "projections",
            "unit_meters",
        ],
        *,
        start: Time,
        end: Time,
        area: str | None = None,
        unit: str | None = None,
        node: str | None = None,
        as_of: Time | None = None,
        interval_minutes: int | None = None,
    ) -> bytes:
        """List an area's or a unit's readings of one kind, in time order, as JSON, CSV or Parquet.

        Each value is the latest revision, or the one that was stored at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`, as a file.

        Args:
            kind: The kind of reading.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start, and the instants that fall, before
                this. ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            area: The area's code. Give it for every kind except `projections` and `unit_meters`.
            unit: The unit's code. Give it for `projections` and `unit_meters`.
            node: Only the readings of the node with this code, for `node_loads` and `node_meters`.
            as_of: Read the values as they were stored at this time. The default is now.
            interval_minutes: Only intervals of this length, in minutes.
        """
        return self._call(
            "GET",
            path_of("readings", kind),
            query={
                "area": area,
                "unit": unit,
                "node": node,
                "start": start,
                "end": end,
                "as_of": as_of,
                "interval_minutes": interval_minutes,
                "format": "parquet",
            },
        ).content
