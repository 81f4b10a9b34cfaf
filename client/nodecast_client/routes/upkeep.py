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
        """Work out pre-defined factors from `node_meters`. Nothing changes until an operator applies the proposal.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/predefined-ldfs`

        Args:
            area: The area's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            min_days: A cell that rests on fewer days is reported as thin, and left as it is. The default is 3.
            interval_minutes: Needed only if the range has `node_meters` of more than one length.
            ignore_nodes: Nodes to leave out altogether, such as one that has no meter.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Work out the loss table from the `loss_mw` of `area_balances`.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/loss-percentages`

        Args:
            area: The area's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            min_days: A cell that rests on fewer days is reported as thin, and left as it is. The default is 3.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Find nodes to switch to `estimated`, because their values are frozen, absent or wild, or to switch back.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/telemetry`

        Args:
            area: The area's code.
            start: The default is a day before `end`.
            end: The default is now.
            stale_after_minutes: How long a value may stay the same, or stay away. The default is 120.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Propose a country's public holidays as special days.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/proposals/special-days`

        Args:
            area: The area's code.
            country: An ISO 3166 code.
            subdivision: A state or province, such as NSW.
            day_type: 1 to 7 are Monday to Sunday; 8 and 9 are special. The default is 8.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Proposals, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/proposals`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            ProposalSummary,
            path_of("areas", area, "proposals"),
            query={"limit": limit, "kind": kind, "status": status},
            area=area,
        )

    def proposal(self, area: str, id: int) -> ProposalOut:
        """A proposal's changes, each with its value before and after.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/proposals/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "proposals", id))
        return ProposalOut.model_validate_json(response.content)

    def dismiss_proposal(
        self, area: str, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> ProposalOut:
        """Close it without applying it.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/proposals/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Make its changes. This is refused if what they would replace has changed since.

        Roles: admin, operator.

        `POST /v1/areas/{area}/proposals/{id}/apply`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            nodes: For telemetry: switch only these.
            dates: For special days: set only these.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "proposals", id, "apply"),
            query={"dry_run": dry_run},
            body={"reason": reason, "nodes": nodes, "dates": dates},
        )
        return ProposalOut.model_validate_json(response.content)

    def rank_day_types(self, area: str, date: Day) -> Listing[DayTypeMatch]:
        """The nine day types, with the one whose load profile is nearest to this date's first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar/{date}/matches`

        Args:
            area: The area's code.
            date: The factor table's day, from 01:00 to 01:00.
        """
        return self._list(DayTypeMatch, path_of("areas", area, "calendar", date, "matches"), area=area)
