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
            timezone: The market clock, as an IANA time zone such as `Asia/Manila`. It cannot change once the area
                holds data.
            reason: Why the change is made, for the audit log.
            name: A name for people to read.
            smoothing_factor: The weight of a snapshot's own shares in the new factors, from 0 to 1 (Appendix F,
                step 3). With 1, the old factors have no weight. The default is 1.
            default_loss_pct: The share of demand that is lost in the network, in %, for the cells that the loss
                table leaves out. The default is 0.
            lower_cap_mw: The largest five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no
                cap. If both caps are left out, the areas SA1, QLD1, VIC1, NSW1 and SNOWY1 take AEMO's.
            upper_cap_mw: The largest five-minute rise in a forecast, in MW. Null is no cap.
            screening: What happens to a reading that other evidence contradicts. With `substitute` it is set
                aside. With `flag`, the market documents' methods use it and warn, while the adaptive methods and
                all scores still leave it out. The default is 'substitute'.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Get an area's time zone and settings.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}`

        Args:
            area: The area's code.
        """
        response = self._call("GET", path_of("areas", area))
        return AreaOut.model_validate_json(response.content)

    def retire_area(self, area: str, *, reason: str | None = None, dry_run: bool | None = None) -> AreaOut:
        """Retire an area, so that it takes no new data. Its stored data can still be read.

        The area's units must be retired first.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}`

        Args:
            area: The area's code.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("DELETE", path_of("areas", area), query={"reason": reason, "dry_run": dry_run})
        return AreaOut.model_validate_json(response.content)

    def areas(self, *, limit: int | None = None, include_retired: bool | None = None) -> Listing[AreaOut]:
        """List the areas in order of code. Retired ones are left out unless you pass `include_retired`.

        Roles: admin, operator, system.

        `GET /v1/areas`

        Args:
            limit: The most items to return. The default is 1000.
            include_retired: Whether to list retired records too. The default is False.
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
            source: Where the node's load comes from. `real_time`: it is measured. `estimated`: it is the node's
                pre-defined factor times the area's net load. `excepted`: the node has no factor, and is forecast
                separately.
            reason: Why the change is made, for the audit log.
            initial_ldf: The node's share of the net load until snapshots give one, as a fraction. An area's
                initial factors are scaled to sum to 1, unless only estimated nodes have them and they sum to
                less.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "nodes", node),
            query={"dry_run": dry_run},
            body={"reason": reason, "source": source, "initial_ldf": initial_ldf},
        )
        return NodeOut.model_validate_json(response.content)

    def node(self, area: str, node: str) -> NodeOut:
        """Get a node's source and initial factor.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodes/{node}`

        Args:
            area: The area's code.
            node: The node's code.
        """
        response = self._call("GET", path_of("areas", area, "nodes", node))
        return NodeOut.model_validate_json(response.content)

    def retire_node(self, area: str, node: str, *, reason: str | None = None, dry_run: bool | None = None) -> NodeOut:
        """Retire a node. It loses its factor, the other factors are scaled to sum to 1, and its readings are kept.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/nodes/{node}`

        Args:
            area: The area's code.
            node: The node's code.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's nodes in order of code. Retired ones are left out unless you pass `include_retired`.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodes`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            include_retired: Whether to list retired records too. The default is False.
            source: Only nodes with this source.
            search: Only nodes whose code contains this text, in upper or lower case.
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
        """Give a date another day type, as for a holiday.

        Snapshots that were already applied follow the change only after the area's factors are rebuilt.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The date. Its factors run from 01:00 to the next 01:00.
            day_type: The day type whose factors the date uses. 1 to 7 are Monday to Sunday; 8 and 9 are special.
            reason: Why the change is made, for the audit log.
            name: What the day is, such as a holiday's name.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "calendar", date),
            query={"dry_run": dry_run},
            body={"reason": reason, "day_type": day_type, "name": name},
        )
        return CalendarDayOut.model_validate_json(response.content)

    def calendar_day(self, area: str, date: Day) -> CalendarDayOut:
        """Get any date's day type: the one that it was given, or else its day of the week.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The date. Its factors run from 01:00 to the next 01:00.
        """
        response = self._call("GET", path_of("areas", area, "calendar", date))
        return CalendarDayOut.model_validate_json(response.content)

    def reset_calendar_day(
        self, area: str, date: Day, *, reason: str | None = None, dry_run: bool | None = None
    ) -> CalendarDayOut:
        """Remove the day type that a date was given, so that it takes its day of the week again.

        Roles: admin, operator.

        `DELETE /v1/areas/{area}/calendar/{date}`

        Args:
            area: The area's code.
            date: The date. Its factors run from 01:00 to the next 01:00.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("areas", area, "calendar", date), query={"reason": reason, "dry_run": dry_run}
        )
        return CalendarDayOut.model_validate_json(response.content)

    def calendar(
        self, area: str, *, limit: int | None = None, start: Day | None = None, end: Day | None = None
    ) -> Listing[CalendarDayOut]:
        """List the dates that have been given a day type.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/calendar`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: The first date to include.
            end: The first date to leave out.
        """
        return self._list(
            CalendarDayOut,
            path_of("areas", area, "calendar"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )
