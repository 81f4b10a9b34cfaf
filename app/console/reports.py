"""Issue, publish and download compliance reports."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.calc.compliance.formulas import MANUAL_LIMITS, year_of
from app.console.rendering import html, url
from app.console.visits import Assessed, Operator, Visit, page_router, validated
from app.errors import NodecastError, NotFoundError
from app.reports.compliance.layout import TITLES, report_document
from app.routers.plumbing.admission import admit
from app.routers.plumbing.calls import Anyone
from app.routers.plumbing.downloads import rendered
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, FormatQuery, Input
from app.schemas.compliance.reports import ReissueIn, ReportDraft, ReportIn, ReportQuery
from app.schemas.compliance.standards import BillingPeriodIn, LimitsIn, YearQuery
from app.schemas.compliance.verdicts import BillingPeriod
from app.services.compliance import billing_periods, drafts, reports
from app.services.jobs import jobs

router = page_router()
PERIOD_ACTIONS = {
    "final": BillingPeriodIn(final=True),
    "lock": BillingPeriodIn(locked=True),
    "unlock": BillingPeriodIn(locked=False),
}


class _Period(Input):
    period: BillingPeriod


@router.get("/published")
async def list_published(request: Request, call: Anyone) -> Response:
    query = validated(ReportQuery, {"cursor": request.query_params.get("cursor")})
    await admit(request, None)
    listed = await run_in_threadpool(call.run, reports.search_public, query)
    return html("published", reports=listed, titles=TITLES)


@router.get("/reports")
def list_reports(visit: Assessed) -> Response:
    year = year_of(visit.call.backend.now().date())
    periods = [
        p for each in (year - 1, year) for p in visit.call.run(billing_periods.search, YearQuery(year=each)).items
    ]
    draft_id = next((period.draft_job_id for period in reversed(periods) if period.final), None)
    return visit.page(
        "reports",
        draft=visit.call.run(jobs.read, draft_id) if draft_id else None,
        reports=visit.call.run(reports.search, visit.query(ReportQuery, limit=20)),
        titles=TITLES,
        year=year,
        periods=[period for period in periods if period.end <= visit.call.backend.now().date()],
    )


@router.post("/reports")
def issue_report(visit: Operator) -> Response:
    def issue() -> str:
        visit.call.create(reports.issue, reports.read, body=_asked_for(visit), frozen_view=True)
        return url("reports")

    if visit.text("action") != "draft":
        return visit.submit(issue, list_reports)
    try:
        return rendered(report_document(visit.call.run(drafts.draft, _asked_for(visit), frozen_view=True)), "pdf")
    except NodecastError as error:
        return list_reports(visit.refused(error))


def _asked_for(visit: Visit) -> ReportIn:
    typed = {name: {field: visit.text(f"{name}_{field}") for field in LimitsIn.model_fields} for name in MANUAL_LIMITS}
    proposed = {name: validated(LimitsIn, limits) for name, limits in typed.items() if any(limits.values())}
    return visit.body(ReportIn, proposed_limits=proposed)


@router.post("/billing-periods")
def mark_billing_period(visit: Operator) -> Response:
    def mark() -> str:
        change = visit.choice("action", PERIOD_ACTIONS) if visit.text("action") else PERIOD_ACTIONS["final"]
        visit.call.run(billing_periods.put, visit.body(_Period).period, change)
        return url("reports")

    return visit.submit(mark, list_reports)


@router.get("/drafts/{id}")
def download_draft(visit: Operator, id: Id) -> Response:
    job, result = visit.call.run(jobs.kept_result, id)
    if job.kind != "report_draft":
        raise NotFoundError(f"Job {id} did not draft a report.")
    return rendered(report_document(ReportDraft.model_validate(result)), "pdf")


@router.get("/reports/{id}")
def download_report(visit: Assessed, id: Id) -> Response:
    file_format = visit.query(FormatQuery).format
    return rendered(report_document(visit.call.run(reports.read, id)), "html" if file_format == "json" else file_format)


@router.post("/reports/{id}")
def act_on_report(visit: Operator, id: Id) -> Response:
    def act() -> str:
        if visit.text("action") == "reissue":
            visit.call.create(
                reports.reissue, lambda ctx, _old, new: reports.read(ctx, new), id, body=ReissueIn(), frozen_view=True
            )
        else:
            visit.call.run(
                visit.choice("action", {"publish": reports.publish, "unpublish": reports.unpublish}), id, Explained()
            )
        return url("reports")

    return visit.submit(act, list_reports)
