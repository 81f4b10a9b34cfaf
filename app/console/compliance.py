"""The fleet against its limits, and one unit in depth."""

from datetime import timedelta

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, MANUAL_LIMITS, year_of
from app.console.rendering import url
from app.console.visits import Assessed, Claimant, page_router
from app.reports.compliance.fleet import fleet_chart
from app.reports.compliance.units import caveats, monthly_table, options_words, unit_charts, verdict
from app.reports.document import Text
from app.routers.plumbing.downloads import CSV, download, workings_download
from app.routers.plumbing.parameters import UnitCode
from app.schemas.compliance.days import DaysQuery
from app.schemas.compliance.exclusions import ExclusionIn, ExclusionOut, ExclusionQuery
from app.schemas.compliance.standards import LimitsOut
from app.schemas.compliance.verdicts import (
    BreakdownQuery,
    ComplianceQuery,
    FleetHeadroomQuery,
    HeadroomQuery,
    MissingQuery,
    WorkbookQuery,
)
from app.services.base.context import Context
from app.services.compliance import analysis, breakdown, days, exclusions, headroom

router = page_router()
RECENT = timedelta(days=7)


@router.get("/compliance")
def show_fleet(visit: Assessed) -> Response:
    query = visit.query(FleetHeadroomQuery)
    units = visit.call.run(headroom.fleet, query).items
    units.sort(key=lambda unit: (unit.status != "non_compliant", unit.outlook in ("on_track", None), not unit.at_risk))
    scored = {unit.technology: unit for unit in units if unit.mape_pct is not None}
    charts = [fleet_chart(name, LimitsOut(**dict(scored[name])), units) for name in MANUAL_LIMITS if name in scored]
    year = query.year or (units[0].year if units else year_of(visit.call.backend.now().date()))
    return visit.page("fleet", units=units, charts=charts, year=year)


@router.get("/units/{unit}")
def show_unit(visit: Assessed, unit: UnitCode) -> Response:
    status = visit.call.run(headroom.read, unit, visit.query(HeadroomQuery))
    analysed = visit.call.run(analysis.analysis, unit, ComplianceQuery(year=status.year))
    period = ExclusionQuery(unit=unit, start=status.period_start, end=status.period_end, limit=20)
    last_day = min(visit.call.backend.now().astimezone(status.period_end.tzinfo).date(), status.period_end.date())
    recent = DaysQuery(
        start=max(last_day - RECENT, status.period_start.date()),
        end=min(last_day + timedelta(days=1), status.period_end.date()),
    )
    return visit.page(
        "unit",
        unit=status,
        blocks=[
            verdict(status),
            *map(Text, caveats(status)),
            *([unit_charts(status, analysed), monthly_table(status, analysed)] if status.intervals.used else []),
        ],
        gaps=visit.call.run(analysis.missing, unit, visit.query(MissingQuery, year=status.year, limit=12)),
        claims=visit.call.run(exclusions.search, period),
        reasons=EXCLUSION_REASONS,
        days=visit.call.run(days.search, unit, recent).items[::-1] if recent.start < recent.end else [],
        periods=[month.billing_period for month in analysed.monthly if month.intervals.expected][::-1],
        options=options_words(status),
    )


@router.get("/units/{unit}/intervals")
def download_intervals(visit: Assessed, unit: UnitCode) -> Response:
    query = visit.query(BreakdownQuery)
    return download(visit.call.run(breakdown.search_csv, unit, query), CSV, f"{unit}-{query.year}.csv")


@router.get("/units/{unit}/workbook")
def download_workbook(visit: Assessed, unit: UnitCode) -> Response:
    return workings_download(visit.call.run(breakdown.workings, unit, visit.query(WorkbookQuery)))


@router.post("/units/{unit}")
def file_claim(visit: Claimant, unit: UnitCode) -> Response:
    def with_evidence(ctx: Context, body: ExclusionIn) -> ExclusionOut:
        claim = exclusions.create(ctx, body)
        for upload in visit.uploads("evidence"):
            exclusions.attach(ctx, claim.id, upload)
        return claim

    def file() -> str:
        return url(
            "claims",
            visit.call.create(with_evidence, exclusions.read, body=visit.body(ExclusionIn, unit=unit, area=None)).id,
        )

    return visit.submit(file, lambda again: show_unit(again, unit))
