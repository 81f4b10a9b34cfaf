"""Backtests, studies, reports and rebuilds: as a job with `Prefer: respond-async` (RFC 7240), or else in the pool."""

import re
from typing import Any

from fastapi import Response
from pydantic import BaseModel

from app.routers.plumbing.calls import Call
from app.schemas.base.common import JobKind
from app.schemas.jobs.jobs import JobOut
from app.services.base.context import Context
from app.services.base.uploads import Upload
from app.services.jobs import jobs
from app.services.jobs.kinds import JOB_SPECS

JOB_ACCEPTED_RESPONSES: dict[int | str, dict[str, Any]] = {
    202: {"model": JobOut, "description": "With `Prefer: respond-async`: the job, which `Location` names"}
}


def queue_or_run(call: Call, kind: JobKind, body: BaseModel, subject: str | None = None) -> BaseModel | Response:
    """Answer a request for work of this kind: with a job if the caller prefers one, and otherwise with its result."""
    if prefers_async(call):
        return respond_with_job(call, kind, body, subject)
    return call.move_to_pool() or run_inline(call, kind, body, subject)


def run_inline(call: Call, kind: JobKind, body: BaseModel, subject: str | None = None) -> Any:
    """Do in this process what a job of this kind would do, and give its result."""
    definition = JOB_SPECS[kind]
    if definition.read_result is None:
        return call.run(definition.run, subject or "", body, isolation=definition.isolation)
    return call.create(definition.run, definition.read_result, subject or "", body=body, isolation=definition.isolation)


def prefers_async(call: Call) -> bool:
    """Tell whether the request has `Prefer: respond-async`."""
    preferences = ",".join(call.request.headers.getlist("Prefer"))
    return re.search(r"(?i)(^|,)\s*respond-async\s*($|[,;])", preferences) is not None


def respond_with_job(
    call: Call, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> Response:
    """Queue the work as a job, and give the 202 that names it."""
    job = submit_job(call, kind, body, subject, upload)
    headers = {"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async", **call.response.headers}
    return Response(job.model_dump_json(), 202, headers, "application/json")


def submit_job(call: Call, kind: JobKind, body: BaseModel, subject: str | None, upload: Upload | None) -> JobOut:
    """Queue the work as a job. In a dry run the job is stored all the same, and it is its work that is rolled back."""

    def submit(ctx: Context) -> JobOut:
        return jobs.submit(ctx, kind, subject, body, upload, dry_run=call.dry_run)

    content = upload.sha256 if upload else body
    return call.as_dry_run(False).create_idempotently(submit, jobs.read, content, variant=" job")
