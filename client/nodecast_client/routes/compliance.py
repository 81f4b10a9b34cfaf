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
        """List the fleet's verdicts: each unit's MAPE, Perc95 and status for a period.

        The list has every unit that the key may see and that is registered for some of the period.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance`

        Args:
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
            area: Only units in the area with this code.
            participant: Only units that the participant with this code owns: today, or for compliance on the
                period's last day.
            technology: Only units of this technology.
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
        """Get a unit's MAPE and Perc95 against its limits, for a compliance year or through one of its billing
        periods.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance`

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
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
        """List each expected interval's inputs, error and state, from which a unit's MAPE and Perc95 can be checked.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            limit: The most items to return. The default is 1000.
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
            start: Only intervals that start at or after this time.
            end: Only intervals that start before this time.
            state: Only the intervals that are `used`, `excluded` or `missing`.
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
        """List each expected interval's inputs, error and state, from which a unit's MAPE and Perc95 can be checked.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`, as a file.

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
            start: Only intervals that start at or after this time.
            end: Only intervals that start before this time.
            state: Only the intervals that are `used`, `excluded` or `missing`.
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
        """List each expected interval's inputs, error and state, from which a unit's MAPE and Perc95 can be checked.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/intervals`, as a file.

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
            start: Only intervals that start at or after this time.
            end: Only intervals that start before this time.
            state: Only the intervals that are `used`, `excluded` or `missing`.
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
        """List a unit's figures for each elapsed day, with its signed bias by hour.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/days`

        Args:
            unit: The unit's code.
            start: The start of the range. Each day that the range touches is taken whole. ISO 8601. Without an
                offset it is on the area's clock, and a bare date is its midnight.
            end: The end of the range. A bare date is the first day to leave out. ISO 8601. Without an offset it
                is on the area's clock, and a bare date is its midnight.
            limit: The most items to return. The default is 1000.
            error_base: Try errors as a percentage of this: the energy at installed capacity, or the largest
                metered quantity of the day or billing period. The default is that of the standard for the day's
                year.
            unsubmitted: Try this rule for a metered interval without a projected output: leave it out, project
                zero, or count an error of 100%. The default is that of the standard for the day's year.
            as_of: Answer from the data as it stood at this time. The default is now.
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
        """Download a unit's billing period as an Excel workbook, whose formulas recalculate each error, MAPE and
        Perc95.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/workbook`

        Args:
            unit: The unit's code.
            billing_period: The billing period to work out. `2025-03` runs from 26 February to the end of 25
                March.
            through: Use the standard in force at the end of this billing period, to check a report that stops
                there. The default is the year's end.
            as_of: Use the data as it stood at this time. The default is now.
        """
        return self._call(
            "GET",
            path_of("units", unit, "compliance", "workbook"),
            query={"billing_period": billing_period, "through": through, "as_of": as_of},
        ).content

    def missing_ranges(
        self, unit: str, *, year: int, limit: int | None = None, through: str | None = None, as_of: Time | None = None
    ) -> Listing[MissingRange]:
        """List the ranges of time in which a unit's intervals are missing, and which inputs are absent in each.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/missing`

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            limit: The most items to return. The default is 1000.
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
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
        """Get a unit's figures for each billing period, and the distribution of its errors.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/analysis`

        Args:
            unit: The unit's code.
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            as_of: Answer from the data as it stood at this time. The default is now.
        """
        response = self._call(
            "GET",
            path_of("units", unit, "compliance", "analysis"),
            query={"year": year, "through": through, "as_of": as_of},
        )
        return UnitAnalysis.model_validate_json(response.content)

    def headroom(self, unit: str, *, year: int | None = None) -> HeadroomOut:
        """Get a unit's early warning: how much error it can still afford this year, and where its errors are worst.

        Roles: admin, operator, system, participant.

        `GET /v1/units/{unit}/compliance/headroom`

        Args:
            unit: The unit's code.
            year: The compliance year. The default is the year now running.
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
        """List the early warning of every unit that the key may see: how much error each can still afford this year.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance/headroom`

        Args:
            year: The compliance year. The default is the year now running.
            area: Only units in the area with this code.
            participant: Only units that the participant with this code owns: today, or for compliance on the
                period's last day.
            technology: Only units of this technology.
            limit: The most items to return. The default is 1000.
        """
        return self._list(
            HeadroomOut,
            "/compliance/headroom",
            query={"year": year, "area": area, "participant": participant, "technology": technology, "limit": limit},
            area=area,
        )
