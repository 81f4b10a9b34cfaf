# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Upkeep: methods."""

from collections.abc import Sequence
from typing import Literal

from nodecast_client.base import UNSET, Day, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import DayTypeMatch, ProposalOut, ProposalSummary
from nodecast_client.transport import path_of


class UpkeepRoutes(Connection):
    def propose_predefined_factors(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        min_days: int | Unset = UNSET,
        interval_minutes: int | Unset | None = UNSET,
        ignore_nodes: Sequence[str] | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ProposalOut:
        """Propose pre-defined factors from the stored `node_meters`. Nothing changes until an operator applies them.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/predefined-ldfs`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            min_days: The fewest days of data that a cell needs. A cell with fewer is listed in `thin_cells`, and
                left as it is. The default is 3.
            interval_minutes: The length of the meter readings to use, in minutes. Needed only if the range has
                `node_meters` of more than one length.
            ignore_nodes: The codes of nodes whose meters to leave out, such as one that has none. Each keeps its
                pre-defined or initial factor.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", "predefined-ldfs"),
            query={"dry_run": dry_run},
            body={
                "start": start,
                "end": end,
                "min_days": min_days,
                "interval_minutes": interval_minutes,
                "ignore_nodes": ignore_nodes,
            },
            idempotency_key=idempotency_key,
        )
        return ProposalOut.model_validate_json(response.content)

    def propose_loss_percentages(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        min_days: int | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ProposalOut:
        """Propose loss percentages from the `loss_mw` of `area_balances`.

        Nothing changes until an operator applies the proposal.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/loss-percentages`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            min_days: The fewest days of data that a cell needs. A cell with fewer is listed in `thin_cells`, and
                left as it is. The default is 3.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", "loss-percentages"),
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "min_days": min_days},
            idempotency_key=idempotency_key,
        )
        return ProposalOut.model_validate_json(response.content)

    def propose_node_sources(
        self,
        area: str,
        *,
        start: Time | Unset | None = UNSET,
        end: Time | Unset | None = UNSET,
        stale_after_minutes: int | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ProposalOut:
        """Propose switching nodes to `estimated` if their telemetry is frozen, absent or wild, or back if it has
        recovered.

        Nothing changes until an operator applies the proposal.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/telemetry`

        Args:
            area: The area's code.
            start: The start of the range. The default is a day before `end`.
            end: The end of the range. The default is now.
            stale_after_minutes: After how many minutes an unchanged value counts as frozen, and a node without a
                value as absent. The default is 120.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", "telemetry"),
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "stale_after_minutes": stale_after_minutes},
            idempotency_key=idempotency_key,
        )
        return ProposalOut.model_validate_json(response.content)

    def propose_special_days(
        self,
        area: str,
        *,
        country: str,
        year: int,
        subdivision: str | Unset | None = UNSET,
        day_type: int | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ProposalOut:
        """Propose a country's public holidays as special days. Nothing changes until an operator applies them.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/special-days`

        Args:
            area: The area's code.
            country: The country's ISO 3166 code, such as `PH`.
            year: The calendar year.
            subdivision: The code of a state or province whose holidays to include, such as `NSW`.
            day_type: The day type to give the holidays. 1 to 7 are Monday to Sunday; 8 and 9 are special. The
                default is 8.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", "special-days"),
            query={"dry_run": dry_run},
            body={"country": country, "subdivision": subdivision, "year": year, "day_type": day_type},
            idempotency_key=idempotency_key,
        )
        return ProposalOut.model_validate_json(response.content)

    def proposals(
        self,
        area: str,
        *,
        limit: int | None = None,
        kind: Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"] | None = None,
        status: Literal["open", "applied", "dismissed"] | None = None,
    ) -> Listing[ProposalSummary]:
        """List an area's proposals, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/proposals`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            kind: Only proposals of this kind.
            status: Only proposals with this status.
        """
        return self._list(
            ProposalSummary,
            path_of("areas", area, "proposals"),
            query={"limit": limit, "kind": kind, "status": status},
            area=area,
        )

    def proposal(self, area: str, id: int) -> ProposalOut:
        """Get a proposal's changes, each with its value before and after.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/proposals/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "proposals", id))
        return ProposalOut.model_validate_json(response.content)

    def dismiss_proposal(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> ProposalOut:
        """Close a proposal without applying it.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/proposals/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "proposals", id), query={"reason": reason, "dry_run": dry_run}
        )
        return ProposalOut.model_validate_json(response.content)

    def apply_proposal(
        self,
        area: str,
        id: int,
        *,
        reason: str | Unset | None = UNSET,
        nodes: Sequence[str] | Unset | None = UNSET,
        dates: Sequence[Day] | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> ProposalOut:
        """Make a proposal's changes. This is refused if a value that they would replace has changed since it was
        made.

        Roles: admin, operator.

        `POST /v1/areas/{area}/proposals/{id}/apply`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            nodes: The codes of the only nodes to switch, for a `telemetry` proposal.
            dates: The only dates to set, for a `special_days` proposal.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", id, "apply"),
            query={"dry_run": dry_run},
            body={"reason": reason, "nodes": nodes, "dates": dates},
        )
        return ProposalOut.model_validate_json(response.content)

    def rank_day_types(self, area: str, date: Day) -> Listing[DayTypeMatch]:
        """Rank the nine day types by how closely their load profile matches this date's, with the closest first.

        To choose a holiday's day type, ask about its last occurrence.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar/{date}/matches`

        Args:
            area: The area's code.
            date: The date. Its factors run from 01:00 to the next 01:00.
        """
        return self._list(DayTypeMatch, path_of("areas", area, "calendar", date, "matches"), area=area)
