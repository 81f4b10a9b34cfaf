# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Exclusions: methods."""

from collections.abc import Callable, Sequence
from typing import Literal

from nodecast_client.base import UNSET, File, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import EvidenceOut, ExclusionImpact, ExclusionOut
from nodecast_client.transport import path_of


class ExclusionsRoutes(Connection):
    def create_exclusion(
        self,
        *,
        start: Time,
        end: Time,
        reason: Literal[
            "dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"
        ],
        unit: str | Unset | None = UNSET,
        area: str | Unset | None = UNSET,
        note: str | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ExclusionOut:
        """File an exclusion, which leaves a window of time out of the compliance figures of a unit or an area's
        units.

        An operator's exclusion counts at once. A participant's is a claim, which is pending until an operator
        decides it. The system operator's restrictions and interventions count at once too, except in a locked
        billing period.

        Roles: admin, operator, participant, system_operator.

        `POST /v1/exclusions`

        Args:
            start: When the window starts. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: When the window ends. Every interval that overlaps the window is excluded. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            reason: The ground under clause 4.3.1. `dispatch_restricted`: (a) the dispatch target was below the
                projected output. `operator_restricted`: (b) the System Operator restricted the output.
                `market_intervention`: (c) the market was suspended or intervened in. `outage`: (d) an outage
                derated the unit. `natural_calamity`: (e) a calamity hindered the forecast.
            unit: The unit's code. Give this or `area`.
            area: An area's code, instead of `unit`, to cover every unit in the area. A participant cannot give
                it.
            note: What happened, for whoever reviews the exclusion.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/exclusions",
            query={"dry_run": dry_run},
            body={"unit": unit, "area": area, "start": start, "end": end, "reason": reason, "note": note},
            idempotency_key=idempotency_key,
        )
        return ExclusionOut.model_validate_json(response.content)

    def exclusions(
        self,
        *,
        limit: int | None = None,
        unit: str | None = None,
        area: str | None = None,
        status: Literal["pending", "approved", "rejected", "withdrawn"] | None = None,
        reason: Literal[
            "dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"
        ]
        | None = None,
        inferred: bool | None = None,
        import_id: int | None = None,
        start: Time | None = None,
        end: Time | None = None,
    ) -> Listing[ExclusionOut]:
        """List exclusions and claims, newest first. A participant sees those that affect its units while it owned
        them.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/exclusions`

        Args:
            limit: The most items to return. The default is 1000.
            unit: Only the windows that cover this unit: its own, and those of its whole area.
            area: Only the windows of this area and of its units.
            status: Only exclusions with this status.
            reason: Only exclusions on this ground.
            inferred: True for only the windows inferred from the market's reports, and false for only the others.
            import_id: Only exclusions that the import with this id created.
            start: Only windows that end after this time. Without `unit` or `area`, a time with no offset is in
                UTC.
            end: Only windows that start before this time. Without `unit` or `area`, a time with no offset is in
                UTC.
        """
        return self._list(
            ExclusionOut,
            "/exclusions",
            query={
                "limit": limit,
                "unit": unit,
                "area": area,
                "status": status,
                "reason": reason,
                "inferred": inferred,
                "import_id": import_id,
                "start": start,
                "end": end,
            },
            area=area,
            unit=unit,
        )

    def exclusion(self, id: int) -> ExclusionOut:
        """Get an exclusion, with its status, its evidence and any decision.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/exclusions/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("exclusions", id))
        return ExclusionOut.model_validate_json(response.content)

    def withdraw_exclusion(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ExclusionOut:
        """Withdraw an exclusion, so that it no longer counts. Its record is kept.

        A participant can withdraw only its own pending claim.

        Roles: admin, operator, participant, system_operator.

        `DELETE /v1/exclusions/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("DELETE", path_of("exclusions", id), query={"reason": reason, "dry_run": dry_run})
        return ExclusionOut.model_validate_json(response.content)

    def exclusion_impact(self, id: int) -> Listing[ExclusionImpact]:
        """Compare the compliance figures with and without an exclusion, for each unit and year that it touches.

        Roles: admin, operator, system, participant.

        `GET /v1/exclusions/{id}/impact`

        Args:
            id: The `id` that the record was given when it was created.
        """
        return self._list(ExclusionImpact, path_of("exclusions", id, "impact"))

    def attach_exclusion_evidence(
        self,
        id: int,
        file: File,
        *,
        filename: str | None = None,
        dry_run: bool | None = None,
        on_progress: Callable[[int], object] | None = None,
        idempotency_key: str | None = None,
    ) -> EvidenceOut:
        """Attach a file to an exclusion as evidence. A participant can do so only while its claim is pending.

        Roles: admin, operator, participant, system_operator.

        `POST /v1/exclusions/{id}/evidence`

        Args:
            id: The `id` that the record was given when it was created.
            file: A path, bytes, an open file, or a frame, which is sent as CSV.
            filename: The file's name, if it is sent as the raw body.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            on_progress: It gets the bytes sent so far, from 0 again on a retry.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._upload(
            path_of("exclusions", id, "evidence"),
            file,
            query={"filename": filename, "dry_run": dry_run},
            on_progress=on_progress,
            idempotency_key=idempotency_key,
        )
        return EvidenceOut.model_validate_json(response.content)

    def exclusion_evidence(self, id: int, evidence_id: int) -> bytes:
        """Download an exclusion's evidence file, exactly as it was attached.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/exclusions/{id}/evidence/{evidence_id}`

        Args:
            id: The `id` that the record was given when it was created.
            evidence_id: The `id` of an attached file.
        """
        return self._call("GET", path_of("exclusions", id, "evidence", evidence_id)).content

    def decide_exclusion(
        self,
        id: int,
        *,
        status: Literal["approved", "rejected"],
        note: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> ExclusionOut:
        """Approve or reject a pending claim.

        Roles: admin, operator.

        `POST /v1/exclusions/{id}/decision`

        Args:
            id: The `id` that the record was given when it was created.
            status: `approved` makes the exclusion count, and `rejected` does not. A decision cannot be changed.
            note: The reason for the decision. It is stored as `decision_note`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST",
            path_of("exclusions", id, "decision"),
            query={"dry_run": dry_run},
            body={"status": status, "note": note},
        )
        return ExclusionOut.model_validate_json(response.content)

    def decide_exclusions(
        self,
        ids: Sequence[int],
        *,
        status: Literal["approved", "rejected"],
        note: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> list[ExclusionOut]:
        """Approve or reject many pending claims at once, such as those inferred from a month's market reports.

        All are decided, or none.

        Roles: admin, operator.

        `POST /v1/exclusion-decisions`

        Args:
            ids: The ids of the exclusions.
            status: `approved` makes the exclusion count, and `rejected` does not. A decision cannot be changed.
            note: The reason for the decision. It is stored as `decision_note`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST",
            "/exclusion-decisions",
            query={"dry_run": dry_run},
            body={"status": status, "note": note, "ids": ids},
        )
        return [ExclusionOut.model_validate(item) for item in response.json()["items"]]
