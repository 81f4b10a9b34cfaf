"""Issue, publish and download compliance reports."""

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import MANUAL_LIMITS, compliance_year_of
from app.console.clocks import PageClock
from app.console.jobs import queue_if_worker_runs, queue_or_run_for_page
from app.console.parsing import inputs_named, parse_fields
from app.console.rendering import render_page, url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, VerdictReader, Visit, list_all_areas
from app.errors import InvalidInputError, NodecastError, NotFoundError
from app.reports.compliance.layout import TITLES, report_document
from app.reports.compliance.units import verdict_text
from app.reports.formatting import humanise
from app.routers.plumbing.calls import Anonymous
from app.routers.plumbing.downloads import report_response
from app.routers.plumbing.jobs import run_inline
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
ACTION_CONFIRMATIONS = {
    "publish": ("Publish", "Anyone can then read its summary, with each unit's figures, without signing in."),
    "unpublish": ("Unpublish", "Its summary leaves the public list. The report itself stays."),
    "reissue": ("Reissue", "A new edition is worked out from the data as it is now, and supersedes this one."),
}


class _Period(Input):
    period: BillingPeriod


@router.get("/published")
def list_published(request: Request, call: Anonymous) -> Response:
    query = parse_fields(ReportQuery, {"cursor": request.query_params.get("cursor")})
    listed = call.run(reports.search_public, query)
    return render_page("published", reports=listed, titles=TITLES, clock=PageClock.from_areas(list_all_areas(call)))


@router.get("/reports")
def list_reports(visit: VerdictReader) -> Response:
    year = compliance_year_of(visit.call.backend.now().date())
    periods = [
        p for each in (year - 1, year) for p in visit.call.run(billing_periods.search, YearQuery(year=each)).items
    ]
    draft_id = next((period.draft_job_id for period in reversed(periods) if period.final), None)
    return visit.render(
        "reports",
        draft=visit.call.run(jobs.read, draft_id) if draft_id else None,
        reports=visit.call.run(reports.search, visit.parse_query(ReportQuery, limit=20)),
        titles=TITLES,
        limit_inputs=[
            "proposed_limits",
            *(f"{name}_{field}" for name in MANUAL_LIMITS for field in LimitsIn.model_fields),
        ],
        year=min(visit.call.run(coverage.latest_metered_year) or year, year),
        periods=[period for period in periods if period.end <= visit.call.backend.now().date()],
    )


@router.post("/reports")
def draft_or_issue_report(visit: Operator) -> Response:
    try:
        body = _asked_for(visit)
        if visit.form_value("action") in ("draft", "read"):
            return _draft(visit, body, as_a_page=visit.form_value("action") == "read")
    except NodecastError as error:
        return list_reports(visit.with_error(error))
    period = f"through {body.through}" if body.through else f"for {body.year}"
    effect = "It is worked out from the data as it is now. Participants can then read it, and it can never be changed."
    question = f"Issue the {humanise(body.kind or 'annual')} report {period}?"
    confirmation = visit.confirmation_page(question, effect, "Issue the report", url("reports"))
    return confirmation or visit.submit(lambda: queue_or_run_for_page(visit, "report", body), list_reports)


def _draft(visit: Visit, body: ReportIn, *, as_a_page: bool) -> Response:
    """Draft a report, as a page or as a PDF. A page is made by a job if a worker is running."""
    job_page = queue_if_worker_runs(visit, "report_draft", body) if as_a_page else None
    if job_page:
        return RedirectResponse(job_page, 303)
    moved = visit.call.move_to_pool()
    if moved:
        return moved
    draft = run_inline(visit.call, "report_draft", body)
    return _draft_page(visit, draft, body) if as_a_page else report_response(visit.call, report_document(draft), "pdf")


def _draft_page(visit: Visit, draft: ReportDraft, body: ReportIn) -> Response:
    clock = MarketClock(PageClock.from_areas(list_all_areas(visit.call), draft.area).timezone)
    draft = draft.model_copy(update={"created_at": clock.to_local(draft.created_at)})
    unproven = [unit.unit for unit in draft.units if unit.status == "compliant" and verdict_text(unit).tone != "good"]
    return visit.render(
        "draft",
        clock_of=draft.area,
        document=report_document(draft),
        unproven=unproven,
        request=body.model_dump_json(exclude_unset=True),
    )


def _asked_for(visit: Visit) -> ReportIn:
    if drafted := visit.form_value("request"):
        try:
            return ReportIn.model_validate_json(drafted)
        except ValueError:
            raise InvalidInputError("The draft's form has been changed.", "Make the draft again.") from None
    typed = {
        name: {field: visit.form_value(f"{name}_{field}") for field in LimitsIn.model_fields} for name in MANUAL_LIMITS
    }
    proposed = {}
    for name, limits in typed.items():
        if any(limits.values()):
            with inputs_named(name + "_{}"):
                proposed[name] = parse_fields(LimitsIn, limits)
    return visit.parse_form(ReportIn, proposed_limits=proposed)


@router.post("/billing-periods")
@belongs_to("/console/reports")
def mark_billing_period(visit: Operator) -> Response:
    def mark() -> str:
        change = visit.form_choice("action", PERIOD_ACTIONS) if visit.form_value("action") else PERIOD_ACTIONS["final"]
        visit.call.run(billing_periods.put, visit.parse_form(_Period).period, change)
        return url("reports")

    return visit.submit(mark, list_reports)


@router.get("/drafts/{id}")
def show_draft(visit: Operator, id: Id) -> Response:
    job, result = visit.call.run(jobs.read_stored_result, id)
    if job.kind != "report_draft":
        raise NotFoundError(f"Job {id} did not draft a report.")
    body = ReportIn.model_validate(visit.call.run(jobs.read_request_body, id))
    return _draft_page(visit, ReportDraft.model_validate(result), body)


@router.get("/reports/{id}")
@belongs_to("/console/reports")
def download_report(visit: VerdictReader, id: Id) -> Response:
    file_format = visit.parse_query(FormatQuery).format
    return report_response(
        visit.call, report_document(visit.call.run(reports.read, id)), "html" if file_format == "json" else file_format
    )


@router.post("/reports/{id}")
@belongs_to("/console/reports")
def act_on_report(visit: Operator, id: Id) -> Response:
    def act() -> str | Response:
        if visit.form_value("action") == "reissue":
            return queue_or_run_for_page(visit, "report_reissue", ReissueIn(), str(id))
        service = visit.form_choice("action", {"publish": reports.publish, "unpublish": reports.unpublish})
        visit.call.run(service, id, Explained())
        return url("reports")

    verb, effect = visit.form_choice("action", ACTION_CONFIRMATIONS)
    return visit.confirmation_page(
        f"{verb} report {id}?", effect, f"{verb} the report", url("reports")
    ) or visit.submit(act, list_reports)
