# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Compliance: methods."""

from typing import Literal

from nodecast_client.base import Time
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import ComplianceInterval, ComplianceOut, DayResult, HeadroomOut, MissingRange, UnitAnalysis
from nodecast_client.transport import path_of


class ComplianceRoutes(Connection):
    def fleet_compliance(
        self,
        *,
        year: int,
        through: str | None = None,
        as_of: Time | None = None,
        area: str | None = None,
        participant: str | None = None,
        technology: Literal["solar", "wind", "run_of_river"] | None = None,
        limit: int | None = None,
    ) -> Listing[ComplianceOut]:
        """The status of every unit that the key may see and that is registered for some of the period.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance`

        Args:
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            ComplianceOut,
            "/compliance",
            query={
                "year": year,
                "through": through,
                "as_of": as_of,
                "area": area,
                "participant": participant,
                "technology": technology,
                "limit": limit,
            },
            area=area,
        )

    def compliance(
        self, unit: str, *, year: int, through: str | None = None, as_of: Time | None = None
    ) -> ComplianceOut:
        """A unit's MAPE and Perc95 against its limits, for a year or through one of its billing periods.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance`

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
        """
        response = self._call(
            "GET", path_of("units", unit, "compliance"), query={"year": year, "through": through, "as_of": as_of}
        )
        return ComplianceOut.model_validate_json(response.content)

    def compliance_intervals(
        self,
        unit: str,
        *,
        year: int,
        limit: int | None = None,
        through: str | None = None,
        as_of: Time | None = None,
        start: Time | None = None,
        end: Time | None = None,
        state: Literal["used", "excluded", "missing"] | None = None,
    ) -> Listing[ComplianceInterval]:
        """Every expected interval's inputs, error and state, from which the two figures can be worked out again.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            limit: The most items to return. The default is 1000.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._list(
            ComplianceInterval,
            path_of("units", unit, "compliance", "intervals"),
            query={
                "limit": limit,
                "year": year,
                "through": through,
                "as_of": as_of,
                "start": start,
                "end": end,
                "state": state,
            },
            unit=unit,
        )

    def compliance_intervals_csv(
        self,
        unit: str,
        *,
        year: int,
        through: str | None = None,
        as_of: Time | None = None,
        start: Time | None = None,
        end: Time | None = None,
        state: Literal["used", "excluded", "missing"] | None = None,
    ) -> bytes:
        """Every expected interval's inputs, error and state, from which the two figures can be worked out again.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`, as a file.

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._call(
            "GET",
            path_of("units", unit, "compliance", "intervals"),
            query={
                "year": year,
                "through": through,
                "as_of": as_of,
                "start": start,
                "end": end,
                "state": state,
                "format": "csv",
            },
        ).content

    def compliance_intervals_parquet(
        self,
        unit: str,
        *,
        year: int,
        through: str | None = None,
        as_of: Time | None = None,
        start: Time | None = None,
        end: Time | None = None,
        state: Literal["used", "excluded", "missing"] | None = None,
    ) -> bytes:
        """Every expected interval's inputs, error and state, from which the two figures can be worked out again.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`, as a file.

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._call(
            "GET",
            path_of("units", unit, "compliance", "intervals"),
            query={
                "year": year,
                "through": through,
                "as_of": as_of,
                "start": start,
                "end": end,
                "state": state,
                "format": "parquet",
            },
        ).content

    def compliance_days(
        self,
        unit: str,
        *,
        start: Time,
        end: Time,
        limit: int | None = None,
        error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | None = None,
        unsubmitted: Literal["leave_out", "zero", "full_error"] | None = None,
        as_of: Time | None = None,
    ) -> Listing[DayResult]:
        """Each elapsed day's figures, with signed bias by hour.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/days`

        Args:
            unit: The unit's code.
            start: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. The default is 1000.
            unsubmitted: This and `error_base` try other rules. The defaults are those of the standard for the
                day's year.
            as_of: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._list(
            DayResult,
            path_of("units", unit, "compliance", "days"),
            query={
                "limit": limit,
                "start": start,
                "end": end,
                "error_base": error_base,
                "unsubmitted": unsubmitted,
                "as_of": as_of,
            },
            unit=unit,
        )

    def compliance_workbook(
        self, unit: str, *, billing_period: str, through: str | None = None, as_of: Time | None = None
    ) -> bytes:
        """A billing period as a workbook whose live formulas work out each error, MAPE and Perc95 again.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/workbook`

        Args:
            unit: The unit's code.
            through: To check a report that stops at this billing period, and so has the standard then in force.
            as_of: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._call(
            "GET",
            path_of("units", unit, "compliance", "workbook"),
            query={"billing_period": billing_period, "through": through, "as_of": as_of},
        ).content

    def missing_ranges(
        self, unit: str, *, year: int, limit: int | None = None, through: str | None = None, as_of: Time | None = None
    ) -> Listing[MissingRange]:
        """The missing intervals as ranges, each with the inputs that it lacks.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/missing`

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            limit: The most items to return. The default is 1000.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
        """
        return self._list(
            MissingRange,
            path_of("units", unit, "compliance", "missing"),
            query={"limit": limit, "year": year, "through": through, "as_of": as_of},
            unit=unit,
        )

    def compliance_analysis(
        self, unit: str, *, year: int, through: str | None = None, as_of: Time | None = None
    ) -> UnitAnalysis:
        """The figures of each billing period, and the distribution of the errors.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/analysis`

        Args:
            unit: The unit's code.
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            as_of: Answer as the service would have at this time.
        """
        response = self._call(
            "GET",
            path_of("units", unit, "compliance", "analysis"),
            query={"year": year, "through": through, "as_of": as_of},
        )
        return UnitAnalysis.model_validate_json(response.content)

    def headroom(self, unit: str, *, year: int | None = None) -> HeadroomOut:
        """Early warning: what the unit can still afford this year, and where its errors are worst.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/headroom`

        Args:
            unit: The unit's code.
            year: The default is the year now running.
        """
        response = self._call("GET", path_of("units", unit, "compliance", "headroom"), query={"year": year})
        return HeadroomOut.model_validate_json(response.content)

    def fleet_headroom(
        self,
        *,
        year: int | None = None,
        area: str | None = None,
        participant: str | None = None,
        technology: Literal["solar", "wind", "run_of_river"] | None = None,
        limit: int | None = None,
    ) -> Listing[HeadroomOut]:
        """Early warning for every unit that the key may see.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance/headroom`

        Args:
            year: The default is the year now running.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            HeadroomOut,
            "/compliance/headroom",
            query={"year": year, "area": area, "participant": participant, "technology": technology, "limit": limit},
            area=area,
        )
