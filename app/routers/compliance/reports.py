"""Routes that draft, issue, publish and read compliance reports."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from app.reports.compliance.layout import public_document, report_document
from app.routers.plumbing.calls import Anonymous, Operator, VerdictReader
from app.routers.plumbing.downloads import REPORT_FILE_RESPONSES, report_response
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, queue_or_run
from app.routers.plumbing.parameters import FormatParams, Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.compliance.reports import (
    PublicListing,
    PublicReport,
    ReissueIn,
    ReportDraft,
    ReportIn,
    ReportOut,
    ReportQuery,
    ReportSummary,
)
from app.services.compliance import reports

router = api_router("Compliance reports")
ReportListParams = Annotated[ReportQuery, Query()]


@router.post("/compliance-reports", status_code=201, response_model=ReportOut, responses=JOB_ACCEPTED_RESPONSES)
def issue_report(call: Operator, body: ReportIn) -> BaseModel | Response:
    """Calculate a compliance report and store it, after which it never changes.

    The report supersedes any earlier one of the same kind, period and area.
    """
    return queue_or_run(call, "report", body)


@router.post(
    "/compliance-reports/draft", response_model=ReportDraft, responses=REPORT_FILE_RESPONSES | JOB_ACCEPTED_RESPONSES
)
def draft_report(call: Operator, body: ReportIn, query: FormatParams) -> BaseModel | Response:
    """Preview a compliance report, marked as a draft. No report is issued, numbered, superseded or stored."""
    draft = queue_or_run(call, "report_draft", body)
    if isinstance(draft, ReportDraft) and query.format != "json":
        return report_response(call, report_document(draft), query.format)
    return draft


@router.get("/compliance-reports")
def list_reports(call: VerdictReader, query: ReportListParams) -> Page[ReportSummary]:
    """List the issued reports, newest first. A report is `stale` if its inputs have changed since it was issued."""
    return call.run(reports.search, query)


@router.get("/compliance-reports/{id}", response_model=ReportOut, responses=REPORT_FILE_RESPONSES)
def read_report(call: VerdictReader, id: Id, query: FormatParams) -> ReportOut | Response:
    """Get a report as it was issued, as JSON or as a file. A participant's copy has only its own units.

    With a file, the `Nodecast-Stale` header says whether the report's inputs have changed since.
    """
    report = call.run(reports.read, id)
    if query.format == "json":
        return report
    response = report_response(call, report_document(report), query.format)
    response.headers["Nodecast-Stale"] = str(report.stale).lower()
    return response


@router.post("/compliance-reports/{id}/publication")
def publish_report(call: Operator, id: Id, why: ReasonParams) -> ReportSummary:
    """Publish a report's summary, so that it can be read without a key.

    A stale or superseded report cannot be published.
    """
    return call.run(reports.publish, id, why)


@router.delete("/compliance-reports/{id}/publication")
def unpublish_report(call: Operator, id: Id, why: ReasonParams) -> ReportSummary:
    """Take a report's summary out of public view. The report itself is kept."""
    return call.run(reports.unpublish, id, why)


@router.post(
    "/compliance-reports/{id}/reissue", status_code=201, response_model=ReportOut, responses=JOB_ACCEPTED_RESPONSES
)
def reissue_report(call: Operator, id: Id, body: ReissueIn | None = None) -> BaseModel | Response:
    """Issue a new edition of a report from today's inputs. The new edition says what has changed."""
    return queue_or_run(call, "report_reissue", body or ReissueIn(), str(id))


@router.get("/public/compliance-reports")
def list_public_reports(call: Anonymous, query: ReportListParams) -> Page[PublicListing]:
    """List the published reports. This needs no key."""
    return call.run(reports.search_public, query)


@router.get("/public/compliance-reports/{id}", response_model=PublicReport, responses=REPORT_FILE_RESPONSES)
def read_public_report(call: Anonymous, id: Id, query: FormatParams) -> PublicReport | Response:
    """Get a published report's summary: the fleet, each unit's figures, and what is stale. This needs no key."""
    report = call.run(reports.read_public, id)
    if query.format == "json":
        return report
    return report_response(call, public_document(report), query.format)
