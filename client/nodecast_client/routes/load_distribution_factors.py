# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Load distribution factors: methods."""

from collections.abc import Mapping
from typing import Literal

from nodecast_client.base import UNSET, Day, Records, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import (
    CalculatedFactorsOut,
    FactorSet,
    FactorsOut,
    LossCellIn,
    LossCellOut,
    OverrideOut,
    OverridePreview,
    PredefinedCellIn,
    RebuildOut,
    SnapshotOut,
    SnapshotSummary,
    TransferOut,
)
from nodecast_client.transport import path_of


class LoadDistributionFactorsRoutes(Connection):
    def post_snapshot(
        self,
        area: str,
        *,
        timestamp: Time,
        loads_mw: Mapping[str, float | None],
        generation_mw: float | Mapping[str, float] | Unset | None = UNSET,
        import_mw: float | Mapping[str, float] | Unset | None = UNSET,
        export_mw: float | Mapping[str, float] | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> SnapshotOut:
        """Store a real-time snapshot. If it is the newest, it updates the factors of its hour and of the next.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/snapshots`

        Args:
            area: The area's code.
            timestamp: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            loads_mw: Measured load by node. A real-time node that is null or left out is estimated.
            generation_mw: A total, or MW by generator.
            import_mw: A total, or MW by adjacent area.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "snapshots"),
            query={"dry_run": dry_run},
            body={
                "timestamp": timestamp,
                "loads_mw": loads_mw,
                "generation_mw": generation_mw,
                "import_mw": import_mw,
                "export_mw": export_mw,
            },
            idempotency_key=idempotency_key,
        )
        return SnapshotOut.model_validate_json(response.content)

    def snapshots(
        self,
        area: str,
        *,
        limit: int | None = None,
        start: Time | None = None,
        end: Time | None = None,
        applied: bool | None = None,
    ) -> Listing[SnapshotSummary]:
        """Snapshots, posted or imported, with the last to arrive first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/snapshots`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._list(
            SnapshotSummary,
            path_of("areas", area, "snapshots"),
            query={"limit": limit, "start": start, "end": end, "applied": applied},
            area=area,
        )

    def snapshot(self, area: str, id: int) -> SnapshotOut:
        """A snapshot's workings, as they were when it arrived.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/snapshots/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "snapshots", id))
        return SnapshotOut.model_validate_json(response.content)

    def void_snapshot(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> SnapshotSummary:
        """Take back all that is stored at its instant. The factors become what they would be had it never come.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/snapshots/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "snapshots", id), query={"reason": reason, "dry_run": dry_run}
        )
        return SnapshotSummary.model_validate_json(response.content)

    def factors(
        self, area: str, *, day_type: int | None = None, hour: int | None = None, node: str | None = None
    ) -> Listing[CalculatedFactorsOut]:
        """The current factors by day type and hour, without overrides.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldfs`

        Args:
            area: The area's code.
            node: Only this node's factors.
        """
        return self._list(
            CalculatedFactorsOut,
            path_of("areas", area, "ldfs"),
            query={"day_type": day_type, "hour": hour, "node": node},
            area=area,
        )

    def effective_factors(self, area: str, *, at: Time) -> FactorSet:
        """The factors that a forecast for this interval would use now, with overrides applied.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldfs/effective`

        Args:
            area: The area's code.
            at: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        response = self._call("GET", path_of("areas", area, "ldfs", "effective"), query={"at": at})
        return FactorSet.model_validate_json(response.content)

    def rebuild_factors(self, area: str, *, reason: str | None = None, dry_run: bool | None = None) -> RebuildOut:
        """Replay every stored snapshot in time order, with today's nodes, calendar and settings.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldfs/rebuild`

        Args:
            area: The area's code.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "POST", path_of("areas", area, "ldfs", "rebuild"), query={"reason": reason, "dry_run": dry_run}
        )
        return RebuildOut.model_validate_json(response.content)

    def put_predefined_factors(
        self,
        area: str,
        items: Records[PredefinedCellIn],
        *,
        reason: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> list[FactorsOut]:
        """Set the factors, from metered history, by which estimated nodes get their base MW.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/predefined-ldfs`

        Args:
            area: The area's code.
            items: Cells that are left out stay as they are.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "predefined-ldfs"),
            query={"dry_run": dry_run},
            body={"reason": reason, "items": items},
        )
        return [FactorsOut.model_validate(item) for item in response.json()["items"]]

    def predefined_factors(
        self, area: str, *, day_type: int | None = None, hour: int | None = None
    ) -> Listing[FactorsOut]:
        """The cells that have been set. Elsewhere a node uses its `initial_ldf`, and then its last measured share.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predefined-ldfs`

        Args:
            area: The area's code.
        """
        return self._list(
            FactorsOut, path_of("areas", area, "predefined-ldfs"), query={"day_type": day_type, "hour": hour}, area=area
        )

    def put_loss_percentages(
        self, area: str, items: Records[LossCellIn], *, reason: str | Unset | None = UNSET, dry_run: bool | None = None
    ) -> list[LossCellOut]:
        """Set the losses that are taken off demand to give net load.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/loss-percentages`

        Args:
            area: The area's code.
            items: Cells that are left out stay as they are.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "loss-percentages"),
            query={"dry_run": dry_run},
            body={"reason": reason, "items": items},
        )
        return [LossCellOut.model_validate(item) for item in response.json()["items"]]

    def loss_percentages(
        self, area: str, *, day_type: int | None = None, hour: int | None = None
    ) -> Listing[LossCellOut]:
        """The cells that have been set. The others use the area's `default_loss_pct`.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/loss-percentages`

        Args:
            area: The area's code.
        """
        return self._list(
            LossCellOut,
            path_of("areas", area, "loss-percentages"),
            query={"day_type": day_type, "hour": hour},
            area=area,
        )

    def create_override(
        self,
        area: str,
        *,
        hour: int,
        factors: Mapping[str, float],
        reason: str,
        date: Day | Unset | None = UNSET,
        day_type: int | Unset | None = UNSET,
        last_hour: int | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> OverrideOut:
        """Fix some nodes' factors for some hours of a day. For each node, a dated override wins, and then the newer.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldf-overrides`

        Args:
            area: The area's code.
            hour: 14 is 14:00 to 15:00; 24 is the hour after midnight.
            factors: These hold exactly, and the other nodes are scaled so that all sum to 1. Only a node that has
                a negative factor in some cell may be given one.
            date: The factor table's day, so its hour 24 falls on the next calendar date.
            day_type: Instead of `date`: recur on every day of this type.
            last_hour: It then holds from `hour` through this one.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "ldf-overrides"),
            query={"dry_run": dry_run},
            body={
                "date": date,
                "day_type": day_type,
                "hour": hour,
                "last_hour": last_hour,
                "factors": factors,
                "reason": reason,
            },
            idempotency_key=idempotency_key,
        )
        return OverrideOut.model_validate_json(response.content)

    def overrides(
        self,
        area: str,
        *,
        day_type: int | None = None,
        hour: int | None = None,
        limit: int | None = None,
        date: Day | None = None,
        status: Literal["active", "revoked"] | None = None,
    ) -> Listing[OverrideOut]:
        """Overrides, newest first, the revoked ones included.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-overrides`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            OverrideOut,
            path_of("areas", area, "ldf-overrides"),
            query={"day_type": day_type, "hour": hour, "limit": limit, "date": date, "status": status},
            area=area,
        )

    def override(self, area: str, id: int) -> OverrideOut:
        """An override, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-overrides/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "ldf-overrides", id))
        return OverrideOut.model_validate_json(response.content)

    def revoke_override(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> OverrideOut:
        """The calculated factors hold again. The record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/ldf-overrides/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "ldf-overrides", id), query={"reason": reason, "dry_run": dry_run}
        )
        return OverrideOut.model_validate_json(response.content)

    def preview_override(
        self,
        area: str,
        *,
        hour: int,
        factors: Mapping[str, float],
        reason: str,
        date: Day | Unset | None = UNSET,
        day_type: int | Unset | None = UNSET,
        last_hour: int | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> OverridePreview:
        """What an override would do to every node's factor. Nothing is stored.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldf-overrides/preview`

        Args:
            area: The area's code.
            hour: 14 is 14:00 to 15:00; 24 is the hour after midnight.
            factors: These hold exactly, and the other nodes are scaled so that all sum to 1. Only a node that has
                a negative factor in some cell may be given one.
            date: The factor table's day, so its hour 24 falls on the next calendar date.
            day_type: Instead of `date`: recur on every day of this type.
            last_hour: It then holds from `hour` through this one.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "ldf-overrides", "preview"),
            query={"dry_run": dry_run},
            body={
                "date": date,
                "day_type": day_type,
                "hour": hour,
                "last_hour": last_hour,
                "factors": factors,
                "reason": reason,
            },
        )
        return OverridePreview.model_validate_json(response.content)

    def create_transfer(
        self,
        area: str,
        *,
        from_node: str,
        to_node: str,
        start: Time,
        reason: str,
        share_pct: float | Unset | None = UNSET,
        mw: float | Unset | None = UNSET,
        end: Time | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> TransferOut:
        """Move part of one node's load to another, for a time or for good. It counts once, whenever telemetry shows
        it.

        Roles: admin, operator.

        `POST /v1/areas/{area}/transfers`

        Args:
            area: The area's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            share_pct: Of the load of `from_node`.
            mw: Instead of `share_pct`.
            end: Leave it out for a split or a merge, which holds for good.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "transfers"),
            query={"dry_run": dry_run},
            body={
                "from_node": from_node,
                "to_node": to_node,
                "share_pct": share_pct,
                "mw": mw,
                "start": start,
                "end": end,
                "reason": reason,
            },
            idempotency_key=idempotency_key,
        )
        return TransferOut.model_validate_json(response.content)

    def transfers(
        self,
        area: str,
        *,
        limit: int | None = None,
        start: Time | None = None,
        end: Time | None = None,
        status: Literal["active", "revoked"] | None = None,
    ) -> Listing[TransferOut]:
        """Transfers, newest first, the revoked ones included.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/transfers`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those that last until this or later.
            end: Only those that begin before this.
        """
        return self._list(
            TransferOut,
            path_of("areas", area, "transfers"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def transfer(self, area: str, id: int) -> TransferOut:
        """A transfer, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/transfers/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "transfers", id))
        return TransferOut.model_validate_json(response.content)

    def revoke_transfer(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> TransferOut:
        """The factors become what they would be without it. The record is kept. To change one, enter it afresh.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/transfers/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "transfers", id), query={"reason": reason, "dry_run": dry_run}
        )
        return TransferOut.model_validate_json(response.content)
