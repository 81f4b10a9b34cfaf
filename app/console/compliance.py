"""The Fleet page, with every unit against its limits, and a unit's own page, with its year in depth."""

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
    verdict_paragraph,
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
    """Show the verdict of each unit that the viewer may see, worst first, by default in the last metered year."""
    asked_year = visit.query_param("year") or visit.call.run(coverage.latest_metered_year)
    query = visit.parse_query(FleetHeadroomQuery, year=asked_year)
    units = visit.call.run(headroom.fleet_headroom, query).items
    # False sorts first: the units that fail, then those with a worrying outlook, then those that are near a limit.
    units.sort(key=lambda unit: (unit.status != "non_compliant", unit.outlook in ("on_track", None), not unit.at_risk))

    # The charts know only pass and fail, so they leave out a pass that is unproven.
    proven = [unit for unit in units if unit.status == "non_compliant" or verdict_paragraph(unit).tone == "good"]
    a_unit_of_technology = {unit.technology: unit for unit in proven}
    charts = []
    for technology in MANUAL_LIMITS:
        if technology in a_unit_of_technology:
            limits = LimitsOut(**dict(a_unit_of_technology[technology]))
            charts.append(fleet_chart(technology, limits, proven))

    year = query.year
    if not year:
        year = units[0].year if units else compliance_year_of(visit.call.backend.now().date())
    return visit.render("fleet", units=units, charts=charts, year=year)


@router.get("/units/{unit}")
def show_unit(visit: VerdictReader, unit: UnitCode) -> Response:
    """Show one unit's compliance year: its verdict, days, bias, headroom, feeds, missing data and claims."""
    run = visit.call.run
    year = visit.query_param("year") or run(coverage.latest_metered_year, unit)
    verdict = run(headroom.read, unit, visit.parse_query(HeadroomQuery, year=year))
    year_analysis = run(analysis.unit_analysis, unit, ComplianceQuery(year=verdict.year))
    claims_query = ExclusionQuery(unit=unit, start=verdict.period_start, end=verdict.period_end, limit=20)
    daily = run(days.search, unit, DaysQuery(start=verdict.period_start, end=verdict.period_end)).items

    trend = []
    if verdict.intervals.used:
        trend = [unit_charts(verdict, year_analysis), monthly_table(verdict, year_analysis)]
    days_by_month = [list(month) for _, month in groupby(daily, lambda day: (day.date.year, day.date.month))]
    used_days_newest_first = [day for day in reversed(daily) if day.intervals.used]
    periods_newest_first = [
        month.billing_period for month in reversed(year_analysis.monthly) if month.intervals.expected
    ]
    return visit.render(
        "unit",
        clock_of=verdict.area,
        unit=verdict,
        blocks=[_headline(verdict), *map(Text, verdict_warnings(verdict))],
        trend=trend,
        gaps=run(analysis.search_missing_ranges, unit, visit.parse_query(MissingQuery, year=verdict.year, limit=12)),
        claims=run(exclusions.search, claims_query),
        months=days_by_month,
        days=used_days_newest_first[:RECENT_DAYS],
        bias=bias_by_hour(daily),
        now=visit.call.backend.now(),
        feeds=run(coverage.feed_statuses, unit),
        coming=run(coverage.upcoming_hours, unit),
        reasons=EXCLUSION_REASONS,
        periods=periods_newest_first,
        options=describe_options(verdict),
    )


def _headline(verdict: ComplianceOut) -> Text:
    """Return the verdict as a report words it, but call a pass "Unproven" if it rests on missing or doubtful data."""
    as_in_report = verdict_paragraph(verdict)
    if verdict.status != "compliant" or as_in_report.tone == "good":
        return as_in_report
    opening = f"{STATUS_LABELS['compliant']}. "
    return Text(as_in_report.text.replace(opening, "Unproven. In the intervals that could be used, ", 1), "notice")


@router.get("/units/{unit}/intervals")
@belongs_to("/console/units/{unit}")
def download_intervals(visit: VerdictReader, unit: UnitCode) -> Response:
    """Download every interval behind a unit's verdict, as CSV unless the address asks for Parquet."""
    as_parquet = visit.call.request.query_params.get("format") == "parquet"
    query = visit.parse_query(BreakdownQuery, format="parquet" if as_parquet else "csv")
    export = visit.call.run(breakdown.search, unit, query)
    return export_response(export, ComplianceInterval, query.format, f"{unit}-{query.year}")


@router.get("/units/{unit}/workbook")
@belongs_to("/console/units/{unit}")
def download_workbook(visit: VerdictReader, unit: UnitCode) -> Response:
    """Download a spreadsheet in which a billing period's figures can be checked."""
    to_pool = visit.call.move_to_pool()
    if to_pool:
        return to_pool
    workings = visit.call.run(breakdown.workings, unit, visit.parse_query(WorkbookQuery))
    return workings_response(workings)


@router.post("/units/{unit}")
def file_claim(visit: Claimant, unit: UnitCode) -> Response:
    """Take the claim form of a unit's page."""
    return file_claim_from_form(visit, unit)
