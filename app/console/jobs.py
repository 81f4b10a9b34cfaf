"""Long work, with its progress."""

from fastapi import Response
from pydantic import BaseModel

from app.console.rendering import url
from app.console.routes import page_router
from app.console.visits import DataSender, Visit
from app.routers.plumbing.jobs import run_inline, submit_job
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, JobKind
from app.schemas.jobs.jobs import JobOut, JobQuery
from app.services.base.uploads import Upload
from app.services.jobs import jobs

router = page_router("/console/jobs")
AREA_RESULT_PATHS = {
    "predispatch_backtest": ("predispatch", "backtests"),
    "ldf_backtest": ("predispatch", "factor-backtests"),
    "accuracy_study": ("studies", "accuracy"),
    "loss_study": ("studies", "loss"),
    "methodology_study": ("studies", "methodology"),
}


def queue_if_worker_runs(
    visit: Visit, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> str | None:
    """Queue a job, and give the address of its page. It gives None, and queues nothing, if no worker is running."""
    if not visit.call.run(jobs.worker_status).running:
        return None
    return url("jobs", submit_job(visit.call, kind, body, subject, upload).id)


def queue_or_run_for_page(visit: Visit, kind: JobKind, body: BaseModel, subject: str | None = None) -> str | Response:
    """Do long work as a job, or with no worker in the pool, and give the address of the page to show next."""
    elsewhere = queue_if_worker_runs(visit, kind, body, subject) or visit.call.move_to_pool()
    if elsewhere:
        return elsewhere
    return _page_of(kind, subject, run_inline(visit.call, kind, body, subject).id)


def result_page_url(job: JobOut) -> str | None:
    """Give the address of the page that shows what a job made, if it has made anything."""
    if job.result_url is None:
        return None
    if job.kind == "report_draft":
        return url("drafts", job.id)
    if job.dry_run:
        return None
    return _page_of(job.kind, job.subject, job.result_url.rpartition("/")[2])


def _page_of(kind: JobKind, subject: str | None, made_id: int | str) -> str:
    if kind in AREA_RESULT_PATHS:
        return url("areas", subject, *AREA_RESULT_PATHS[kind], made_id)
    if kind == "import":
        return url("imports", made_id)
    if kind == "rebuild":
        return url("areas", subject, "factors")
    return url("reports")


@router.get("")
def list_jobs(visit: DataSender) -> Response:
    found = visit.call.run(jobs.search, visit.parse_query(JobQuery, limit=50))
    return visit.render("jobs", jobs=found, result_page=result_page_url, workers=visit.call.run(jobs.worker_status))


@router.get("/{id}")
def show_job(visit: DataSender, id: Id) -> Response:
    job = visit.call.run(jobs.read, id)
    return visit.render("job", job=job, result=result_page_url(job), workers=visit.call.run(jobs.worker_status))


@router.post("/{id}")
def cancel_job(visit: DataSender, id: Id) -> Response:
    return visit.submit_and_redirect(
        lambda: visit.call.run(jobs.cancel, id, Explained()), url("jobs", id), lambda v: show_job(v, id)
    )
