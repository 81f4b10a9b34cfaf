# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""The five-minute cycle: methods."""

from collections.abc import Mapping
from typing import Literal

from nodecast_client.base import UNSET, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import CycleIntervalOut, CycleOut, ForecastInForce
from nodecast_client.transport import path_of


class FiveMinuteCycleRoutes(Connection):
    def put_cycle(
        self,
        area: str,
        *,
        enabled: bool,
        reason: str | Unset | None = UNSET,
        demand_method: Literal["profile", "half_hourly", "adaptive"] | Unset = UNSET,
        factor_method: Literal["smoothed", "adaptive"] | Unset = UNSET,
        deadline_seconds: int | Unset = UNSET,
        excepted_loads_mw: Mapping[str, float] | Unset = UNSET,
        dry_run: bool | None = None,
    ) -> CycleOut:
        """Turn an area's automatic five-minute forecast on or off, or change its settings.

        While the cycle is on, a worker makes a run and its nodal forecast for each interval, as soon as the
        readings have arrived or else at the deadline. A field that is left out keeps its value.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/cycle`

        Args:
            area: The area's code.
            enabled: Whether a worker makes a run every five minutes, and splits it by node.
            reason: Why the change is made, for the audit log.
            demand_method: How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO
                clause 4.2). `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive`
                is Nodecast's fitted model, which also gives a P10 to P90 band. The default is 'profile'.
            factor_method: Where the factors come from. `smoothed` takes the latest factors of each interval's day
                type and hour, as in the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each
                node's share moves. Overrides take priority over both. The default is 'smoothed'.
            deadline_seconds: How many seconds after an interval starts the cycle waits for its readings, before
                it forecasts with what it has. The default is 60.
            excepted_loads_mw: The forecasts of excepted nodes in MW, by node code. A node that is left out is
                forecast at its last trusted load.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("areas", area, "cycle"),
            query={"dry_run": dry_run},
            body={
                "reason": reason,
                "enabled": enabled,
                "demand_method": demand_method,
                "factor_method": factor_method,
                "deadline_seconds": deadline_seconds,
                "excepted_loads_mw": excepted_loads_mw,
            },
        )
        return CycleOut.model_validate_json(response.content)

    def cycle(self, area: str) -> CycleOut:
        """Get whether an area's cycle is on, and its settings.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/cycle`

        Args:
            area: The area's code.
        """
        response = self._call("GET", path_of("areas", area, "cycle"))
        return CycleOut.model_validate_json(response.content)

    def cycle_intervals(
        self, area: str, *, limit: int | None = None, start: Time | None = None, end: Time | None = None
    ) -> Listing[CycleIntervalOut]:
        """List the forecast that the cycle made for each interval, or why it could not make one, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/cycle/intervals`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only forecasts whose first interval ends after this time.
            end: Only forecasts whose first interval ends at or before this time.
        """
        return self._list(
            CycleIntervalOut,
            path_of("areas", area, "cycle", "intervals"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def forecast_in_force(self, area: str) -> ForecastInForce:
        """Get the demand forecast and nodal forecast that a dispatch system should use now.

        Check `stale`, which is true if a newer forecast is overdue. A backdated run never displaces a live one.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/forecast`

        Args:
            area: The area's code.
        """
        response = self._call("GET", path_of("areas", area, "forecast"))
        return ForecastInForce.model_validate_json(response.content)
