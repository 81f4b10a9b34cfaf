"""The Reports pages, which draft, issue, publish and download compliance reports, and mark billing periods."""

from fastapi import Request, Response

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import MANUAL_LIMITS, compliance_year_of
from app.console.clocks import PageClock
from app.console.jobs import queue_if_worker_runs, queue_or_run
from app.console.parsing import inputs_named, parse_fields
from app.console.rendering import redirect, render_page, url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, VerdictReader, Visit, list_all_areas
from app.errors import InvalidInputError, NotFoundError
from app.reports.compliance.layout import TITLES, report_document
from app.reports.compliance.units import verdict_paragraph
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
"""The change that each button of the billing periods' form makes."""
ACTION_CONFIRMATIONS = {
    "publish": ("Publish", "Anyone can then read its summary, with each unit's figures, without signing in."),
    "unpublish": ("Unpublish", "Its summary leaves the public list. The report itself stays."),
    "reissue": ("Reissue", "A new edition is worked out from the data as it is now, and supersedes this one."),
}
"""For each button in a report's row: its verb, and the effect that the confirmation page describes."""
LIMIT_INPUTS = [f"{technology}_{field}" for technology in MANUAL_LIMITS for field in LimitsIn.model_fields]
"""The names of the inputs for proposed limits, such as `solar_mape_limit_pct`."""


class _Period(Input):
    period: BillingPeriod


@router.get("/published")
def list_published(request: Request, call: Anonymous) -> Response:
    """Show the published reports to anyone, without signing in."""
    query = parse_fields(ReportQuery, {"cursor": request.query_params.get("cursor")})
    published = call.run(reports.search_public, query)
    clock = PageClock.from_areas(list_all_areas(call))
    return render_page("published", reports=published, titles=TITLES, clock=clock)


@router.get("/reports")
def list_reports(visit: VerdictReader) -> Response:
    """Show the issued reports and, to an operator, the forms that issue one and that mark billing periods."""
    run = visit.call.run
    today = visit.call.backend.now().date()
    this_year = compliance_year_of(today)
    periods = []
    for year in (this_year - 1, this_year):
        periods += run(billing_periods.search, YearQuery(year=year)).items
    latest_draft_job_id = next((period.draft_job_id for period in reversed(periods) if period.final), None)
    return visit.render(
        "reports",
        draft=run(jobs.read, latest_draft_job_id) if latest_draft_job_id else None,
        reports=run(reports.search, visit.parse_query(ReportQuery, limit=20)),
        titles=TITLES,
        limit_inputs=["proposed_limits", *LIMIT_INPUTS],
        year=min(run(coverage.latest_metered_year) or this_year, this_year),
        periods=[period for period in periods if period.end <= today],
    )


@router.post("/reports")
def draft_or_issue_report(visit: Operator) -> Response:
    """Draft a report as a page or as a PDF, which stores no report, or else issue it once that is confirmed."""
    body = _report_request(visit)
    action = visit.form_value("action")
    if action in ("draft", "read"):
        return _draft(visit, body, as_a_page=action == "read")
    period = f"through {body.through}" if body.through else f"for {body.year}"
    question = f"Issue the {humanise(body.kind or 'annual')} report {period}?"
    effect = "It is worked out from the data as it is now. Participants can then read it, and it can never be changed."
    confirmation = visit.confirmation_page(question, effect, "Issue the report", url("reports"))
    if confirmation:
        return confirmation
    return queue_or_run(visit, "report", body)


def _draft(visit: Visit, body: ReportIn, *, as_a_page: bool) -> Response:
    """Draft a report, as a page or as a PDF. A page is made by a job if a worker is running."""
    to_job_page = queue_if_worker_runs(visit, "report_draft", body) if as_a_page else None
    if to_job_page:
        return to_job_page
    to_pool = visit.call.move_to_pool()
    if to_pool:
        return to_pool
    draft = run_inline(visit.call, "report_draft", body)
    if as_a_page:
        return _draft_page(visit, draft, body)
    return report_response(visit.call, report_document(draft), "pdf")


def _draft_page(visit: Visit, draft: ReportDraft, body: ReportIn) -> Response:
    """Draw a draft, with its request in a hidden input so that "Issue" asks for the same report."""
    timezone = PageClock.from_areas(list_all_areas(visit.call), draft.area).timezone
    draft = draft.model_copy(update={"created_at": MarketClock(timezone).to_local(draft.created_at)})
    unproven = [
        unit.unit for unit in draft.units if unit.status == "compliant" and verdict_paragraph(unit).tone != "good"
    ]
    return visit.render(
        "draft",
        clock_of=draft.area,
        document=report_document(draft),
        unproven=unproven,
        request=body.model_dump_json(exclude_unset=True),
    )


def _report_request(visit: Visit) -> ReportIn:
    """Read which report is wanted: from a draft page's hidden input, or else from the fields of the Reports page."""
    request_of_draft = visit.form_value("request")
    if request_of_draft:
        try:
            return ReportIn.model_validate_json(request_of_draft)
        except ValueError:
            raise InvalidInputError("The draft's form has been changed.", "Make the draft again.") from None
    proposed_limits = {}
    for technology in MANUAL_LIMITS:
        typed = {field: visit.form_value(f"{technology}_{field}") for field in LimitsIn.model_fields}
        if any(typed.values()):
            with inputs_named(technology + "_{}"):
                proposed_limits[technology] = parse_fields(LimitsIn, typed)
    return visit.parse_form(ReportIn, proposed_limits=proposed_limits)


@router.post("/billing-periods")
@belongs_to("/console/reports")
def mark_billing_period(visit: Operator) -> Response:
    """Mark a billing period final, or lock or unlock it, as the button that was pressed says."""
    change = visit.form_choice("action", PERIOD_ACTIONS) if visit.form_value("action") else PERIOD_ACTIONS["final"]
    visit.call.run(billing_periods.put, visit.parse_form(_Period).period, change)
    return redirect(url("reports"))


@router.get("/drafts/{id}")
def show_draft(visit: Operator, id: Id) -> Response:
    """Show the draft report that the job with this id made."""
    job, result = visit.call.run(jobs.read_stored_result, id)
    if job.kind != "report_draft":
        raise NotFoundError(f"Job {id} did not draft a report.", "Make a draft under Compliance > Reports.")
    body = ReportIn.model_validate(visit.call.run(jobs.read_request_body, id))
    return _draft_page(visit, ReportDraft.model_validate(result), body)


@router.get("/reports/{id}")
@belongs_to("/console/reports")
def download_report(visit: VerdictReader, id: Id) -> Response:
    """Send an issued report in the address's `format`, by default as HTML."""
    file_format = visit.parse_query(FormatQuery).format
    document = report_document(visit.call.run(reports.read, id))
    return report_response(visit.call, document, "html" if file_format == "json" else file_format)


@router.post("/reports/{id}")
@belongs_to("/console/reports")
def act_on_report(visit: Operator, id: Id) -> Response:
    """Publish, unpublish or reissue a report, once that is confirmed."""
    verb, effect = visit.form_choice("action", ACTION_CONFIRMATIONS)
    confirmation = visit.confirmation_page(f"{verb} report {id}?", effect, f"{verb} the report", url("reports"))
    if confirmation:
        return confirmation
    if visit.form_value("action") == "reissue":
        return queue_or_run(visit, "report_reissue", ReissueIn(), str(id))
    service = visit.form_choice("action", {"publish": reports.publish, "unpublish": reports.unpublish})
    visit.call.run(service, id, Explained())
    return redirect(url("reports"))
