"""The Jobs pages, which show long work and its progress, and the helpers by which other pages start such work."""

from fastapi import Response
from pydantic import BaseModel

from app.console.rendering import redirect, url
from app.console.routes import page_router
from app.console.visits import DataSender, Visit
from app.routers.plumbing.jobs import run_inline, submit_job
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, JobKind
from app.schemas.jobs.jobs import JobOut, JobQuery
from app.schemas.registry.frozen_results import RangeIn
from app.services.base.context import Context
from app.services.base.uploads import Upload
from app.services.jobs import jobs
from app.services.registry import areas

router = page_router("/console/jobs")
AREA_RESULT_PATHS = {
    "predispatch_backtest": ("predispatch", "backtests"),
    "ldf_backtest": ("predispatch", "factor-backtests"),
    "accuracy_study": ("studies", "accuracy"),
    "loss_study": ("studies", "loss"),
    "methodology_study": ("studies", "methodology"),
}
"""For each kind of job whose subject is an area: where its results' pages are, under /console/areas/AREA/."""


def queue_if_worker_runs(
    visit: Visit, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> Response | None:
    """Queue a job and redirect to its page. If no worker is running, queue nothing and return None."""
    if not visit.call.run(jobs.worker_status).running:
        return None
    job = submit_job(visit.call, kind, body, subject, upload)
    return redirect(url("jobs", job.id))


def queue_or_run(visit: Visit, kind: JobKind, body: BaseModel, subject: str | None = None) -> Response:
    """Queue long work as a job and redirect to its page. With no worker, do it now and redirect to its result.

    A range is checked first, so that a mistake in it is shown on its form and not as a failed job.
    """
    if isinstance(body, RangeIn) and subject is not None:
        visit.call.run(_check_range, subject, body)
    to_job_page = queue_if_worker_runs(visit, kind, body, subject)
    if to_job_page:
        return to_job_page
    to_pool = visit.call.move_to_pool()
    if to_pool:
        return to_pool
    result = run_inline(visit.call, kind, body, subject)
    return redirect(_url_of_result(kind, subject, result.id))


def _check_range(ctx: Context, area_code: str, body: RangeIn) -> None:
    """Raise InvalidInputError if the range is backwards, too long, or unclear on the area's clock."""
    area = areas.find(ctx, area_code)
    ctx.checked_range_us(area.clock, body.start, body.end)


def result_page_url(job: JobOut) -> str | None:
    """Return the address of the page that shows what a job made, or None if it has stored nothing to show."""
    if job.result_url is None:
        return None
    if job.kind == "report_draft":
        return url("drafts", job.id)
    if job.dry_run:
        return None
    result_id = job.result_url.rpartition("/")[2]
    return _url_of_result(job.kind, job.subject, result_id)


def _url_of_result(kind: JobKind, subject: str | None, result_id: int | str) -> str:
    if kind in AREA_RESULT_PATHS:
        return url("areas", subject, *AREA_RESULT_PATHS[kind], result_id)
    if kind == "import":
        return url("imports", result_id)
    if kind == "rebuild":
        return url("areas", subject, "factors")
    return url("reports")


@router.get("")
def list_jobs(visit: DataSender) -> Response:
    """Show the jobs that the viewer may see, each linked to its result or else to its own page."""
    listed = visit.call.run(jobs.search, visit.parse_query(JobQuery, limit=50))
    return visit.render("jobs", jobs=listed, result_page=result_page_url, workers=visit.call.run(jobs.worker_status))


@router.get("/{id}")
def show_job(visit: DataSender, id: Id) -> Response:
    """Show a job's progress, or why it failed. The page refreshes itself, and opens the result once there is one."""
    job = visit.call.run(jobs.read, id)
    return visit.render("job", job=job, result=result_page_url(job), workers=visit.call.run(jobs.worker_status))


@router.post("/{id}")
def cancel_job(visit: DataSender, id: Id) -> Response:
    """Stop a job that is queued or running."""
    visit.call.run(jobs.cancel, id, Explained())
    return redirect(url("jobs", id))
