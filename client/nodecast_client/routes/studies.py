# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Studies: methods."""

from typing import Literal

from nodecast_client.base import UNSET, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import AccuracyStudyOut, LossStudyOut, MethodologyStudyOut, StudySummary
from nodecast_client.transport import path_of


class StudiesRoutes(Connection):
    def create_accuracy_study(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        comparison: Literal["schedule_vs_actual", "forecast_vs_actual", "forecast_via_schedule", "forecast_vs_metered"],
        interval_minutes: int | Unset | None = UNSET,
        bin_width_mw: float | Unset | None = UNSET,
        threshold_mw: float | Unset | None = UNSET,
        worst_count: int | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> AccuracyStudyOut:
        """Score an area's stored `generation` forecasts or schedules against the actuals, and store the result.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/accuracy-studies`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            comparison: Which `generation` readings are compared for a period T (section 2.1).
                `forecast_vs_actual`: `forecast_mw` with `actual_mw`. `schedule_vs_actual`: the mean of
                `scheduled_mw` for T - 1 and T with `actual_mw`. `forecast_via_schedule`: the same, with each
                schedule the mean of `forecast_mw` for its period and the next. `forecast_vs_metered`:
                `forecast_mw` with metered injection plus `auxiliary_mw`.
            interval_minutes: The length of the periods to study, in minutes. Needed only if the range has
                readings of more than one length.
            bin_width_mw: The width of the histogram's bins, in MW. The default is a round width that gives up to
                about 60 bins.
            threshold_mw: Count the errors larger than this in either direction, in MW. The default is three
                standard deviations.
            worst_count: How many of the periods with the largest errors to list. The default is 10.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "accuracy-studies"),
            query={"dry_run": dry_run},
            body={
                "start": start,
                "end": end,
                "interval_minutes": interval_minutes,
                "comparison": comparison,
                "bin_width_mw": bin_width_mw,
                "threshold_mw": threshold_mw,
                "worst_count": worst_count,
            },
            idempotency_key=idempotency_key,
        )
        return AccuracyStudyOut.model_validate_json(response.content)

    def accuracy_studies(self, area: str, *, limit: int | None = None) -> Listing[StudySummary]:
        """List an area's accuracy studies, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/accuracy-studies`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(StudySummary, path_of("areas", area, "accuracy-studies"), query={"limit": limit}, area=area)

    def accuracy_study(self, area: str, id: int) -> AccuracyStudyOut:
        """Get an accuracy study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/accuracy-studies/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "accuracy-studies", id))
        return AccuracyStudyOut.model_validate_json(response.content)

    def accuracy_study_file(self, area: str, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get an accuracy study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/accuracy-studies/{id}`, as a file.

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        return self._call("GET", path_of("areas", area, "accuracy-studies", id), query={"format": file_format}).content

    def create_loss_study(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        interval_minutes: int | Unset | None = UNSET,
        assumed_loss_pct: float | Unset | None = UNSET,
        reference_demand_mw: float | Unset | None = UNSET,
        meter_tolerance_pct: float | Unset = UNSET,
        bin_width_pct: float | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> LossStudyOut:
        """Measure an area's losses from its stored `energy_balances`, and compare them with the assumed loss factor.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/loss-studies`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            interval_minutes: The length of the periods to study, in minutes. Needed only if the range has
                readings of more than one length.
            assumed_loss_pct: The loss factor to test, in %. The default is the area's `default_loss_pct`.
            reference_demand_mw: The demand at which to state `gap_mw`, in MW. The default is the mean injection.
            meter_tolerance_pct: How far each meter may be out, in %. The paper gives 0.5% to 2.5%, by class of
                meter. The default is 0.5.
            bin_width_pct: The width of the histogram's bins, in percentage points. The default is a round width
                that gives up to about 60 bins.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "loss-studies"),
            query={"dry_run": dry_run},
            body={
                "start": start,
                "end": end,
                "interval_minutes": interval_minutes,
                "assumed_loss_pct": assumed_loss_pct,
                "reference_demand_mw": reference_demand_mw,
                "meter_tolerance_pct": meter_tolerance_pct,
                "bin_width_pct": bin_width_pct,
            },
            idempotency_key=idempotency_key,
        )
        return LossStudyOut.model_validate_json(response.content)

    def loss_studies(self, area: str, *, limit: int | None = None) -> Listing[StudySummary]:
        """List an area's loss studies, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/loss-studies`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(StudySummary, path_of("areas", area, "loss-studies"), query={"limit": limit}, area=area)

    def loss_study(self, area: str, id: int) -> LossStudyOut:
        """Get a loss study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/loss-studies/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "loss-studies", id))
        return LossStudyOut.model_validate_json(response.content)

    def loss_study_file(self, area: str, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get a loss study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/loss-studies/{id}`, as a file.

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        return self._call("GET", path_of("areas", area, "loss-studies", id), query={"format": file_format}).content

    def create_methodology_study(
        self,
        area: str,
        *,
        start: Time,
        end: Time,
        interval_minutes: int | Unset | None = UNSET,
        significance_level: float | Unset = UNSET,
        bin_width_mw: float | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> MethodologyStudyOut:
        """Score the generation forecast and the direct load forecast on the same periods, and test the difference.

        Roles: admin, operator, system.

        `POST /v1/areas/{area}/methodology-studies`

        Args:
            area: The area's code.
            start: The start of the range. ISO 8601. Without an offset it is on the area's clock, and a bare date
                is its midnight.
            end: The end of the range, which takes the intervals that start before this. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            interval_minutes: The length of the periods to study, in minutes. Needed only if the range has
                readings of more than one length.
            significance_level: The p-value below which the difference counts as significant. The default is 0.05.
            bin_width_mw: The width of the histogram's bins, in MW. The default is a round width that gives up to
                about 60 bins.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("areas", area, "methodology-studies"),
            query={"dry_run": dry_run},
            body={
                "start": start,
                "end": end,
                "interval_minutes": interval_minutes,
                "significance_level": significance_level,
                "bin_width_mw": bin_width_mw,
            },
            idempotency_key=idempotency_key,
        )
        return MethodologyStudyOut.model_validate_json(response.content)

    def methodology_studies(self, area: str, *, limit: int | None = None) -> Listing[StudySummary]:
        """List an area's methodology studies, newest first.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/methodology-studies`

        Args:
            area: The area's code.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            StudySummary, path_of("areas", area, "methodology-studies"), query={"limit": limit}, area=area
        )

    def methodology_study(self, area: str, id: int) -> MethodologyStudyOut:
        """Get a methodology study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/methodology-studies/{id}`

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("areas", area, "methodology-studies", id))
        return MethodologyStudyOut.model_validate_json(response.content)

    def methodology_study_file(self, area: str, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get a methodology study's stored result, as JSON or as a file. Later data does not change it.

        Roles: admin, operator, system.

        `GET /v1/areas/{area}/methodology-studies/{id}`, as a file.

        Args:
            area: The area's code.
            id: The `id` that the record was given when it was created.
        """
        return self._call(
            "GET", path_of("areas", area, "methodology-studies", id), query={"format": file_format}
        ).content
