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
        """Have a worker make a run and its nodal forecast for each interval, once its inputs are in or at a
        deadline.

        Roles: admin, operator.

        `PUT /v1/areas/{area}/cycle`

        Args:
            area: The area's code.
            reason: Why, for the audit log.
            demand_method: The default is 'profile'.
            factor_method: The default is 'smoothed'.
            deadline_seconds: How long after an interval starts to wait for its inputs, before forecasting with
                what there is. The default is 60.
            excepted_loads_mw: The forecasts of excepted nodes. One that is left out is taken to stay at its load
                in the latest snapshot.
            dry_run: Give the answer, and store and send nothing. The default is False.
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
        """Whether the area's cycle is on, and its settings.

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
        """What the cycle made for each interval, or why it could not, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/cycle/intervals`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those whose first interval ends after this.
            end: Only those whose first interval ends by this.
        """
        return self._list(
            CycleIntervalOut,
            path_of("areas", area, "cycle", "intervals"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def forecast_in_force(self, area: str) -> ForecastInForce:
        """The run and nodal forecast to use now, and whether they are stale. A backdated run never takes their
        place.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/forecast`

        Args:
            area: The area's code.
        """
        response = self._call("GET", path_of("areas", area, "forecast"))
        return ForecastInForce.model_validate_json(response.content)
