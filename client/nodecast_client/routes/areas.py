# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Areas: methods."""

from typing import Literal

from nodecast_client.base import UNSET, Day, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import AreaOut, CalendarDayOut, NodeOut
from nodecast_client.transport import path_of


class AreasRoutes(Connection):
    def put_area(
        self,
        area: str,
        *,
        timezone: str,
        reason: str | Unset | None = UNSET,
        name: str | Unset | None = UNSET,
        smoothing_factor: float | Unset = UNSET,
        default_loss_pct: float | Unset = UNSET,
        lower_cap_mw: float | Unset | None = UNSET,
        upper_cap_mw: float | Unset | None = UNSET,
        screening: Literal["substitute", "flag"] | Unset = UNSET,
        dry_run: bool | None = None,
    ) -> AreaOut:
        """Create, replace or reinstate an area. A field that is left out takes its default.

        Roles: admin, operator.

        `PUT /v1/areas/{area}`

        Args:
            area: The area's code.
            timezone: The market clock. It cannot change once the area holds data.
            reason: Why, for the audit log.
            smoothing_factor: The weight of a snapshot's own shares in the new factors. The default is 1.
            default_loss_pct: The loss percentage of cells that the loss table leaves out. The default is 0.
            lower_cap_mw: The largest five-minute fall in a forecast, as a negative number. Null is no cap. If
                both caps are left out, SA1, QLD1, VIC1, NSW1 and SNOWY1 take AEMO's.
            upper_cap_mw: The largest five-minute rise in a forecast.
            screening: With `substitute`, a reading that cannot be true is set aside. With `flag`, the manuals'
                methods use it and warn, and only the adaptive methods set it aside. The default is 'substitute'.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area),
            query={"dry_run": dry_run},
            body={
                "reason": reason,
                "timezone": timezone,
                "name": name,
                "smoothing_factor": smoothing_factor,
                "default_loss_pct": default_loss_pct,
                "lower_cap_mw": lower_cap_mw,
                "upper_cap_mw": upper_cap_mw,
                "screening": screening,
            },
        )
        return AreaOut.model_validate_json(response.content)

    def area(self, area: str) -> AreaOut:
        """An area's clock and settings.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}`

        Args:
            area: The area's code.
        """
        response = self._call("GET", path_of("areas", area))
        return AreaOut.model_validate_json(response.content)

    def retire_area(self, area: str, *, reason: str | None = None, dry_run: bool | None = None) -> AreaOut:
        """The area takes no new data. All that it holds can still be read.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}`

        Args:
            area: The area's code.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("areas", area), query={"reason": reason, "dry_run": dry_run})
        return AreaOut.model_validate_json(response.content)

    def areas(self, *, limit: int | None = None, include_retired: bool | None = None) -> Listing[AreaOut]:
        """Areas, by code.

        Roles: admin, operator, system.

        `GET /v1/areas`

        Args:
            limit: The most items to return. The default is 1000.
            include_retired: The default is False.
        """
        return self._list(AreaOut, "/areas", query={"limit": limit, "include_retired": include_retired})

    def put_node(
        self,
        area: str,
        node: str,
        *,
        source: Literal["real_time", "estimated", "excepted"],
        reason: str | Unset | None = UNSET,
        initial_ldf: float | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> NodeOut:
        """Create, replace or reinstate a node. To register many, import a file of kind `nodes`.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/nodes/{node}`

        Args:
            area: The area's code.
            node: The node's code.
            source: `real_time` is measured, `estimated` comes from its pre-defined factor, and `excepted` has no
                factor.
            reason: Why, for the audit log.
            initial_ldf: The factor to start from. The area's are scaled to sum to 1.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "nodes", node),
            query={"dry_run": dry_run},
            body={"reason": reason, "source": source, "initial_ldf": initial_ldf},
        )
        return NodeOut.model_validate_json(response.content)

    def node(self, area: str, node: str) -> NodeOut:
        """A node's source and initial factor.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodes/{node}`

        Args:
            area: The area's code.
            node: The node's code.
        """
        response = self._call("GET", path_of("areas", area, "nodes", node))
        return NodeOut.model_validate_json(response.content)

    def retire_node(self, area: str, node: str, *, reason: str | None = None, dry_run: bool | None = None) -> NodeOut:
        """The node loses its factor, and the others are scaled to sum to 1. Its readings are kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/nodes/{node}`

        Args:
            area: The area's code.
            node: The node's code.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "nodes", node), query={"reason": reason, "dry_run": dry_run}
        )
        return NodeOut.model_validate_json(response.content)

    def nodes(
        self,
        area: str,
        *,
        limit: int | None = None,
        include_retired: bool | None = None,
        source: Literal["real_time", "estimated", "excepted"] | None = None,
        search: str | None = None,
    ) -> Listing[NodeOut]:
        """An area's nodes, by code.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodes`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            include_retired: The default is False.
            search: Only codes that contain this, in any case.
        """
        return self._list(
            NodeOut,
            path_of("areas", area, "nodes"),
            query={"limit": limit, "include_retired": include_retired, "source": source, "search": search},
            area=area,
        )

    def put_calendar_day(
        self,
        area: str,
        date: Day,
        *,
        day_type: int,
        reason: str | Unset | None = UNSET,
        name: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> CalendarDayOut:
        """Give a date another day type. Snapshots that were already applied follow it only after a rebuild.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The factor table's day, from 01:00 to 01:00.
            day_type: 1 to 7 are Monday to Sunday; 8 and 9 are special.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "calendar", date),
            query={"dry_run": dry_run},
            body={"reason": reason, "day_type": day_type, "name": name},
        )
        return CalendarDayOut.model_validate_json(response.content)

    def calendar_day(self, area: str, date: Day) -> CalendarDayOut:
        """Any date's day type.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The factor table's day, from 01:00 to 01:00.
        """
        response = self._call("GET", path_of("areas", area, "calendar", date))
        return CalendarDayOut.model_validate_json(response.content)

    def reset_calendar_day(
        self, area: str, date: Day, *, reason: str | None = None, dry_run: bool | None = None
    ) -> CalendarDayOut:
        """The date takes its day of the week again.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The factor table's day, from 01:00 to 01:00.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "calendar", date), query={"reason": reason, "dry_run": dry_run}
        )
        return CalendarDayOut.model_validate_json(response.content)

    def calendar(
        self, area: str, *, limit: int | None = None, start: Day | None = None, end: Day | None = None
    ) -> Listing[CalendarDayOut]:
        """The dates whose day type has been set.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            end: The first date to leave out.
        """
        return self._list(
            CalendarDayOut,
            path_of("areas", area, "calendar"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )
