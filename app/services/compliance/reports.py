"""Issue, read and publish compliance reports (clauses 3.1.2, 4.4 and 4.5.3)."""

from typing import Any

from sqlalchemy import Select, select

from app.db.models import ComplianceReport, Participant, ReportPublication
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.compliance.reports import (
    PublicListing,
    PublicReport,
    ReissueIn,
    ReportContent,
    ReportIn,
    ReportOut,
    ReportQuery,
    ReportSummary,
)
from app.schemas.compliance.standards import LimitsIn
from app.schemas.compliance.verdicts import Period
from app.services.alerts import outbox
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.compliance import drafts, report_content, report_inputs
from app.services.compliance.scopes import build_scopes, visible_to_caller
from app.services.registry import areas, units
from app.services.registry.owners import ALL_TIME, Span

_PUBLISHED = select(ComplianceReport).where(ComplianceReport.id.in_(select(ReportPublication.report_id)))


def issue(ctx: Context, body: ReportIn) -> ReportOut:
    """A report of the same kind, period and area as an earlier one supersedes it."""
    drafted, scopes = drafts.draft_with_scopes(ctx, body)
    report = ComplianceReport(
        **drafted.model_dump(
            include={"kind", "year", "through", "edition", "supersedes_id", "created_at", "created_by"}
        ),
        area_id=areas.find(ctx, body.area).id if body.area else None,
        document=drafted.model_dump(mode="json", include=set(ReportContent.model_fields)),
        input_marks=report_inputs.input_marks(ctx, scopes),
    )
    insert_racing_row(ctx.session, report)
    issued = read(ctx, report.id)
    summary = issued.model_dump(
        mode="json", include={"kind", "year", "through", "area", "edition", "supersedes_id", "fleet"}
    )
    audit.record(ctx, "issue", "compliance_report", report.id, after=summary, reason=body.note)
    outbox.publish(ctx, "report.issued", {"id": report.id, "url": f"/v1/compliance-reports/{report.id}", **summary})
    if report.supersedes_id:
        queue.defer_unless_waiting(ctx, "review")  # The edition before may have an alert that it is stale.
    return issued


def reissue(ctx: Context, report_id: int, body: ReissueIn) -> ReportOut:
    report = _find(ctx, report_id)
    _require_current(ctx, report)
    proposals = {
        technology: LimitsIn.model_validate(limits, from_attributes=True)
        for technology, limits in report_content.proposed_limits(_content(report)).items()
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
            **dict(body),
        ),
    )


def read(ctx: Context, report_id: int) -> ReportOut:
    report = _find(ctx, report_id)
    content, own = _content(report), _own_time(ctx, report)
    if own is not None:
        content = report_content.restrict_to_own_units(content, own)
    return ReportOut(**dict(_summary_within(ctx, report, own)), **dict(content), own_units_only=own is not None)


def search(ctx: Context, query: ReportQuery) -> Page[ReportSummary]:
    statement = _matching(select(ComplianceReport), query)
    return fetch_page(
        ctx.session, statement, ComplianceReport.id, query, lambda report: _summarise(ctx, report), newest_first=True
    )


def publish(ctx: Context, report_id: int, why: Explained) -> ReportSummary:
    report = _find(ctx, report_id)
    if ctx.session.get(ReportPublication, report_id) is None:
        _require_current(ctx, report)
        if report_inputs.changes_since(ctx, report):
            raise ConflictError(f"Report {report_id} is stale. Reissue it, and publish the new edition.")
        insert_racing_row(ctx.session, ReportPublication(report_id=report_id, published_at=ctx.now()))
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
    content, changed = _content(report), {change.unit for change in report_inputs.changes_since(ctx, report)}
    public_units = [
        dict(unit) | {"participant_name": content.participants.get(unit.participant), "stale": unit.unit in changed}
        for unit in content.units
    ]
    own = {"units": public_units, "stale": bool(changed), "issuer": content.letter and content.letter.issuer}
    # The public models take only their own fields.
    return PublicReport.model_validate(dict(content) | _identity(ctx, report, _PUBLISHED) | own)


def search_public(ctx: Context, query: ReportQuery) -> Page[PublicListing]:
    statement = _matching(_PUBLISHED, query)
    return fetch_page(
        ctx.session,
        statement,
        ComplianceReport.id,
        query,
        lambda row: PublicListing(**_identity(ctx, row, _PUBLISHED), stale=bool(report_inputs.changes_since(ctx, row))),
        newest_first=True,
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
    if later_id := _identity(ctx, report, select(ComplianceReport))["superseded_by_id"]:
        raise ConflictError(f"Report {report.id} is superseded. Use report {later_id}.")


def _own_time(ctx: Context, report: ComplianceReport) -> dict[str, list[Span]] | None:
    """For a participant, by unit, its time in the report's period.

    Release 1.0.0 had no dated owners, so its reports also stay with whoever owned a unit at issue.
    """
    if ctx.caller.participant_id is None:
        return None
    code = ctx.session.get_one(Participant, ctx.caller.participant_id).code
    period = Period(year=report.year, through=report.through)
    at_issue = {unit: [ALL_TIME] for unit, marks in report.input_marks.items() if marks.get("participant") == code}
    scopes = visible_to_caller(ctx, build_scopes(ctx, list(ctx.session.scalars(units.select_visible(ctx))), period))
    return at_issue | {
        s.registration.unit: list(s.visible_spans) for s in scopes if s.registration.unit in report.input_marks
    }


def _identity(ctx: Context, report: ComplianceReport, among: Select[ComplianceReport]) -> dict[str, Any]:
    publication = ctx.session.get(ReportPublication, report.id)
    editions = among.filter_by(kind=report.kind, year=report.year, through=report.through, area_id=report.area_id)
    later = editions.where(ComplianceReport.edition > report.edition).order_by(ComplianceReport.edition)
    stored = ("id", "kind", "year", "through", "edition", "supersedes_id", "created_at")
    return {name: getattr(report, name) for name in stored} | {
        "area": report.area and report.area.code,
        "superseded_by_id": ctx.session.scalar(later.with_only_columns(ComplianceReport.id).limit(1)),
        "published_at": publication and publication.published_at,
    }


def _summarise(ctx: Context, report: ComplianceReport) -> ReportSummary:
    return _summary_within(ctx, report, _own_time(ctx, report))


def _summary_within(ctx: Context, report: ComplianceReport, own: dict[str, list[Span]] | None) -> ReportSummary:
    changed = report_inputs.changes_since(ctx, report)
    shown = [change for change in changed if own is None or change.unit in own]
    identity = _identity(ctx, report, select(ComplianceReport))
    return ReportSummary(**identity, created_by=report.created_by, stale=bool(shown), stale_because=shown)
