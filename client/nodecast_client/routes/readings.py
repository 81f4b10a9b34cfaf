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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/area_balances`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/node_loads`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/demand`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system, metering.

        `POST /v1/readings/node_meters`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/demand_forecasts`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/generation`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system.

        `POST /v1/readings/energy_balances`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system, participant.

        `POST /v1/readings/projections`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision.

        Roles: admin, operator, system, metering.

        `POST /v1/readings/unit_meters`

        Args:
            items: A value that is null or left out leaves the stored one as it is.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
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
        """An area's or a unit's readings in time order: the latest revision, or the one that stood at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`

        Args:
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. Rows of one time stay on one page. The default is 20000.
            node: For the kinds that have nodes: only this one.
            as_of: Read what was stored at this time.
            interval_minutes: Only intervals of this length.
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
        """An area's or a unit's readings in time order: the latest revision, or the one that stood at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`, as a file.

        Args:
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            node: For the kinds that have nodes: only this one.
            as_of: Read what was stored at this time.
            interval_minutes: Only intervals of this length.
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
        """An area's or a unit's readings in time order: the latest revision, or the one that stood at `as_of`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/readings/{kind}`, as a file.

        Args:
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            node: For the kinds that have nodes: only this one.
            as_of: Read what was stored at this time.
            interval_minutes: Only intervals of this length.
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
