"""Routes that give units' compliance verdicts, the figures behind them, and early warning."""

from typing import Annotated

from fastapi import Query, Response

from app.routers.plumbing.calls import VerdictReader
from app.routers.plumbing.downloads import EXPORT_FILE_RESPONSES, XLSX, export_response, workings_response
from app.routers.plumbing.parameters import UnitCode
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.compliance.days import DayResult, DaysQuery
from app.schemas.compliance.verdicts import (
    BreakdownQuery,
    ComplianceInterval,
    ComplianceOut,
    ComplianceQuery,
    FleetHeadroomQuery,
    FleetQuery,
    HeadroomOut,
    HeadroomQuery,
    MissingQuery,
    MissingRange,
    UnitAnalysis,
    WorkbookQuery,
)
from app.services.compliance import analysis, breakdown, days, headroom, verdicts

router = api_router("Compliance")


@router.get("/compliance")
def list_compliance(call: VerdictReader, query: Annotated[FleetQuery, Query()]) -> Page[ComplianceOut]:
    """List the fleet's verdicts: each unit's MAPE, Perc95 and status for a period.

    The list has every unit that the key may see and that is registered for some of the period.
    """
    return call.run(verdicts.fleet_verdicts, query)


@router.get("/units/{unit}/compliance")
def read_compliance(call: VerdictReader, unit: UnitCode, query: Annotated[ComplianceQuery, Query()]) -> ComplianceOut:
    """Get a unit's MAPE and Perc95 against its limits, for a compliance year or through one of its billing periods."""
    return call.run(verdicts.unit_verdict, unit, query)


@router.get(
    "/units/{unit}/compliance/intervals", response_model=Page[ComplianceInterval], responses=EXPORT_FILE_RESPONSES
)
def list_compliance_intervals(
    call: VerdictReader, unit: UnitCode, query: Annotated[BreakdownQuery, Query()]
) -> Response:
    """List each expected interval's inputs, error and state, from which a unit's MAPE and Perc95 can be checked."""
    export = call.run(breakdown.search, unit, query)
    return export_response(export, ComplianceInterval, query.format, f"{unit}-{query.through or query.year}")


@router.get("/units/{unit}/compliance/days")
def list_compliance_days(call: VerdictReader, unit: UnitCode, query: Annotated[DaysQuery, Query()]) -> Page[DayResult]:
    """List a unit's figures for each elapsed day, with its signed bias by hour."""
    return call.run(days.search, unit, query)


@router.get("/units/{unit}/compliance/workbook", response_class=Response, responses={200: {"content": {XLSX: {}}}})
def download_workbook(call: VerdictReader, unit: UnitCode, query: Annotated[WorkbookQuery, Query()]) -> Response:
    """Download a unit's billing period as an Excel workbook, whose formulas recalculate each error, MAPE and Perc95."""
    return call.move_to_pool() or workings_response(call.run(breakdown.workings, unit, query))


@router.get("/units/{unit}/compliance/missing")
def list_missing_ranges(
    call: VerdictReader, unit: UnitCode, query: Annotated[MissingQuery, Query()]
) -> Page[MissingRange]:
    """List the ranges of time in which a unit's intervals are missing, and which inputs are absent in each."""
    return call.run(analysis.search_missing_ranges, unit, query)


@router.get("/units/{unit}/compliance/analysis")
def read_analysis(call: VerdictReader, unit: UnitCode, query: Annotated[ComplianceQuery, Query()]) -> UnitAnalysis:
    """Get a unit's figures for each billing period, and the distribution of its errors."""
    return call.run(analysis.unit_analysis, unit, query)


@router.get("/units/{unit}/compliance/headroom")
def read_headroom(call: VerdictReader, unit: UnitCode, query: Annotated[HeadroomQuery, Query()]) -> HeadroomOut:
    """Get a unit's early warning: how much error it can still afford this year, and where its errors are worst."""
    return call.run(headroom.read, unit, query)


@router.get("/compliance/headroom")
def list_headroom(call: VerdictReader, query: Annotated[FleetHeadroomQuery, Query()]) -> Page[HeadroomOut]:
    """List the early warning of every unit that the key may see: how much error each can still afford this year."""
    return call.run(headroom.fleet_headroom, query)
