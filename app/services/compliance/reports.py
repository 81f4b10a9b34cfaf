"""Issue, read and publish compliance reports (clauses 3.1.2, 4.4 and 4.5.3)."""

from datetime import date, timedelta

from sqlalchemy import Select, select

from app import __version__
from app.calc.base.clock import to_us
from app.calc.compliance.formulas import RULE_VERSION, annual_report_due, year_dates
from app.db.models import ComplianceReport, Participant, ReportPublication
from app.errors import ConflictError, InsufficientDataError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.compliance.reports import (
    PublicListing,
    PublicReport,
    ReissueIn,
    ReportContent,
    ReportIn,
    ReportKind,
    ReportOut,
    ReportQuery,
    ReportSummary,
)
from app.schemas.compliance.standards import LimitsIn
from app.schemas.compliance.verdicts import Period
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import page
from app.services.compliance import billing_periods, report_content, report_inputs, standards
from app.services.registry import areas

_PUBLISHED = select(ComplianceReport).where(ComplianceReport.id.in_(select(ReportPublication.report_id)))


def issue(ctx: Context, body: ReportIn) -> ReportOut:
    """A report of the same kind, period and area as an earlier one supersedes it."""
    kind: ReportKind = body.kind or ("monthly" if body.through else "annual")
    period = Period(
        year=body.year, through=body.through or (_latest_final(ctx, body.year) if kind == "monthly" else None)
    )
    area, now = areas.find(ctx, body.area) if body.area else None, ctx.now()
    identity = {"kind": kind, "year": period.year, "through": period.through, "area_id": area and area.id}
    earlier = ctx.session.scalar(
        select(ComplianceReport).filter_by(**identity).order_by(ComplianceReport.edition.desc()).limit(1)
    )

    first_day, end_day = year_dates(period.year, period.through_month)
    due_date = _due_date(ctx, kind, period)
    scopes = report_inputs.report_scopes(ctx, period, area, to_us(now))
    if not any(scope.slots for scope in scopes):
        raise InsufficientDataError(
            f"No unit has an elapsed, registered interval from {first_day} until {end_day}, so "
            "there is nothing to report."
        )
    units, details = report_content.assess_units(ctx, scopes)
    content = ReportContent(
        first_day=first_day,
        last_day=end_day - timedelta(days=1),
        due_date=due_date,
        rule_version=RULE_VERSION,
        software_version=__version__,
        input_revision=max(unit.input_revision for unit in units),
        provisional=any(unit.provisional for unit in units),
        billing_final=billing_periods.read(ctx, f"{period.year}-{period.through_month:02}").final,
        note=body.note,
        fleet=report_content.tally(units),
        technologies=report_content.by_technology(units, details, body.proposed_limits),
        units=units,
        details=details,
        changes=report_content.changes(_content(earlier).units, units, report_inputs.changes_since(ctx, earlier))
        if earlier
        else [],
    )
    report = ComplianceReport(
        **identity,
        edition=earlier.edition + 1 if earlier else 1,
        supersedes_id=earlier and earlier.id,
        created_at=now,
        created_by=ctx.caller.name,
        document=content.model_dump(mode="json"),
        input_marks=report_inputs.marks_of(ctx, scopes),
    )
    ctx.session.add(report)
    ctx.session.flush()
    issued = read(ctx, report.id)
    summary = issued.model_dump(
        mode="json", include={"kind", "year", "through", "area", "edition", "supersedes_id", "fleet"}
    )
    audit.record(ctx, "issue", "compliance_report", report.id, after=summary, reason=body.note)
    return issued


def reissue(ctx: Context, report_id: int, body: ReissueIn) -> ReportOut:
    report = _find(ctx, report_id)
    _require_current(ctx, report)
    proposals = {
        technology: LimitsIn.model_validate(limits, from_attributes=True)
        for technology, limits in report_content.proposals_of(_content(report)).items()
    }
    area = report.area and report.area.code
    return issue(
        ctx,
        ReportIn(
            kind=report.kind,
            year=report.year,
            through=report.through,
            area=area,
            proposed_limits=proposals,
            note=body.note,
        ),
    )


def read(ctx: Context, report_id: int) -> ReportOut:
    report = _find(ctx, report_id)
    content, own = _content(report), _own_units(ctx, report)
    if own is not None:
        content = report_content.restricted(content, own)
    return ReportOut(**dict(_summarise(ctx, report)), **dict(content), own_units_only=own is not None)


def search(ctx: Context, query: ReportQuery) -> Page[ReportSummary]:
    statement = _matching(select(ComplianceReport), query)
    return page(
        ctx.session, statement, ComplianceReport.id, query, lambda report: _summarise(ctx, report), newest_first=True
    )


