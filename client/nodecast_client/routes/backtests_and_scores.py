# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Backtests and scores: methods."""

from collections.abc import Sequence
from typing import Literal

from nodecast_client.base import UNSET, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import DemandBacktestOut, FactorBacktestOut, LiveScore, NodalScore, RunScore, StudySummary
from nodecast_client.transport import path_of


class BacktestsAndScoresRoutes(Connection):
    def backtest_demand(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        methods: Sequence[Literal["profile", "half_hourly", "adaptive", "persistence", "published"]] | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> DemandBacktestOut:
        """Score demand forecasting methods on past data.

        Each method forecasts the hour from every interval in the range, and all are scored on the same runs.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/predispatch-backtests`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            methods: The methods to score. `profile`, `half_hourly` and `adaptive` are those of a run.
                `persistence` holds the starting demand for the hour. `published` takes the latest five-minute
                `demand_forecasts` issued by each run's start. The default is ['profile', 'persistence'].
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "predispatch-backtests"),
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "methods": methods},
            idempotency_key=idempotency_key,
        )
        return DemandBacktestOut.model_validate_json(response.content)

    def demand_backtests(self, area: str, *, limit: int | None = None) -> Listing[StudySummary]:
        """List an area's demand backtests, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-backtests`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            StudySummary, path_of("areas", area, "predispatch-backtests"), query={"limit": limit}, area=area
        )

    def demand_backtest(self, area: str, id: int) -> DemandBacktestOut:
        """Get a demand backtest's stored result, which later data does not change.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-backtests/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "predispatch-backtests", id))
        return DemandBacktestOut.model_validate_json(response.content)

    def backtest_factors(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        horizons_minutes: Sequence[int] | Unset = UNSET,
        methods: Sequence[Literal["smoothed", "adaptive"]] | Unset = UNSET,
        smoothing_factors: Sequence[float] | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> FactorBacktestOut:
        """Replay an area's snapshots, score the factors against later snapshots, and recommend a smoothing factor.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/ldf-backtests`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            horizons_minutes: How many minutes ahead to score. If this is left out, the first horizon follows the
                usual gap between snapshots: 15, 60 and 120 for quarter-hourly ones. The default is [5, 60, 120].
            methods: The methods to score: the WESM manual's `smoothed` factors, Nodecast's `adaptive` ones, or
                both. The default is ['smoothed'].
            smoothing_factors: The smoothing factors to try besides the area's own, for
                `recommended_smoothing_factor`. The default is [0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1].
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "ldf-backtests"),
            query={"dry_run": dry_run},
            body={
                "start": start,
                "end": end,
                "horizons_minutes": horizons_minutes,
                "methods": methods,
                "smoothing_factors": smoothing_factors,
            },
            idempotency_key=idempotency_key,
        )
        return FactorBacktestOut.model_validate_json(response.content)

    def factor_backtests(self, area: str, *, limit: int | None = None) -> Listing[StudySummary]:
        """List an area's factor backtests, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-backtests`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(StudySummary, path_of("areas", area, "ldf-backtests"), query={"limit": limit}, area=area)

    def factor_backtest(self, area: str, id: int) -> FactorBacktestOut:
        """Get a factor backtest's stored result, which later data does not change.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/ldf-backtests/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "ldf-backtests", id))
        return FactorBacktestOut.model_validate_json(response.content)

    def score_run(self, area: str, id: int) -> RunScore:
        """Score a pre-dispatch run against the actual demand that has arrived so far.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-runs/{id}/score`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "predispatch-runs", id, "score"))
        return RunScore.model_validate_json(response.content)

    def score_runs(self, area: str, *, start: Time, end: Time) -> Listing[LiveScore]:
        """Score the stored runs of a range against the actual demand, with one result for each method.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/predispatch-scores`

        Args:
            area: The area's code.
            start: Score the runs whose first interval starts at or after this time. ISO 8601. Without an offset
                it is on the area's clock, and a bare date is its midnight.
            end: Score the runs whose first interval starts before this time. ISO 8601. Without an offset it is on
                the area's clock, and a bare date is its midnight.
        """
        return self._list(
            LiveScore, path_of("areas", area, "predispatch-scores"), query={"start": start, "end": end}, area=area
        )

    def score_nodal_forecast(self, area: str, id: int) -> NodalScore:
        """Score a nodal forecast against the snapshots that have arrived so far.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/nodal-forecasts/{id}/score`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "nodal-forecasts", id, "score"))
        return NodalScore.model_validate_json(response.content)
