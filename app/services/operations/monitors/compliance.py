"""What the compliance programme is waiting for: projections, decisions and reports."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
from sqlalchemy import func, select

from app.calc.base.clock import HOUR_US, to_utc
from app.calc.compliance.formulas import annual_report_due, compliance_year_of
from app.db.models import Area, ComplianceReport, Exclusion, Participant, ReportPublication, Unit
from app.db.readings.series import SeriesCatalogue
from app.errors import join_names
from app.reports.formatting import format_against_limit
from app.schemas.compliance.verdicts import FleetHeadroomQuery
from app.services.alerts.alerts import Condition
from app.services.base.context import Context
from app.services.compliance import billing_periods, exclusions, headroom, report_inputs
from app.services.registry import owners, units

DECISIONS_SHOWN_FOR = timedelta(days=1)
MAX_OWNERS_ALERTED_SEPARATELY = 3


def missing_projections(ctx: Context) -> Iterator[Condition]:
    """An alert for each owner in an area. If many lack theirs at once it is the market's feed, and there is one."""
    fleet = _expected_to_project(ctx)
    catalogue, lacking = SeriesCatalogue(ctx.session, fleet, ["projections"]), defaultdict[Area, list[Unit]](list)
    for unit in fleet:
        grid = unit.clock.grid(unit.interval_minutes)
        slots = grid.slots_starting_in(ctx.now_us(), ctx.now_us() + HOUR_US)
        if np.isnan(catalogue.read_slots(unit, "projections", "projected_output_mw", grid, slots).values).all():
            lacking[unit.area].append(unit)
    for area, silent in lacking.items():
        by_owner = defaultdict[Participant | None, list[str]](list)
        for unit in silent:
            by_owner[owners.owner_on(unit, owners.local_today(ctx, unit))].append(unit.code)
        if len(by_owner) > MAX_OWNERS_ALERTED_SEPARATELY and 2 * len(silent) > sum(unit.area is area for unit in fleet):
            by_owner = defaultdict(list, {None: [unit.code for unit in silent]})
        for owner, codes in by_owner.items():
            title = f"No projection for the coming hour: {join_names(codes, most=3)}"
            detail = f"No projected output is stored for the next hour's intervals of {join_names(codes, most=30)}."
            yield Condition(f"{area.code}/{owner.code if owner else ''}", title, detail, area, owner, codes, codes)


def _expected_to_project(ctx: Context) -> Sequence[Unit]:
    now, soon = ctx.now(), to_utc(ctx.now_us() + HOUR_US)
    excused = select(Exclusion.id).where(
        (Exclusion.unit_id == Unit.id) | (Exclusion.area_id == Unit.area_id),
        exclusions.approved_as_of(None),
        Exclusion.starts_at <= now,
        Exclusion.ends_at >= soon,
    )
    is_registered = (func.coalesce(Unit.registered_from, now) <= now) & (func.coalesce(Unit.retired_at, soon) >= soon)
    return ctx.session.scalars(select(Unit).where(is_registered, ~excused.exists()).order_by(Unit.code)).all()


def units_at_risk(ctx: Context) -> Iterator[Condition]:
    for room in headroom.fleet_headroom(ctx, FleetHeadroomQuery(limit=20_000)).items:
        if room.outlook in ("at_risk", "certain_to_fail"):
            unit = units.find(ctx, room.unit)
            owner = owners.owner_on(unit, owners.local_today(ctx, unit))
            detail = (
                f"So far its MAPE is {format_against_limit(room.mape_pct, room.mape_limit_pct)}% against a limit of "
                f"{room.mape_limit_pct:g}%, and its Perc95 {format_against_limit(room.perc95_pct, room.perc95_limit_pct)}% against "
                f"{room.perc95_limit_pct:g}%."
                + " Only a correction or an exclusion can save it."
                * room.failure_certain
            )
            title = f"{unit.code} is at risk of failing in {room.year}"
            yield Condition(f"{unit.code}/{room.year}/{owner.code}", title, detail, unit.area, owner, [unit.code])


