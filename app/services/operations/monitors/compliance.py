"""Monitors of the compliance programme: missing projections, units at risk, claims, and due or stale reports."""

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
"""If more owners than this have units without projections, and those are most of an area's, they share one alert."""
MAX_UNITS_REVIEWED = 20_000
LATEST_CLOCK_LAG = timedelta(hours=12)
"""No market clock is further behind UTC than this."""
PAST_YEARS_CHECKED_FOR_STALE_REPORTS = 2


def missing_projections(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each owner in an area whose units have no projection at all for the coming hour.

    If most of an area's units and many owners are affected, the market's feed is to blame. The area then has one
    condition, which no participant sees.
    """
    fleet = _expected_to_project(ctx)
    for area, unprojected in _unprojected_by_area(ctx, fleet).items():
        codes_by_owner: dict[Participant | None, list[str]] = {}
        for unit in unprojected:
            codes_by_owner.setdefault(_owner_today(ctx, unit), []).append(unit.code)
        if len(codes_by_owner) > MAX_OWNERS_ALERTED_SEPARATELY:
            expected_count = sum(1 for unit in fleet if unit.area is area)
            if 2 * len(unprojected) > expected_count:
                codes_by_owner = {None: [unit.code for unit in unprojected]}
        for owner, codes in codes_by_owner.items():
            yield Condition(
                subject=f"{area.code}/{owner.code if owner else ''}",
                title=f"No projection for the coming hour: {join_names(codes, most=3)}",
                detail=f"No projected output is stored for the next hour's intervals of {join_names(codes, most=30)}.",
                area=area,
                participant=owner,
                units=codes,
                faulty_parts=codes,
            )


def _unprojected_by_area(ctx: Context, fleet: Sequence[Unit]) -> dict[Area, list[Unit]]:
    """Group by area the units that have no projection for any interval that starts in the coming hour."""
    catalogue = SeriesCatalogue(ctx.session, fleet, ["projections"])
    unprojected = defaultdict[Area, list[Unit]](list)
    for unit in fleet:
        grid = unit.clock.grid(unit.interval_minutes)
        slots = grid.slots_starting_in(ctx.now_us(), ctx.now_us() + HOUR_US)
        projected_mw = catalogue.read_slots(unit, "projections", "projected_output_mw", grid, slots).values
        if np.isnan(projected_mw).all():
            unprojected[unit.area].append(unit)
    return unprojected


def _owner_today(ctx: Context, unit: Unit) -> Participant:
    return owners.owner_on(unit, owners.local_today(ctx, unit))


def _expected_to_project(ctx: Context) -> Sequence[Unit]:
    """Return the units that are registered for all of the coming hour, unless one approved exclusion covers it all."""
    now = ctx.now()
    in_an_hour = to_utc(ctx.now_us() + HOUR_US)
    covering_exclusions = select(Exclusion.id).where(
        (Exclusion.unit_id == Unit.id) | (Exclusion.area_id == Unit.area_id),
        exclusions.approved_as_of(None),
        Exclusion.starts_at <= now,
        Exclusion.ends_at >= in_an_hour,
    )
    is_registered = (func.coalesce(Unit.registered_from, now) <= now) & (
        func.coalesce(Unit.retired_at, in_an_hour) >= in_an_hour
    )
    expected = select(Unit).where(is_registered, ~covering_exclusions.exists())
    return ctx.session.scalars(expected.order_by(Unit.code)).all()


def units_at_risk(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each unit that is at risk of failing its running year, or is certain to fail it."""
    for status in headroom.fleet_headroom(ctx, FleetHeadroomQuery(limit=MAX_UNITS_REVIEWED)).items:
        if status.outlook not in ("at_risk", "certain_to_fail"):
            continue
        unit = units.find(ctx, status.unit)
        owner = _owner_today(ctx, unit)
        mape = format_against_limit(status.mape_pct, status.mape_limit_pct)
        perc95 = format_against_limit(status.perc95_pct, status.perc95_limit_pct)
        detail = (
            f"So far its MAPE is {mape}% against a limit of {status.mape_limit_pct:g}%, "
            f"and its Perc95 {perc95}% against {status.perc95_limit_pct:g}%."
        )
        if status.failure_certain:
            detail += " Only a correction or an exclusion can save it."
        yield Condition(
            subject=f"{unit.code}/{status.year}/{owner.code}",
            title=f"{unit.code} is at risk of failing in {status.year}",
            detail=detail,
            area=unit.area,
            participant=owner,
            units=[unit.code],
        )


def filed_claims(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each pending claim, and one for all the pending exclusions that Nodecast inferred."""
    pending = select(Exclusion).where(exclusions.STATUS_CONDITIONS["pending"])
    for claim in ctx.session.scalars(pending.where(~Exclusion.inferred).order_by(Exclusion.id)):
        yield _claim_condition(ctx, claim, f"Claim {claim.id} of {claim.owner.code} awaits a decision")
    inferred = pending.where(Exclusion.inferred).subquery()
    inferred_count = ctx.session.scalar(select(func.count()).select_from(inferred))
    if inferred_count:
        detail = f"{inferred_count:,} are pending. The console lists them under Compliance > Claims."
        yield Condition("inferred", "Exclusions inferred from the market's reports await a decision", detail)


def decided_claims(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each claim that a participant filed, and that was decided within DECISIONS_SHOWN_FOR."""
    recent = Exclusion.filed_by_id.is_not(None), Exclusion.decided_at > ctx.now() - DECISIONS_SHOWN_FOR
    for claim in ctx.session.scalars(select(Exclusion).where(*recent).order_by(Exclusion.id)):
        note = f" The operator notes: {claim.decision_note}" if claim.decision_note else ""
        yield _claim_condition(ctx, claim, f"Claim {claim.id} of {claim.owner.code} was {claim.decision}", note)


def _claim_condition(ctx: Context, claim: Exclusion, title: str, note: str = "") -> Condition:
    """Return the condition for a claim, which the participant that filed it may see. `note` ends the detail."""
    described = exclusions.describe(claim)
    filer = ctx.session.get(Participant, claim.filed_by_id) if claim.filed_by_id else None
    reason = claim.reason.replace("_", " ")
    detail = f"It is for {reason}, from {described.start:%Y-%m-%d %H:%M} to {described.end:%Y-%m-%d %H:%M}."
    return Condition(
        subject=str(claim.id),
        title=title,
        detail=detail + note,
        area=claim.unit.area if claim.unit else claim.area,
        participant=filer,
        units=[claim.unit.code] if claim.unit else [],
    )


def due_reports(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each monthly or annual report that is due, of this year or last (clauses 4.4.1 and 4.4.2).

    A monthly report is due once a billing period is final, and an annual one once its year has ended. A year with no
    final period and no report is not being run with Nodecast, so it needs no annual report.
    """
    if not ctx.session.scalar(select(Unit.id).limit(1)):
        return
    # A year counts as running until it has ended on every clock.
    running_year = compliance_year_of((ctx.now() - LATEST_CLOCK_LAG).date())
    for year in (running_year - 1, running_year):
        reports = select(ComplianceReport.kind, ComplianceReport.through).filter_by(year=year)
        issued = [(kind, through) for kind, through in ctx.session.execute(reports) if kind in ("monthly", "annual")]
        final_period = billing_periods.latest_final(ctx, year)
        if any(kind == "annual" for kind, _ in issued):
            continue
        # Billing periods are written as "2025-06", so they compare in order of time.
        if final_period and not any((through or "") >= final_period for _, through in issued):
            yield _monthly_report_condition(ctx, final_period)
        if year < running_year and (final_period or issued):
            detail = f"Issue it by {annual_report_due(year)}."
            yield Condition(str(year), f"The annual report for {year} is due", detail)


def _monthly_report_condition(ctx: Context, billing_period: str) -> Condition:
    detail = f"Billing period {billing_period} is final."
    draft_job_id = billing_periods.read(ctx, billing_period).draft_job_id
    if draft_job_id:
        detail += f" Its draft is the result of job {draft_job_id}, on the console's Jobs page."
    return Condition(billing_period, f"The monthly report for {billing_period} is due", detail)


def stale_reports(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each recent year in which a latest or published report has inputs that have changed.

    A year has only one condition, since one correction can touch all of its reports.
    """
    stale_ids_by_year = defaultdict[int, list[int]](list)
    changed_units_by_year = defaultdict[int, set[str]](set)
    for report in _latest_or_published_reports(ctx):
        changes = report_inputs.changes_since(ctx, report)
        if changes:
            stale_ids_by_year[report.year].append(report.id)
            changed_units_by_year[report.year] |= {change.unit for change in changes}
    for year, report_ids in stale_ids_by_year.items():
        codes = sorted(changed_units_by_year[year])
        detail = f"Inputs of {join_names(codes)} have changed since report {join_names(report_ids)}. Reissue it."
        yield Condition(str(year), f"A report for {year} has gone stale", detail, units=codes)


def _latest_or_published_reports(ctx: Context) -> list[ComplianceReport]:
    """Return the recent reports, not superseded, that are published or are the latest of their year, kind and area."""
    published_ids = set(ctx.session.scalars(select(ReportPublication.report_id)))
    superseded = select(ComplianceReport.supersedes_id).where(ComplianceReport.supersedes_id.is_not(None))
    current = select(ComplianceReport).where(ComplianceReport.id.not_in(superseded))
    first_year = compliance_year_of(ctx.now().date()) - PAST_YEARS_CHECKED_FOR_STALE_REPORTS
    recent = current.where(ComplianceReport.year >= first_year)
    reports = ctx.session.scalars(recent.order_by(ComplianceReport.through, ComplianceReport.id)).all()
    # A later report replaces an earlier one that has the same key.
    latest_ids = {(report.year, report.kind, report.area_id): report.id for report in reports}
    watched_ids = {*published_ids, *latest_ids.values()}
    return [report for report in reports if report.id in watched_ids]
