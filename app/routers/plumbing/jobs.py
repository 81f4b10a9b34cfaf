"""Run a backtest, study, report or rebuild as a background job, or else while the caller waits.

A caller asks for a job with `Prefer: respond-async` (RFC 7240). In this module, `subject` is what the work is about,
such as an area's code or a report's id.
"""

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
    """Queue the work and answer 202 if the caller prefers a job. Otherwise do it in the pool and return its result."""
    if prefers_async(call):
        return respond_with_job(call, kind, body, subject)
    return call.move_to_pool() or run_inline(call, kind, body, subject)


def run_inline(call: Call, kind: JobKind, body: BaseModel, subject: str | None = None) -> Any:
    """Do the work of a job of this kind in this process, without storing a job, and return its result.

    A kind that creates a resource, such as a study, honours an Idempotency-Key.
    """
    spec = JOB_SPECS[kind]
    if spec.read_result is None:
        return call.run(spec.run, subject or "", body, isolation=spec.isolation)
    return call.create(spec.run, spec.read_result, subject or "", body=body, isolation=spec.isolation)


def prefers_async(call: Call) -> bool:
    """Return whether any `Prefer` header of the request includes `respond-async`."""
    preferences = ",".join(call.request.headers.getlist("Prefer"))
    return re.search(r"(?i)(^|,)\s*respond-async\s*($|[,;])", preferences) is not None


def respond_with_job(
    call: Call, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> Response:
    """Queue the work as a job, and return a 202 response with the job as its body and its URL in `Location`."""
    job = submit_job(call, kind, body, subject, upload)
    headers = {"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async", **call.response.headers}
    return Response(job.model_dump_json(), 202, headers, "application/json")


def submit_job(call: Call, kind: JobKind, body: BaseModel, subject: str | None, upload: Upload | None) -> JobOut:
    """Store a job for a worker and return it. A retry with the same Idempotency-Key returns the same job.

    In a dry run the job is stored all the same, and the worker rolls back its work.
    """

    def submit(ctx: Context) -> JobOut:
        return jobs.submit(ctx, kind, subject, body, upload, dry_run=call.dry_run)

    content = upload.sha256 if upload else body
    committing_call = call.as_dry_run(False)
    # The variant is appended to the request's path and query, hence its space.
    return committing_call.create_idempotently(submit, jobs.read, content, variant=" job")
