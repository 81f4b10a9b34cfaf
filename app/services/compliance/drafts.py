"""Compose a compliance report as it would be if it were issued at this moment. `reports.issue` stores the result."""

from datetime import date, timedelta

from sqlalchemy import select

from app import __version__
from app.calc.base.clock import to_us
from app.calc.compliance.formulas import RULE_VERSION, annual_report_due, compliance_year_dates
from app.db.models import ComplianceReport
from app.errors import InsufficientDataError
from app.remedies import by_means_of, field_name, sentence
from app.schemas.compliance.reports import Letter, ReportContent, ReportDraft, ReportIn, ReportKind, Signatory
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance import billing_periods, report_content, report_inputs, standards
from app.services.compliance.scopes import AssessmentScope
from app.services.registry import areas

DEFAULT_ADDRESSEE = "The PEM Board and the Department of Energy"
"""Who receives a report, by clauses 4.4.1 and 4.4.2."""
TRANSITION_ADDRESSEE = "The Department of Energy and the other government agencies concerned"
"""Who receives an end-of-transition report, by clause 4.5.3."""
DEFAULT_SIGNATORIES = [Signatory(role=role) for role in ("Prepared by", "Reviewed by", "Approved by")]


def draft(ctx: Context, body: ReportIn) -> ReportDraft:
    """Return the report that the request would issue, without storing it. See `draft_with_scopes` for refusals."""
    report, _ = draft_with_scopes(ctx, body)
    return report


def draft_with_scopes(ctx: Context, body: ReportIn) -> tuple[ReportDraft, list[AssessmentScope]]:
    """Return the report that the request would issue, and the scopes of the units that it assesses.

    If a report of the same kind, period and area exists, the draft is its next edition, and lists what has changed.
    Raises InsufficientDataError if no unit has an elapsed interval, if a monthly report has neither `through` nor a
    final billing period, or if an end-of-transition report overlaps no transition period.
    """
    kind: ReportKind = body.kind or ("monthly" if body.through else "annual")
    through = body.through
    if not through and kind == "monthly":
        through = _require_latest_final_period(ctx, body.year)
    period = Period(year=body.year, through=through)
    area = areas.find(ctx, body.area) if body.area else None
    now = ctx.as_of or ctx.stamp()
    previous = _latest_edition(ctx, kind, period, area.id if area else None)
    previous_content = ReportContent.model_validate(previous.document) if previous else None

    first_day, end_day = compliance_year_dates(period.year, period.through_month)
    due_date = _due_date(ctx, kind, period)
    scopes = report_inputs.report_scopes(ctx, period, area, to_us(now))
    if not any(scope.elapsed_slots for scope in scopes):
        raise InsufficientDataError(
            f"No unit has an elapsed, registered interval from {first_day} until {end_day}, so "
            "there is nothing to report."
        )
    units, details = report_content.assess_units(ctx, scopes)
    last_billing_period = billing_periods.read(ctx, f"{period.year}-{period.through_month:02}")
    changes = []
    if previous and previous_content:
        input_changes = report_inputs.changes_since(ctx, previous)
        changes = report_content.unit_changes(previous_content.units, units, input_changes)

    report = ReportDraft(
        kind=kind,
        year=period.year,
        through=period.through,
        area=body.area,
        edition=previous.edition + 1 if previous else 1,
        supersedes_id=previous.id if previous else None,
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
        billing_final=last_billing_period.final,
        note=body.note,
        fleet=report_content.count_verdicts(units),
        technologies=report_content.technology_summaries(units, details, body.proposed_limits),
        units=units,
        details=details,
        changes=changes,
        letter=_cover_letter(ctx, kind, body, previous_content.letter if previous_content else None),
        participants=report_content.participant_names(ctx, units),
        exclusions=report_content.exclusion_windows(ctx, details),
    )
    return report, scopes


def _latest_edition(ctx: Context, kind: ReportKind, period: Period, area_id: int | None) -> ComplianceReport | None:
    """Return the newest issued report of this kind, period and area, or None if there is none."""
    editions = select(ComplianceReport).filter_by(kind=kind, year=period.year, through=period.through, area_id=area_id)
    return ctx.session.scalar(editions.order_by(ComplianceReport.edition.desc()).limit(1))


def _cover_letter(ctx: Context, kind: ReportKind, body: ReportIn, previous: Letter | None) -> Letter:
    """Return the issuer, addressee and signatories: each from the request, the previous edition, or a default."""
    addressee = TRANSITION_ADDRESSEE if kind == "end_of_transition" else DEFAULT_ADDRESSEE
    fallback = previous or Letter(
        issuer=ctx.settings.report_issuer, addressee=addressee, signatories=DEFAULT_SIGNATORIES
    )
    return Letter(
        issuer=body.issuer or fallback.issuer,
        addressee=body.addressee or fallback.addressee,
        signatories=body.signatories or fallback.signatories,
    )


def _require_latest_final_period(ctx: Context, year: int) -> str:
    """Return the year's latest final billing period, or raise InsufficientDataError."""
    period = billing_periods.latest_final(ctx, year)
    if not period:
        where = by_means_of(f"PUT /v1/billing-periods/{year}-01", page="Compliance > Reports")
        through = field_name("through", label="Through", flag="--through")
        raise InsufficientDataError(
            f"No billing period of {year} is final.",
            sentence("Mark one ", where, ", or give ", through, "."),
            field="through",
        )
    return period


def _due_date(ctx: Context, kind: ReportKind, period: Period) -> date | None:
    """Return the day by which the report is due, or None for a kind that has no deadline.

    An end-of-transition report is due on the transition's last day. Raises InsufficientDataError if there is none.
    """
    if kind == "annual":
        return annual_report_due(period.year)
    if kind != "end_of_transition":
        return None
    first_day, end_day = compliance_year_dates(period.year, period.through_month)
    transitions = standards.Rulebook.load(ctx).transitions_overlapping(first_day, end_day)
    if not transitions:
        where = by_means_of("POST /v1/transition-periods", page="Setup > Standards")
        raise InsufficientDataError("No transition period overlaps this report's.", sentence("Record it ", where, "."))
    return max(transition.ends_before for transition in transitions) - timedelta(days=1)
