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
        """Store a snapshot of the nodes' loads at one instant, and return the calculation of the new factors.

        If it is the area's newest snapshot, it updates the factors of its hour and of the next. A late or
        corrected one is stored, but changes no factor until a rebuild.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/snapshots`

        Args:
            area: The area's code.
            timestamp: The instant of the measurements, which need not be on a five-minute mark. ISO 8601. Without
                an offset it is on the area's clock, and a bare date is its midnight.
            loads_mw: The measured loads in MW, by node code. A real-time node that is null or left out is
                estimated.
            generation_mw: The area's generation in MW, as a total or by generator. Without it, the net load is
                inferred from the measured nodes.
            import_mw: The flow into the area in MW, as a total or by adjacent area. Without it, there is taken to
                be none.
            export_mw: The flow out of the area in MW, as a total or by adjacent area. Without it, there is taken
                to be none.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's snapshots, whether posted or imported, with the last to arrive first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/snapshots`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only snapshots taken at or after this time.
            end: Only snapshots taken before this time.
            applied: True for only the snapshots that updated the factors on arrival, and false for only the
                others.
        """
        return self._list(
            SnapshotSummary,
            path_of("areas", area, "snapshots"),
            query={"limit": limit, "start": start, "end": end, "applied": applied},
            area=area,
        )

    def snapshot(self, area: str, id: int) -> SnapshotOut:
        """Get a snapshot with each node's base MW and its old and new factor, as calculated when it arrived.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/snapshots/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "snapshots", id))
        return SnapshotOut.model_validate_json(response.content)

    def void_snapshot(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> SnapshotSummary:
        """Void a wrong snapshot, with everything else that is stored at its instant.

        The factors become what they would be if the snapshot had never arrived.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/snapshots/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "snapshots", id), query={"reason": reason, "dry_run": dry_run}
        )
        return SnapshotSummary.model_validate_json(response.content)

    def factors(
        self, area: str, *, day_type: int | None = None, hour: int | None = None, node: str | None = None
    ) -> Listing[CalculatedFactorsOut]:
        """List an area's calculated factors for each day type and hour, without overrides.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldfs`

        Args:
            area: The area's code.
            day_type: Only this day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days.
            hour: Only this hour: 14 is 14:00 to 15:00, and 24 is the hour after midnight.
            node: Only the factors of the node with this code.
        """
        return self._list(
            CalculatedFactorsOut,
            path_of("areas", area, "ldfs"),
            query={"day_type": day_type, "hour": hour, "node": node},
            area=area,
        )

    def effective_factors(self, area: str, *, at: Time) -> FactorSet:
        """Get the factors that a forecast made now would use for one interval, with overrides and transfers applied.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldfs/effective`

        Args:
            area: The area's code.
            at: The start of the interval whose factors to give. ISO 8601. Without an offset it is on the area's
                clock, and a bare date is its midnight.
        """
        response = self._call("GET", path_of("areas", area, "ldfs", "effective"), query={"at": at})
        return FactorSet.model_validate_json(response.content)

    def rebuild_factors(self, area: str, *, reason: str | None = None, dry_run: bool | None = None) -> RebuildOut:
        """Recalculate an area's factors by replaying every stored snapshot in time order.

        The replay uses today's nodes, calendar and settings. Rebuild to apply late or corrected snapshots.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldfs/rebuild`

        Args:
            area: The area's code.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Set pre-defined factors, which come from metered history and give estimated nodes their base MW.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/predefined-ldfs`

        Args:
            area: The area's code.
            items: The cells to set or clear. Cells that are left out stay as they are.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the pre-defined factors of the day types and hours that have them.

        At other times a node uses its `initial_ldf` or, without one, its last measured share.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predefined-ldfs`

        Args:
            area: The area's code.
            day_type: Only this day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days.
            hour: Only this hour: 14 is 14:00 to 15:00, and 24 is the hour after midnight.
        """
        return self._list(
            FactorsOut, path_of("areas", area, "predefined-ldfs"), query={"day_type": day_type, "hour": hour}, area=area
        )

    def put_loss_percentages(
        self, area: str, items: Records[LossCellIn], *, reason: str | Unset | None = UNSET, dry_run: bool | None = None
    ) -> list[LossCellOut]:
        """Set, by day type and hour, the percentage of demand that is taken off as losses to give net load.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/loss-percentages`

        Args:
            area: The area's code.
            items: The cells to set or clear. Cells that are left out stay as they are.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the loss percentages that have been set. Other day types and hours use the area's `default_loss_pct`.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/loss-percentages`

        Args:
            area: The area's code.
            day_type: Only this day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days.
            hour: Only this hour: 14 is 14:00 to 15:00, and 24 is the hour after midnight.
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
        """Fix some nodes' factors for some hours of a date or a day type. The other factors are scaled to fit.

        Where overrides name the same node and hour, a dated one beats a recurring one. Otherwise the newer wins.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldf-overrides`

        Args:
            area: The area's code.
            hour: The first hour that the override covers. 14 is 14:00 to 15:00; 24 is the hour after midnight.
            factors: The fixed shares of the net load, as fractions, by node code. They hold exactly, and the
                other nodes are scaled so that all sum to 1. A factor may be negative only for a node that has a
                negative factor in some cell.
            reason: Why the factors are overridden.
            date: The factor table's day, whose hour 24 falls on the next calendar date. Give this or `day_type`.
            day_type: A day type, instead of `date`, to recur on every day of that type. A dated override takes
                priority.
            last_hour: The last hour that the override covers, on the same day. The default is `hour`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's overrides, newest first, including the revoked ones.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-overrides`

        Args:
            area: The area's code.
            day_type: Only this day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days.
            hour: Only this hour: 14 is 14:00 to 15:00, and 24 is the hour after midnight.
            limit: The most items to return. The default is 1000.
            date: Only overrides that were made for this date. Recurring ones are left out.
            status: Only overrides that are `active`, or only those that are `revoked`.
        """
        return self._list(
            OverrideOut,
            path_of("areas", area, "ldf-overrides"),
            query={"day_type": day_type, "hour": hour, "limit": limit, "date": date, "status": status},
            area=area,
        )

    def override(self, area: str, id: int) -> OverrideOut:
        """Get an override, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-overrides/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "ldf-overrides", id))
        return OverrideOut.model_validate_json(response.content)

    def revoke_override(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> OverrideOut:
        """Revoke an override, so that it no longer replaces the calculated factors. Its record is kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/ldf-overrides/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Show what an override would do to every node's factor, without storing it.

        Roles: admin, operator.

        `POST /v1/areas/{area}/ldf-overrides/preview`

        Args:
            area: The area's code.
            hour: The first hour that the override covers. 14 is 14:00 to 15:00; 24 is the hour after midnight.
            factors: The fixed shares of the net load, as fractions, by node code. They hold exactly, and the
                other nodes are scaled so that all sum to 1. A factor may be negative only for a node that has a
                negative factor in some cell.
            reason: Why the factors are overridden.
            date: The factor table's day, whose hour 24 falls on the next calendar date. Give this or `day_type`.
            day_type: A day type, instead of `date`, to recur on every day of that type. A dated override takes
                priority.
            last_hour: The last hour that the override covers, on the same day. The default is `hour`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Record that part of one node's load is switched to another node, temporarily or permanently.

        Nodecast adds the move to the factors only until snapshots show it, so it is never counted twice.

        Roles: admin, operator.

        `POST /v1/areas/{area}/transfers`

        Args:
            area: The area's code.
            from_node: The code of the node that loses the load.
            to_node: The code of the node that gains the load.
            start: When the load is switched. ISO 8601. Without an offset it is on the area's clock, and a bare
                date is its midnight.
            reason: Why the load is switched.
            share_pct: The amount moved, in % of the load of `from_node`. Give this or `mw`.
            mw: The amount moved, in MW, instead of `share_pct`. If the node has less load, all of it moves.
            end: When the load is switched back. Leave it out for a permanent transfer, such as a split or a
                merge.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's transfers, newest first, including the revoked ones.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/transfers`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only records that last until this time or later.
            end: Only records that begin before this time.
            status: Only records that are `active`, or only those that are `revoked`.
        """
        return self._list(
            TransferOut,
            path_of("areas", area, "transfers"),
            query={"limit": limit, "start": start, "end": end, "status": status},
            area=area,
        )

    def transfer(self, area: str, id: int) -> TransferOut:
        """Get a transfer, with who made it and why.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/transfers/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "transfers", id))
        return TransferOut.model_validate_json(response.content)

    def revoke_transfer(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> TransferOut:
        """Revoke a transfer, so that the factors become what they would be without it. Its record is kept.

        To change a transfer, revoke it and create another.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/transfers/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "transfers", id), query={"reason": reason, "dry_run": dry_run}
        )
        return TransferOut.model_validate_json(response.content)