def publish(ctx: Context, report_id: int, why: Explained) -> ReportSummary:
    report = _find(ctx, report_id)
    if ctx.session.get(ReportPublication, report_id) is None:
        _require_current(ctx, report)
        if report_inputs.changes_since(ctx, report):
            raise ConflictError(f"Report {report_id} is stale. Reissue it, and publish the new edition.")
        ctx.session.add(ReportPublication(report_id=report_id, published_at=ctx.now()))
        audit.record(ctx, "publish", "compliance_report", report_id, after={"published": True}, reason=why.reason)
    return _summarise(ctx, report)


def unpublish(ctx: Context, report_id: int, why: Explained) -> ReportSummary:
    report = _find(ctx, report_id)
    if publication := ctx.session.get(ReportPublication, report_id, with_for_update=True):
        ctx.session.delete(publication)
        ctx.session.flush()
        audit.record(ctx, "unpublish", "compliance_report", report_id, after={"published": False}, reason=why.reason)
    return _summarise(ctx, report)


def read_public(ctx: Context, report_id: int) -> PublicReport:
    report = ctx.session.scalar(_PUBLISHED.where(ComplianceReport.id == report_id))
    if report is None:
        raise NotFoundError(
            f"No report {report_id} is published. GET /v1/public/compliance-reports lists those that are."
        )
    # The public model takes only its own fields from the document.
    return PublicReport.model_validate(report.document | dict(_listing(ctx, report, _PUBLISHED)))


def search_public(ctx: Context, query: ReportQuery) -> Page[PublicListing]:
    statement = _matching(_PUBLISHED, query)
    return page(
        ctx.session,
        statement,
        ComplianceReport.id,
        query,
        lambda row: _listing(ctx, row, _PUBLISHED),
        newest_first=True,
    )


def _latest_final(ctx: Context, year: int) -> str:
    if period := billing_periods.latest_final(ctx, year):
        return period
    raise InsufficientDataError(
        f"No billing period of {year} is final. Mark one with PUT /v1/billing-periods/{year}-01, or give through."
    )


def _due_date(ctx: Context, kind: ReportKind, period: Period) -> date | None:
    if kind != "end_of_transition":
        return annual_report_due(period.year) if kind == "annual" else None
    if transitions := standards.Rulebook.load(ctx).transitions_over(*year_dates(period.year, period.through_month)):
        return max(transition.ends_before for transition in transitions) - timedelta(days=1)
    raise InsufficientDataError(
        "No transition period overlaps this report's. Record it with POST /v1/transition-periods."
    )


def _matching(statement: Select[ComplianceReport], query: ReportQuery) -> Select[ComplianceReport]:
    return statement.filter_by(**query.model_dump(include={"year", "kind"}, exclude_none=True))


def _find(ctx: Context, report_id: int) -> ComplianceReport:
    if report := ctx.session.get(ComplianceReport, report_id):
        return report
    raise NotFoundError(f"There is no report {report_id}. GET /v1/compliance-reports lists them.")


def _content(report: ComplianceReport) -> ReportContent:
    return ReportContent.model_validate(report.document)


def _require_current(ctx: Context, report: ComplianceReport) -> None:
    if later_id := _listing(ctx, report, select(ComplianceReport)).superseded_by_id:
        raise ConflictError(f"Report {report.id} is superseded. Use report {later_id}.")


def _own_units(ctx: Context, report: ComplianceReport) -> set[str] | None:
    """For a participant, the units that were its own when the report was issued."""
    if ctx.caller.participant_id is None:
        return None
    code = ctx.session.get_one(Participant, ctx.caller.participant_id).code
    return {unit for unit, marks in report.input_marks.items() if marks["participant"] == code}


def _listing(ctx: Context, report: ComplianceReport, among: Select[ComplianceReport]) -> PublicListing:
    publication = ctx.session.get(ReportPublication, report.id)
    editions = among.filter_by(kind=report.kind, year=report.year, through=report.through, area_id=report.area_id)
    later = editions.where(ComplianceReport.edition > report.edition).order_by(ComplianceReport.edition)
    return PublicListing(
        id=report.id,
        kind=report.kind,
        year=report.year,
        through=report.through,
        area=report.area and report.area.code,
        edition=report.edition,
        supersedes_id=report.supersedes_id,
        superseded_by_id=ctx.session.scalar(later.with_only_columns(ComplianceReport.id).limit(1)),
        created_at=report.created_at,
        published_at=publication and publication.published_at,
    )


def _summarise(ctx: Context, report: ComplianceReport) -> ReportSummary:
    own, changed = _own_units(ctx, report), report_inputs.changes_since(ctx, report)
    shown = [change for change in changed if own is None or change.unit in own]
    listing = _listing(ctx, report, select(ComplianceReport))
    return ReportSummary(**dict(listing), created_by=report.created_by, stale=bool(shown), stale_because=shown)
