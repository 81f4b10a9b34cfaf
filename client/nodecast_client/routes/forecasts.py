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
        """Forecast an area's demand for twelve five-minute intervals, and store the run with every step of its
        working.

        The default method, `profile`, uses the demand of the two weeks before the run's day. To split the run
        across the nodes, post its `id` as the `run_id` of a nodal forecast.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/predispatch-runs`

        Args:
            area: The area's code.
            first_interval_end: When the first of the twelve intervals ends. It must be on a five-minute mark. ISO
                8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            method: How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause
                4.2). `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is
                Nodecast's fitted model, which also gives a P10 to P90 band. The default is 'profile'.
            initial_demand_mw: The demand at the run's start, in MW (AEMO clause 4.2.4, step 1). The default is
                the previous interval's dispatch demand, else its measured demand, else the last good value of the
                half-hour before, carried forward.
            first_interval_demand_mw: The forecast for the first interval, in MW, if another model gives it (step
                5). The default is the initial demand plus the first capped change.
            half_hourly_forecasts: Forecasts of demand at the ends of half-hours, only for the `half_hourly`
                method. The default is the latest stored `demand_forecasts` that were issued by the run's start.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's pre-dispatch runs, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-runs`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only forecasts whose first interval ends after this time.
            end: Only forecasts whose first interval ends at or before this time.
        """
        return self._list(
            RunSummary,
            path_of("areas", area, "predispatch-runs"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def run(self, area: str, id: int) -> RunOut:
        """Get a pre-dispatch run exactly as it was made, even if its inputs have been corrected since.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-runs/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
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
        """Split a pre-dispatch run, or area loads that you give, across the nodes, and store the result.

        Each interval uses the factors in force at its start.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/nodal-forecasts`

        Args:
            area: The area's code.
            run_id: The id of a pre-dispatch run whose twelve demands to split.
            intervals: The demand or net load of each interval to split.
            generation_forecasts: Forecasts of gross generation for consecutive periods. Each period's demand is
                the mean of its own forecast and the next, so the last gives no interval.
            stored_generation: A range of stored `generation` forecasts, to use in the same way as
                `generation_forecasts`.
            interval_minutes: The length of the intervals or periods, in minutes. It must be 5 for a run. The
                default is 5.
            method: Where the factors come from. `smoothed` takes the latest factors of each interval's day type
                and hour, as in the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each node's
                share moves. Overrides take priority over both. The default is 'smoothed'.
            loss_pct: A fixed share of demand that is lost, in %, in place of the area's loss table.
            excepted_loads_mw: The excepted nodes' own forecasts in MW, by node code: one value for all the
                intervals, or a list with one for each. For a run of the cycle, the default is the loads with
                which it was last split.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List an area's nodal forecasts, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodal-forecasts`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
            start: Only forecasts whose first interval ends after this time.
            end: Only forecasts whose first interval ends at or before this time.
        """
        return self._list(
            NodalForecastSummary,
            path_of("areas", area, "nodal-forecasts"),
            query={"limit": limit, "start": start, "end": end},
            area=area,
        )

    def nodal_forecast(self, area: str, id: int) -> NodalForecastOut:
        """Get a nodal forecast exactly as it was made, with the factors that it used.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodal-forecasts/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "nodal-forecasts", id))
        return NodalForecastOut.model_validate_json(response.content)
