"""Issue, publish and download compliance reports."""

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from app.calc.compliance.formulas import MANUAL_LIMITS, year_of
from app.console.jobs import queue_if_worker_runs, start_or_wait
from app.console.rendering import html, url
from app.console.visits import Assessed, Operator, Visit, page_router, validated
from app.errors import InvalidInputError, NodecastError, NotFoundError
from app.reports.compliance.layout import TITLES, report_document
from app.reports.compliance.units import verdict
from app.reports.wording import words
from app.routers.plumbing.calls import Anyone
from app.routers.plumbing.downloads import rendered
from app.routers.plumbing.jobs import do_now
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, FormatQuery, Input
from app.schemas.compliance.reports import ReissueIn, ReportDraft, ReportIn, ReportQuery
from app.schemas.compliance.standards import BillingPeriodIn, LimitsIn, YearQuery
from app.schemas.compliance.verdicts import BillingPeriod
from app.services.compliance import billing_periods, reports
from app.services.jobs import jobs
from app.services.readings import coverage

router = page_router()
PERIOD_ACTIONS = {
    "final": BillingPeriodIn(final=True),
    "lock": BillingPeriodIn(locked=True),
    "unlock": BillingPeriodIn(locked=False),
}
EFFECTS = {
    "publish": ("Publish", "Anyone can then read its summary, with each unit's figures, without signing in."),
    "unpublish": ("Unpublish", "Its summary leaves the public list. The report itself stays."),
    "reissue": ("Reissue", "A new edition is worked out from the data as it is now, and supersedes this one."),
}


class _Period(Input):
    period: BillingPeriod


@router.get("/published")
def list_published(request: Request, call: Anyone) -> Response:
    query = validated(ReportQuery, {"cursor": request.query_params.get("cursor")})
    listed = call.run(reports.search_public, query)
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
        year=min(visit.call.run(coverage.latest_metered_year) or year, year),
        periods=[period for period in periods if period.end <= visit.call.backend.now().date()],
    )


@router.post("/reports")
def draft_or_issue_report(visit: Operator) -> Response:
    try:
        body = _asked_for(visit)
        if visit.text("action") in ("draft", "read"):
            return _draft(visit, body, as_a_page=visit.text("action") == "read")
    except NodecastError as error:
        return list_reports(visit.refused(error))
    period = f"through {body.through}" if body.through else f"for {body.year}"
    effect = "It is worked out from the data as it is now. Participants can then read it, and it can never be changed."
    question = f"Issue the {words(body.kind or 'annual')} report {period}?"
    confirmation = visit.confirmation(question, effect, "Issue the report", url("reports"))
    return confirmation or visit.submit(lambda: start_or_wait(visit, "report", body), list_reports)


def _draft(visit: Visit, body: ReportIn, *, as_a_page: bool) -> Response:
    """Draft a report, as a page or as a PDF. A page is made by a job if a worker is running."""
    job_page = queue_if_worker_runs(visit, "report_draft", body) if as_a_page else None
    if job_page:
        return RedirectResponse(job_page, 303)
    moved = visit.call.move_to_pool()
    if moved:
        return moved
    draft = do_now(visit.call, "report_draft", body)
    return _draft_page(visit, draft, body) if as_a_page else rendered(visit.call, report_document(draft), "pdf")


def _draft_page(visit: Visit, draft: ReportDraft, body: ReportIn) -> Response:
    unproven = [unit.unit for unit in draft.units if unit.status == "compliant" and verdict(unit).tone != "good"]
    return visit.page(
        "draft", document=report_document(draft), unproven=unproven, request=body.model_dump_json(exclude_unset=True)
    )


def _asked_for(visit: Visit) -> ReportIn:
    if drafted := visit.text("request"):
        try:
            return ReportIn.model_validate_json(drafted)
        except ValueError:
            raise InvalidInputError("The draft's form has been changed. Make the draft again.") from None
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
def show_draft(visit: Operator, id: Id) -> Response:
    job, result = visit.call.run(jobs.kept_result, id)
    if job.kind != "report_draft":
        raise NotFoundError(f"Job {id} did not draft a report.")
    body = ReportIn.model_validate(visit.call.run(jobs.request_of, id))
    return _draft_page(visit, ReportDraft.model_validate(result), body)


@router.get("/reports/{id}")
def download_report(visit: Assessed, id: Id) -> Response:
    file_format = visit.query(FormatQuery).format
    return rendered(
        visit.call, report_document(visit.call.run(reports.read, id)), "html" if file_format == "json" else file_format
    )


@router.post("/reports/{id}")
def act_on_report(visit: Operator, id: Id) -> Response:
    def act() -> str | Response:
        if visit.text("action") == "reissue":
            return start_or_wait(visit, "report_reissue", ReissueIn(), str(id))
        service = visit.choice("action", {"publish": reports.publish, "unpublish": reports.unpublish})
        visit.call.run(service, id, Explained())
        return url("reports")

    verb, effect = visit.choice("action", EFFECTS)
    return visit.confirmation(f"{verb} report {id}?", effect, f"{verb} the report", url("reports")) or visit.submit(
        act, list_reports
    )
