# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Forecasts: methods."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from nodecast_client.base import UNSET, Records, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import (
    ForecastPoint,
    LoadIntervalIn,
    NodalForecastOut,
    NodalForecastSummary,
    RunOut,
    RunSummary,
    StoredGeneration,
)
from nodecast_client.transport import path_of


class ForecastsRoutes(Connection):
    def create_run(
        self,
        area: str,
        *,
        first_interval_end: Time,
        method: Literal["profile", "half_hourly", "adaptive"] | Unset = UNSET,
        initial_demand_mw: float | Unset | None = UNSET,
        first_interval_demand_mw: float | Unset | None = UNSET,
        half_hourly_forecasts: Records[ForecastPoint] | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> RunOut:
        """Forecast the next hour's demand from the two weeks before today, showing every step.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/predispatch-runs`

        Args:
            area: The area's code.
            first_interval_end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its
                midnight.
            method: The default is 'profile'.
            initial_demand_mw: Where step 1 starts. The default is the previous interval's dispatch demand, else
                its measured demand, else the last good one of the half-hour before, carried forward.
            first_interval_demand_mw: Where step 5 starts. The default is the initial demand plus the first capped
                change.
            half_hourly_forecasts: For `half_hourly`: demand at the ends of half-hours. The default is the latest
                stored `demand_forecasts` that were issued by the run's start.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "predispatch-runs"),
            query={"dry_run": dry_run},
            body={
                "first_interval_end": first_interval_end,
                "method": method,
                "initial_demand_mw": initial_demand_mw,
                "first_interval_demand_mw": first_interval_demand_mw,
                "half_hourly_forecasts": half_hourly_forecasts,
            },
            idempotency_key=idempotency_key,
        )
        return RunOut.model_validate_json(response.content)

    def runs(
        self, area: str, *, limit: int | None = None, start: Time | None = None, end: Time | None = None
    ) -> Listing[RunSummary]:
        """Runs, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-runs`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those whose first interval ends after this.
            end: Only those whose first interval ends by this.
        """
        return self._list(
            RunSummary,
            path_of("areas", area, "predispatch-runs"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def run(self, area: str, id: int) -> RunOut:
        """A run exactly as it was made, whatever has been corrected since.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-runs/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "predispatch-runs", id))
        return RunOut.model_validate_json(response.content)

    def create_nodal_forecast(
        self,
        area: str,
        *,
        run_id: int | Unset | None = UNSET,
        intervals: Records[LoadIntervalIn] | Unset | None = UNSET,
        generation_forecasts: Records[ForecastPoint] | Unset | None = UNSET,
        stored_generation: StoredGeneration | Mapping[str, Any] | Unset | None = UNSET,
        interval_minutes: int | Unset = UNSET,
        method: Literal["smoothed", "adaptive"] | Unset = UNSET,
        loss_pct: float | Unset | None = UNSET,
        excepted_loads_mw: Mapping[str, float | Sequence[float]] | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> NodalForecastOut:
        """Split a run, or any area loads, across the nodes by the factors in force at each interval's start.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/nodal-forecasts`

        Args:
            area: The area's code.
            run_id: A pre-dispatch run whose twelve demands to split.
            intervals: Instead of `run_id`.
            generation_forecasts: Or: forecasts of gross generation for consecutive periods. Each period's demand
                is the mean of its own and the next, so the last gives no interval.
            stored_generation: Or: the same, from the stored `generation` forecasts of this range and the period
                after it.
            interval_minutes: The length of the intervals or periods. The default is 5.
            method: `smoothed` is the manual's. `adaptive` forecasts how each share moves. Overrides win over
                both. The default is 'smoothed'.
            loss_pct: A fixed loss factor, in place of the area's loss table.
            excepted_loads_mw: The forecasts that excepted nodes supply: one value for all intervals, or one for
                each.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "nodal-forecasts"),
            query={"dry_run": dry_run},
            body={
                "run_id": run_id,
                "intervals": intervals,
                "generation_forecasts": generation_forecasts,
                "stored_generation": stored_generation,
                "interval_minutes": interval_minutes,
                "method": method,
                "loss_pct": loss_pct,
                "excepted_loads_mw": excepted_loads_mw,
            },
            idempotency_key=idempotency_key,
        )
        return NodalForecastOut.model_validate_json(response.content)

    def nodal_forecasts(
        self, area: str, *, limit: int | None = None, start: Time | None = None, end: Time | None = None
    ) -> Listing[NodalForecastSummary]:
        """Nodal forecasts, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodal-forecasts`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only those whose first interval ends after this.
            end: Only those whose first interval ends by this.
        """
        return self._list(
            NodalForecastSummary,
            path_of("areas", area, "nodal-forecasts"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def nodal_forecast(self, area: str, id: int) -> NodalForecastOut:
        """A nodal forecast exactly as it was made, with the factors that it used.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodal-forecasts/{id}`

        Args:
            area: The area's code.
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "nodal-forecasts", id))
        return NodalForecastOut.model_validate_json(response.content)
