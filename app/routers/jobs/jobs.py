from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from app.errors import InvalidInputError
from app.reports.compliance.layout import report_document
from app.routers.plumbing.calls import Sender
from app.routers.plumbing.downloads import ALSO_RENDERED, rendered
from app.routers.plumbing.parameters import Format, Id, Why
from app.routers.plumbing.routes import DRY_RUN_HEADER, api_router
from app.schemas.base.common import Page
from app.schemas.compliance.reports import ReportDraft
from app.schemas.jobs.jobs import JobOut, JobQuery, WorkersOut
from app.services.jobs import jobs

router = api_router("Jobs")
KEPT_ELSEWHERE: dict[int | str, dict[str, Any]] = {303: {"description": "The result has an address of its own"}}


@router.get("/jobs")
def list_jobs(call: Sender, query: Annotated[JobQuery, Query()]) -> Page[JobOut]:
    """Requests made with `Prefer: respond-async`, newest first. A key sees those whose result it may read."""
    return call.run(jobs.search, query)


@router.get("/jobs/{id}")
def read_job(call: Sender, id: Id) -> JobOut:
    """A job's status and progress, and then its `result_url` or its `problem`."""
    return call.run(jobs.read, id)


@router.get("/jobs/{id}/result", response_model=dict[str, Any], responses=ALSO_RENDERED | KEPT_ELSEWHERE)
def read_job_result(call: Sender, id: Id, query: Format) -> dict[str, Any] | Response:
    """What a rebuild, a dry run or a draft gave. A draft can be had in any `format`."""
    job, result = call.run(jobs.kept_result, id)
    if job.dry_run:
        call.response.headers[DRY_RUN_HEADER] = "true"
    if result is None:
        return RedirectResponse(f"{job.result_url}" + f"?format={query.format}" * (query.format != "json"), 303)
    if query.format == "json":
        return result
    if job.kind != "report_draft":
        raise InvalidInputError(f"The result of job {id} is only JSON. Leave format out.")
    return rendered(call, report_document(ReportDraft.model_validate(result)), query.format)


@router.delete("/jobs/{id}")
def cancel_job(call: Sender, id: Id, why: Why) -> JobOut:
    """It stops, and none of its work is stored. One that has already ended answers 409."""
    return call.run(jobs.cancel, id, why)


@router.get("/workers")
def read_workers(call: Sender) -> WorkersOut:
    """Whether any worker is running."""
    return call.run(jobs.workers)
