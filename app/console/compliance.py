"""The fleet against its limits, and one unit in depth."""

from fastapi import Response

from app.calc.compliance.formulas import EXCLUSION_REASONS, MANUAL_LIMITS, year_of
from app.console.rendering import url
from app.console.visits import AnyRole, Claimant, page_router
from app.reports.compliance import fleet_chart
from app.reports.compliance_units import monthly_table, unit_charts, verdict
from app.routers.plumbing.downloads import CSV, download
from app.routers.plumbing.parameters import UnitCode
from app.schemas.compliance.exclusions import ExclusionIn, ExclusionOut, ExclusionQuery
from app.schemas.compliance.standards import LimitsOut
from app.schemas.compliance.verdicts import (
    BreakdownQuery,
    ComplianceQuery,
    FleetHeadroomQuery,
    HeadroomQuery,
    MissingQuery,
)
from app.services.base.context import Context
from app.services.compliance import analysis, exclusions, headroom, verdicts

router = page_router()


@router.get("/compliance")
def show_fleet(visit: AnyRole) -> Response:
    query = visit.query(FleetHeadroomQuery)
    units = visit.call.run(headroom.fleet, query).items
    units.sort(key=lambda unit: (unit.status != "non_compliant", not unit.at_risk))
    scored = {unit.technology: unit for unit in units if unit.mape_pct is not None}
    charts = [fleet_chart(name, LimitsOut(**dict(scored[name])), units) for name in MANUAL_LIMITS if name in scored]
    year = query.year or (units[0].year if units else year_of(visit.call.backend.now().date()))
    return visit.page("fleet", units=units, charts=charts, year=year)


@router.get("/units/{unit}")
def show_unit(visit: AnyRole, unit: UnitCode) -> Response:
    status = visit.call.run(headroom.read, unit, visit.query(HeadroomQuery))
    breakdown = visit.call.run(analysis.analysis, unit, ComplianceQuery(year=status.year))
    period = ExclusionQuery(unit=unit, start=status.period_start, end=status.period_end, limit=20)
    return visit.page(
        "unit",
        unit=status,
        blocks=[
            verdict(status),
            *([unit_charts(status, breakdown), monthly_table(status, breakdown)] if status.intervals.used else []),
        ],
        gaps=visit.call.run(analysis.missing, unit, visit.query(MissingQuery, year=status.year, limit=12)),
        claims=visit.call.run(exclusions.search, period),
        reasons=EXCLUSION_REASONS,
    )


@router.get("/units/{unit}/intervals")
def download_intervals(visit: AnyRole, unit: UnitCode) -> Response:
    query = visit.query(BreakdownQuery)
    return download(visit.call.run(verdicts.breakdown_csv, unit, query), CSV, f"{unit}-{query.year}.csv")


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