def filed_claims(ctx: Context) -> Iterator[Condition]:
    pending = select(Exclusion).where(exclusions.STATUS_CONDITIONS["pending"])
    for claim in ctx.session.scalars(pending.where(~Exclusion.inferred).order_by(Exclusion.id)):
        yield _of_claim(ctx, claim, f"Claim {claim.id} of {claim.owner.code} awaits a decision")
    if count := ctx.session.scalar(select(func.count()).select_from(pending.where(Exclusion.inferred).subquery())):
        detail = f"{count:,} are pending. GET /v1/exclusions?status=pending&inferred=true lists them."
        yield Condition("inferred", "Exclusions inferred from the market's reports await a decision", detail)


def decided_claims(ctx: Context) -> Iterator[Condition]:
    recent = Exclusion.filed_by_id.is_not(None), Exclusion.decided_at > ctx.now() - DECISIONS_SHOWN_FOR
    for claim in ctx.session.scalars(select(Exclusion).where(*recent).order_by(Exclusion.id)):
        note = f" The operator notes: {claim.decision_note}" if claim.decision_note else ""
        yield _of_claim(ctx, claim, f"Claim {claim.id} of {claim.owner.code} was {claim.decision}", note)


def _of_claim(ctx: Context, claim: Exclusion, title: str, note: str = "") -> Condition:
    shown, filer = exclusions.describe(claim), claim.filed_by_id and ctx.session.get(Participant, claim.filed_by_id)
    detail = (
        f"It is for {claim.reason.replace('_', ' ')}, from {shown.start:%Y-%m-%d %H:%M} to {shown.end:%Y-%m-%d %H:%M}."
    )
    area, codes = (claim.unit.area, [claim.unit.code]) if claim.unit else (claim.area, [])
    return Condition(str(claim.id), title, detail + note, area, filer or None, codes)


def due_reports(ctx: Context) -> Iterator[Condition]:
    """Clauses 4.4.1 and 4.4.2. A year that has no final period and no report is not one that is run here."""
    if not ctx.session.scalar(select(Unit.id).limit(1)):
        return
    running = compliance_year_of((ctx.now() - timedelta(hours=12)).date())  # By then it has ended on every clock.
    for year in (running - 1, running):
        statement = select(ComplianceReport.kind, ComplianceReport.through).filter_by(year=year)
        issued = [(kind, through) for kind, through in ctx.session.execute(statement) if kind in ("monthly", "annual")]
        final = billing_periods.latest_final(ctx, year)
        if final and not any(kind == "annual" or (through or "") >= final for kind, through in issued):
            job_id = billing_periods.read(ctx, final).draft_job_id
            detail = f"Billing period {final} is final." + f" Its draft is at /v1/jobs/{job_id}/result." * bool(job_id)
            yield Condition(final, f"The monthly report for {final} is due", detail)
        if year < running and (final or issued) and not any(kind == "annual" for kind, _ in issued):
            yield Condition(
                str(year), f"The annual report for {year} is due", f"Issue it by {annual_report_due(year)}."
            )


def stale_reports(ctx: Context) -> Iterator[Condition]:
    """Of each year's latest report of a kind, and its published ones. One correction can touch them all."""
    published = set(ctx.session.scalars(select(ReportPublication.report_id)))
    superseded = select(ComplianceReport.supersedes_id).where(ComplianceReport.supersedes_id.is_not(None))
    current = select(ComplianceReport).where(ComplianceReport.id.not_in(superseded))
    recent = current.where(ComplianceReport.year >= compliance_year_of(ctx.now().date()) - 2)
    reports = ctx.session.scalars(recent.order_by(ComplianceReport.through, ComplianceReport.id)).all()
    latest = {(report.year, report.kind, report.area_id): report.id for report in reports}
    stale, changed = defaultdict[int, list[int]](list), defaultdict[int, set[str]](set)
    for report in (report for report in reports if report.id in {*published, *latest.values()}):
        if changes := report_inputs.changes_since(ctx, report):
            stale[report.year].append(report.id)
            changed[report.year] |= {change.unit for change in changes}
    for year, ids in stale.items():
        detail = (
            f"Inputs of {join_names(sorted(changed[year]))} have changed since report {join_names(ids)}. Reissue it."
        )
        yield Condition(str(year), f"A report for {year} has gone stale", detail, units=sorted(changed[year]))
