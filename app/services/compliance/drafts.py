"""What a compliance report would say if it were issued now."""

from datetime import date, timedelta

from sqlalchemy import select

from app import __version__
from app.calc.base.clock import to_us
from app.calc.compliance.formulas import RULE_VERSION, annual_report_due, compliance_year_dates
from app.db.models import ComplianceReport
from app.errors import InsufficientDataError
from app.schemas.compliance.reports import Letter, ReportContent, ReportDraft, ReportIn, ReportKind, Signatory
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance import billing_periods, report_content, report_inputs, standards
from app.services.compliance.scopes import AssessmentScope
from app.services.registry import areas

DEFAULT_ADDRESSEE = "The PEM Board and the Department of Energy"
"""Clauses 4.4.1 and 4.4.2."""
TRANSITION_ADDRESSEE = "The Department of Energy and the other government agencies concerned"
"""Clause 4.5.3."""
DEFAULT_SIGNATORIES = [Signatory(role=role) for role in ("Prepared by", "Reviewed by", "Approved by")]


def draft(ctx: Context, body: ReportIn) -> ReportDraft:
    return draft_with_scopes(ctx, body)[0]


def draft_with_scopes(ctx: Context, body: ReportIn) -> tuple[ReportDraft, list[AssessmentScope]]:
    kind: ReportKind = body.kind or ("monthly" if body.through else "annual")
    period = Period(
        year=body.year, through=body.through or (_latest_final(ctx, body.year) if kind == "monthly" else None)
    )
    area = areas.find(ctx, body.area) if body.area else None
    now = ctx.as_of or ctx.stamp()
    identity = {"kind": kind, "year": period.year, "through": period.through}
    editions = select(ComplianceReport).filter_by(**identity, area_id=area and area.id)
    earlier = ctx.session.scalar(editions.order_by(ComplianceReport.edition.desc()).limit(1))
    said_before = earlier and ReportContent.model_validate(earlier.document)

    first_day, end_day = compliance_year_dates(period.year, period.through_month)
    due_date = _due_date(ctx, kind, period)
    scopes = report_inputs.report_scopes(ctx, period, area, to_us(now))
    if not any(scope.elapsed_slots for scope in scopes):
        raise InsufficientDataError(
            f"No unit has an elapsed, registered interval from {first_day} until {end_day}, so "
            "there is nothing to report."
        )
    units, details = report_content.assess_units(ctx, scopes)
    return ReportDraft(
        **identity,
        area=body.area,
        edition=earlier.edition + 1 if earlier else 1,
        supersedes_id=earlier and earlier.id,
        published_at=None,
        created_at=now,
        created_by=ctx.caller.name,
        first_day=first_day,
        last_day=end_day - timedelta(days=1),
        due_date=due_date,
        rule_version=RULE_VERSION,
        software_version=__version__,
        input_revision=max(unit.input_revision for unit in units),
        provisional=any(unit.provisional for unit in units),
        billing_final=billing_periods.read(ctx, f"{period.year}-{period.through_month:02}").final,
        note=body.note,
        fleet=report_content.count_verdicts(units),
        technologies=report_content.technology_summaries(units, details, body.proposed_limits),
        units=units,
        details=details,
        changes=report_content.unit_changes(said_before.units, units, report_inputs.changes_since(ctx, earlier))
        if earlier and said_before
        else [],
        letter=_letter(ctx, kind, body, said_before.letter if said_before else None),
        participants=report_content.participant_names(ctx, units),
        exclusions=report_content.exclusion_windows(ctx, details),
    ), scopes


def _letter(ctx: Context, kind: ReportKind, body: ReportIn, before: Letter | None) -> Letter:
    addressee = TRANSITION_ADDRESSEE if kind == "end_of_transition" else DEFAULT_ADDRESSEE
    usual = before or Letter(issuer=ctx.settings.report_issuer, addressee=addressee, signatories=DEFAULT_SIGNATORIES)
    return Letter(**{name: getattr(body, name) or value for name, value in usual})


def _latest_final(ctx: Context, year: int) -> str:
    if period := billing_periods.latest_final(ctx, year):
        return period
    raise InsufficientDataError(
        f"No billing period of {year} is final. Mark one with PUT /v1/billing-periods/{year}-01, or give through."
    )


def _due_date(ctx: Context, kind: ReportKind, period: Period) -> date | None:
    if kind != "end_of_transition":
        return annual_report_due(period.year) if kind == "annual" else None
    if transitions := standards.Rulebook.load(ctx).transitions_overlapping(
        *compliance_year_dates(period.year, period.through_month)
    ):
        return max(transition.ends_before for transition in transitions) - timedelta(days=1)
    raise InsufficientDataError(
        "No transition period overlaps this report's. Record it with POST /v1/transition-periods."
    )
