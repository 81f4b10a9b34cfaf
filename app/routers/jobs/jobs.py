"""Routes that follow and cancel jobs, which are long requests that a background worker runs."""

from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from app.errors import InvalidInputError
from app.reports.compliance.layout import report_document
from app.routers.plumbing.calls import DataSender
from app.routers.plumbing.downloads import REPORT_FILE_RESPONSES, report_response
from app.routers.plumbing.parameters import FormatParams, Id, ReasonParams
from app.routers.plumbing.routes import DRY_RUN_HEADER, api_router
from app.schemas.base.common import Page
from app.schemas.compliance.reports import ReportDraft
from app.schemas.jobs.jobs import JobOut, JobQuery, WorkersOut
from app.services.jobs import jobs

router = api_router("Jobs")
REDIRECT_RESPONSES: dict[int | str, dict[str, Any]] = {303: {"description": "The result has an address of its own"}}


@router.get("/jobs")
def list_jobs(call: DataSender, query: Annotated[JobQuery, Query()]) -> Page[JobOut]:
    """List the jobs made with `Prefer: respond-async`, newest first. A key sees those whose result it may read."""
    return call.run(jobs.search, query)


@router.get("/jobs/{id}")
def read_job(call: DataSender, id: Id) -> JobOut:
    """Get a job's status and progress. A job that succeeded has a `result_url`, and one that failed has a `problem`."""
    return call.run(jobs.read, id)


@router.get("/jobs/{id}/result", response_model=dict[str, Any], responses=REPORT_FILE_RESPONSES | REDIRECT_RESPONSES)
def read_job_result(call: DataSender, id: Id, query: FormatParams) -> dict[str, Any] | Response:
    """Get the result of a job that succeeded.

    The result of a rebuild, a dry run or a draft report is returned here, and a draft can be had in any `format`. For
    other jobs, the answer is a redirect to what the job created.
    """
    job, result = call.run(jobs.read_stored_result, id)
    if job.dry_run:
        call.response.headers[DRY_RUN_HEADER] = "true"
    if result is None:
        format_query = "" if query.format == "json" else f"?format={query.format}"
        return RedirectResponse(f"{job.result_url}{format_query}", 303)
    if query.format == "json":
        return result
    if job.kind != "report_draft":
        raise InvalidInputError(f"The result of job {id} is only JSON.", "Leave format out.", field="format")
    draft = ReportDraft.model_validate(result)
    return report_response(call, report_document(draft), query.format)


@router.delete("/jobs/{id}")
def cancel_job(call: DataSender, id: Id, why: ReasonParams) -> JobOut:
    """Cancel a job, so that none of its work is stored. A job that has already succeeded or failed answers 409."""
    return call.run(jobs.cancel, id, why)


@router.get("/workers")
def read_workers(call: DataSender) -> WorkersOut:
    """Check whether any background worker is running. Jobs, the cycle, alerts and deliveries all need one."""
    return call.run(jobs.worker_status)
