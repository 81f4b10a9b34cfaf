"""Issue, read and publish compliance reports (clauses 3.1.2, 4.4 and 4.5.3).

An issued report's content never changes. Reports of the same kind, period and area are editions of one another, and
each supersedes the one before. A report is stale once its inputs have changed, which is checked whenever it is read.
Publishing a report makes a summary of it readable without a key.
"""

from typing import Any

from sqlalchemy import Select, select

from app.db.models import ComplianceReport, Participant, ReportPublication
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, NotFoundError
from app.remedies import Wording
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

_SELECT_ALL = select(ComplianceReport)
_SELECT_PUBLISHED = select(ComplianceReport).where(ComplianceReport.id.in_(select(ReportPublication.report_id)))


def issue(ctx: Context, body: ReportIn) -> ReportOut:
    """Calculate a report, store it with the fingerprints of its inputs, and notify subscribers.

    The new report supersedes any earlier one of the same kind, period and area.
    """
    draft, scopes = drafts.draft_with_scopes(ctx, body)
    columns = draft.model_dump(
        include={"kind", "year", "through", "edition", "supersedes_id", "created_at", "created_by"}
    )
    report = ComplianceReport(
        **columns,
        area_id=areas.find(ctx, body.area).id if body.area else None,
        document=draft.model_dump(mode="json", include=set(ReportContent.model_fields)),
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
        # The previous edition may have an open alert that it is stale, which the monitors can then close.
        queue.defer_unless_waiting(ctx, "review")
    return issued


def reissue(ctx: Context, report_id: int, body: ReissueIn) -> ReportOut:
    """Issue a report's next edition from the present inputs, with the same kind, period, area and proposed limits.

    Raises ConflictError if the report is already superseded.
    """
    report = _find(ctx, report_id)
    _require_latest_edition(ctx, report)
    proposals = {
        technology: LimitsIn.model_validate(limits, from_attributes=True)
        for technology, limits in report_content.proposed_limits(_content(report)).items()
    }
    request = ReportIn(
        kind=report.kind,
        year=report.year,
        through=report.through,
        area=report.area.code if report.area else None,
        proposed_limits=proposals,
        **dict(body),
    )
    return issue(ctx, request)


def read(ctx: Context, report_id: int) -> ReportOut:
    """Return a report as it was issued, and whether it is stale. A participant gets only its own units."""
    report = _find(ctx, report_id)
    content = _content(report)
    owned_spans = _owned_spans(ctx, report)
    if owned_spans is not None:
        content = report_content.restrict_to_own_units(content, owned_spans)
    summary = _summarise_for_units(ctx, report, owned_spans)
    return ReportOut(**dict(summary), **dict(content), own_units_only=owned_spans is not None)


def search(ctx: Context, query: ReportQuery) -> Page[ReportSummary]:
    """Return a page of the matching reports without their content, newest first, each checked for staleness."""
    statement = _filter_by_query(_SELECT_ALL, query)
    return fetch_page(
        ctx.session, statement, ComplianceReport.id, query, lambda report: _summarise(ctx, report), newest_first=True
    )


def publish(ctx: Context, report_id: int, why: Explained) -> ReportSummary:
    """Make a report's public summary readable without a key. Publishing it again changes nothing.

    Raises ConflictError if the report is superseded or stale.
    """
    report = _find(ctx, report_id)
    if ctx.session.get(ReportPublication, report_id) is None:
        _require_latest_edition(ctx, report)
        if report_inputs.changes_since(ctx, report):
            raise ConflictError(f"Report {report_id} is stale.", "Reissue it, and publish the new edition.")
        insert_racing_row(ctx.session, ReportPublication(report_id=report_id, published_at=ctx.now()))
        audit.record(ctx, "publish", "compliance_report", report_id, after={"published": True}, reason=why.reason)
    return _summarise(ctx, report)


def unpublish(ctx: Context, report_id: int, why: Explained) -> ReportSummary:
    """Take a report out of public view, if it is published. The report itself stays."""
    report = _find(ctx, report_id)
    publication = ctx.session.get(ReportPublication, report_id, with_for_update=True)
    if publication:
        ctx.session.delete(publication)
        ctx.session.flush()
        audit.record(ctx, "unpublish", "compliance_report", report_id, after={"published": False}, reason=why.reason)
    return _summarise(ctx, report)


def read_public(ctx: Context, report_id: int) -> PublicReport:
    """Return the summary of a report that anyone may read. Raises NotFoundError unless the report is published."""
    report = ctx.session.scalar(_SELECT_PUBLISHED.where(ComplianceReport.id == report_id))
    if report is None:
        raise NotFoundError(
            f"No report {report_id} is published.", "GET /v1/public/compliance-reports lists those that are."
        )
    content = _content(report)
    stale_units = {change.unit for change in report_inputs.changes_since(ctx, report)}
    public_units = [
        dict(unit) | {"participant_name": content.participants.get(unit.participant), "stale": unit.unit in stale_units}
        for unit in content.units
    ]
    public_fields = {
        "units": public_units,
        "stale": bool(stale_units),
        "issuer": content.letter.issuer if content.letter else None,
    }
    edition_fields = _edition_fields(ctx, report, _SELECT_PUBLISHED)
    # The public models take only their own fields, so validation drops all that is private.
    return PublicReport.model_validate(dict(content) | edition_fields | public_fields)


def search_public(ctx: Context, query: ReportQuery) -> Page[PublicListing]:
    """Return a page of the matching published reports, newest first, each checked for staleness."""

    def describe(report: ComplianceReport) -> PublicListing:
        edition_fields = _edition_fields(ctx, report, _SELECT_PUBLISHED)
        return PublicListing(**edition_fields, stale=bool(report_inputs.changes_since(ctx, report)))

    statement = _filter_by_query(_SELECT_PUBLISHED, query)
    return fetch_page(ctx.session, statement, ComplianceReport.id, query, describe, newest_first=True)


def _filter_by_query(statement: Select[ComplianceReport], query: ReportQuery) -> Select[ComplianceReport]:
    return statement.filter_by(**query.model_dump(include={"year", "kind"}, exclude_none=True))


def _find(ctx: Context, report_id: int) -> ComplianceReport:
    report = ctx.session.get(ComplianceReport, report_id)
    if report is None:
        remedy = Wording(
            api="GET /v1/compliance-reports lists them.",
            command="`nodecast report` lists them.",
            console="They are listed under Compliance > Reports.",
        )
        raise NotFoundError(f"There is no report {report_id}.", remedy)
    return report


def _content(report: ComplianceReport) -> ReportContent:
    return ReportContent.model_validate(report.document)


def _require_latest_edition(ctx: Context, report: ComplianceReport) -> None:
    next_edition_id = _edition_fields(ctx, report, _SELECT_ALL)["superseded_by_id"]
    if next_edition_id:
        raise ConflictError(f"Report {report.id} is superseded.", f"Use report {next_edition_id}.")


def _owned_spans(ctx: Context, report: ComplianceReport) -> dict[str, list[Span]] | None:
    """Return the report's units that the calling participant may see, by code, each with its time of ownership.

    None means that the caller is not a participant, and sees the whole report.
    """
    if ctx.caller.participant_id is None:
        return None
    participant_code = ctx.session.get_one(Participant, ctx.caller.participant_id).code
    period = Period(year=report.year, through=report.through)
    # Release 1.0.0 had no dated owners, so its reports also stay visible to whoever owned a unit when they were issued.
    spans_by_unit = {
        unit_code: [ALL_TIME]
        for unit_code, marks in report.input_marks.items()
        if marks.get("participant") == participant_code
    }
    fleet = list(ctx.session.scalars(units.select_visible(ctx)))
    for scope in visible_to_caller(ctx, build_scopes(ctx, fleet, period)):
        unit_code = scope.registration.unit
        if unit_code in report.input_marks:
            spans_by_unit[unit_code] = list(scope.visible_spans)
    return spans_by_unit


def _edition_fields(ctx: Context, report: ComplianceReport, among: Select[ComplianceReport]) -> dict[str, Any]:
    """Return the API's fields that identify a report and place it among its editions.

    `superseded_by_id` is the next edition that `among` selects, so that the public never learns of an unpublished one.
    """
    publication = ctx.session.get(ReportPublication, report.id)
    editions = among.filter_by(kind=report.kind, year=report.year, through=report.through, area_id=report.area_id)
    later_editions = editions.where(ComplianceReport.edition > report.edition).order_by(ComplianceReport.edition)
    return {
        "id": report.id,
        "kind": report.kind,
        "year": report.year,
        "through": report.through,
        "edition": report.edition,
        "supersedes_id": report.supersedes_id,
        "created_at": report.created_at,
        "area": report.area.code if report.area else None,
        "superseded_by_id": ctx.session.scalar(later_editions.with_only_columns(ComplianceReport.id).limit(1)),
        "published_at": publication.published_at if publication else None,
    }


def _summarise(ctx: Context, report: ComplianceReport) -> ReportSummary:
    """Return a report's summary as the caller may see it."""
    return _summarise_for_units(ctx, report, _owned_spans(ctx, report))


def _summarise_for_units(
    ctx: Context, report: ComplianceReport, owned_spans: dict[str, list[Span]] | None
) -> ReportSummary:
    """Return a report's summary. With `owned_spans`, only changes to those units make it stale."""
    changes = report_inputs.changes_since(ctx, report)
    if owned_spans is not None:
        changes = [change for change in changes if change.unit in owned_spans]
    edition_fields = _edition_fields(ctx, report, _SELECT_ALL)
    return ReportSummary(**edition_fields, created_by=report.created_by, stale=bool(changes), stale_because=changes)
