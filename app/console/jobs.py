"""Long work, with its progress."""

import re

from fastapi import Response
from pydantic import BaseModel

from app.console.rendering import url
from app.console.visits import Sender, Visit, page_router
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, JobKind
from app.schemas.jobs.jobs import JobOut, JobQuery
from app.services.base.uploads import Upload
from app.services.jobs import jobs

router = page_router("/console/jobs")
AREA_RESULTS = {
    "predispatch_backtest": ("predispatch", "backtests"),
    "ldf_backtest": ("predispatch", "factor-backtests"),
    "accuracy_study": ("studies", "accuracy"),
    "loss_study": ("studies", "loss"),
    "methodology_study": ("studies", "methodology"),
}


def started(
    visit: Visit, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> str | None:
    """The page of a new job. It is None if no worker is running, and the caller then does the work itself."""
    if not visit.call.run(jobs.workers).running:
        return None
    job = visit.call.create_once(
        lambda ctx: jobs.submit(ctx, kind, subject, body, upload), jobs.read, lambda: upload.sha256 if upload else body
    )
    return url("jobs", job.id)


def result_page(job: JobOut) -> str | None:
    if job.result_url is None:
        return None
    made_id = found[0] if (found := re.search(r"\d+$", job.result_url)) else None
    if job.kind in AREA_RESULTS:
        return url("areas", job.subject, *AREA_RESULTS[job.kind], made_id)
    if job.kind == "import":
        return url("imports", made_id) if made_id else url("imports")
    if job.kind == "rebuild":
        return url("areas", job.subject, "factors")
    return url("drafts", job.id) if job.kind == "report_draft" else url("reports")


@router.get("")
def list_jobs(visit: Sender) -> Response:
    found = visit.call.run(jobs.search, visit.query(JobQuery, limit=50))
    return visit.page("jobs", jobs=found, result_page=result_page, workers=visit.call.run(jobs.workers))


@router.get("/{id}")
def show_job(visit: Sender, id: Id) -> Response:
    job = visit.call.run(jobs.read, id)
    return visit.page("job", job=job, result=result_page(job), workers=visit.call.run(jobs.workers))


@router.post("/{id}")
def cancel_job(visit: Sender, id: Id) -> Response:
    return visit.act(lambda: visit.call.run(jobs.cancel, id, Explained()), url("jobs", id), lambda v: show_job(v, id))
