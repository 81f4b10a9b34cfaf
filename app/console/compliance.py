"""The fleet against its limits, and one unit in depth."""

from itertools import groupby

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, MANUAL_LIMITS, compliance_year_of
from app.console.routes import belongs_to, page_router
from app.console.unit_output import bias_by_hour, file_claim_from_form
from app.console.visits import Claimant, VerdictReader
from app.reports.compliance.fleet import fleet_chart
from app.reports.compliance.units import (
    STATUS_LABELS,
    describe_options,
    monthly_table,
    unit_charts,
    verdict_text,
    verdict_warnings,
)
from app.reports.document import Text
from app.routers.plumbing.downloads import export_response, workings_response
from app.routers.plumbing.parameters import UnitCode
from app.schemas.compliance.days import DaysQuery
from app.schemas.compliance.exclusions import ExclusionQuery
from app.schemas.compliance.standards import LimitsOut
from app.schemas.compliance.verdicts import (
    BreakdownQuery,
    ComplianceInterval,
    ComplianceOut,
    ComplianceQuery,
    FleetHeadroomQuery,
    HeadroomQuery,
    MissingQuery,
    WorkbookQuery,
)
from app.services.compliance import analysis, breakdown, days, exclusions, headroom
from app.services.readings import coverage

router = page_router()
RECENT_DAYS = 7


@router.get("/compliance")
def show_fleet(visit: VerdictReader) -> Response:
    query = visit.parse_query(
        FleetHeadroomQuery, year=visit.query_param("year") or visit.call.run(coverage.latest_metered_year)
    )
    units = visit.call.run(headroom.fleet_headroom, query).items
    units.sort(key=lambda unit: (unit.status != "non_compliant", unit.outlook in ("on_track", None), not unit.at_risk))
    # The charts know only pass and fail.
    proven = [unit for unit in units if unit.status == "non_compliant" or verdict_text(unit).tone == "good"]
    scored = {unit.technology: unit for unit in proven}
    charts = [fleet_chart(name, LimitsOut(**dict(scored[name])), proven) for name in MANUAL_LIMITS if name in scored]
    year = query.year or (units[0].year if units else compliance_year_of(visit.call.backend.now().date()))
    return visit.render("fleet", units=units, charts=charts, year=year)


@router.get("/units/{unit}")
def show_unit(visit: VerdictReader, unit: UnitCode) -> Response:
    year = visit.query_param("year") or visit.call.run(coverage.latest_metered_year, unit)
    status = visit.call.run(headroom.read, unit, visit.parse_query(HeadroomQuery, year=year))
    analysed = visit.call.run(analysis.unit_analysis, unit, ComplianceQuery(year=status.year))
    period = ExclusionQuery(unit=unit, start=status.period_start, end=status.period_end, limit=20)
    daily = visit.call.run(days.search, unit, DaysQuery(start=status.period_start, end=status.period_end)).items
    return visit.render(
        "unit",
        clock_of=status.area,
        unit=status,
        blocks=[
            _headline(status),
            *map(Text, verdict_warnings(status)),
        ],
        trend=[unit_charts(status, analysed), monthly_table(status, analysed)] if status.intervals.used else [],
        gaps=visit.call.run(
            analysis.search_missing_ranges, unit, visit.parse_query(MissingQuery, year=status.year, limit=12)
        ),
        claims=visit.call.run(exclusions.search, period),
        months=[list(month) for _, month in groupby(daily, lambda day: (day.date.year, day.date.month))],
        days=[day for day in daily if day.intervals.used][::-1][:RECENT_DAYS],
        bias=bias_by_hour(daily),
        now=visit.call.backend.now(),
        feeds=visit.call.run(coverage.feed_statuses, unit),
        coming=visit.call.run(coverage.upcoming_hours, unit),
        reasons=EXCLUSION_REASONS,
        periods=[month.billing_period for month in analysed.monthly if month.intervals.expected][::-1],
        options=describe_options(status),
    )


def _headline(status: ComplianceOut) -> Text:
    """A pass that rests on missing or doubtful data must not read as one."""
    said = verdict_text(status)
    if status.status != "compliant" or said.tone == "good":
        return said
    return Text(
        said.text.replace(f"{STATUS_LABELS['compliant']}. ", "Unproven. In the intervals that could be used, ", 1),
        "notice",
    )


@router.get("/units/{unit}/intervals")
@belongs_to("/console/units/{unit}")
def download_intervals(visit: VerdictReader, unit: UnitCode) -> Response:
    as_parquet = visit.call.request.query_params.get("format") == "parquet"
    query = visit.parse_query(BreakdownQuery, format="parquet" if as_parquet else "csv")
    export = visit.call.run(breakdown.search, unit, query)
    return export_response(export, ComplianceInterval, query.format, f"{unit}-{query.year}")


@router.get("/units/{unit}/workbook")
@belongs_to("/console/units/{unit}")
def download_workbook(visit: VerdictReader, unit: UnitCode) -> Response:
    return visit.call.move_to_pool() or workings_response(
        visit.call.run(breakdown.workings, unit, visit.parse_query(WorkbookQuery))
    )


@router.post("/units/{unit}")
def file_claim(visit: Claimant, unit: UnitCode) -> Response:
    return visit.submit(lambda: file_claim_from_form(visit, unit), lambda again: show_unit(again, unit))
