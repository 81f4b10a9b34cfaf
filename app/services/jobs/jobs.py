"""Submit, follow and cancel jobs."""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Select, delete, exists, false, select

from app.db.models import Job, JobOutcome, JobUpload
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, ForbiddenError, NotFoundError
from app.remedies import see_list
from app.schemas.base.common import Explained, JobKind, Page
from app.schemas.jobs.jobs import JobOut, JobQuery, JobStatus, WorkersOut
from app.services.alerts import outbox
from app.services.base import audit, enqueue, queue
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.base.uploads import Upload
from app.services.jobs.kinds import JOB_SPECS
from app.services.registry import areas

HAS_ENDED = exists().where(JobOutcome.job_id == Job.id)
"""The SQL condition that a job has succeeded, failed or been cancelled."""


def submit(
    ctx: Context, kind: JobKind, subject: str | None, body: BaseModel, upload: Upload | None, *, dry_run: bool
) -> JobOut:
    """Queue a job. With `dry_run`, the worker will roll its work back."""
    if JOB_SPECS[kind].subject_is_area:
        areas.find(ctx, subject or "")  # Refuse an unknown area now, and not when the job runs.
    job = enqueue.submit_job(ctx, kind, subject, body, upload, dry_run=dry_run)
    return describe(ctx, job)


def read(ctx: Context, job_id: int) -> JobOut:
    """Return a job's status and progress. Raises NotFoundError unless the caller may see it."""
    return describe(ctx, _find(ctx, job_id))


def search(ctx: Context, query: JobQuery) -> Page[JobOut]:
    """Return a page of the matching jobs that the caller may see, newest first."""
    statement = _select_visible(ctx)
    if query.kind:
        statement = statement.filter_by(kind=query.kind)
    if query.status:
        statement = statement.where(_has_status(query.status))
    return fetch_page(ctx.session, statement, Job.id, query, lambda job: describe(ctx, job), newest_first=True)


def read_stored_result(ctx: Context, job_id: int) -> tuple[JobOut, dict[str, Any] | None]:
    """Return a job and the result that it holds, which is None if the result is stored elsewhere, at `result_url`.

    Raises ConflictError unless the job has succeeded.
    """
    job = read(ctx, job_id)
    if job.status != "succeeded":
        raise ConflictError(f"Job {job_id} has no result: its status is {job.status}.")
    return job, ctx.session.get_one(JobOutcome, job_id).result


def read_request_body(ctx: Context, job_id: int) -> dict[str, Any]:
    """Return the request that a job was submitted with, as JSON with only the fields that were given."""
    return _find(ctx, job_id).body


def cancel(ctx: Context, job_id: int, why: Explained) -> JobOut:
    """Cancel a queued or running job, so that none of its work is stored. Cancelling it again does nothing.

    Raises ForbiddenError unless the caller is an operator or submitted it, and ConflictError if it succeeded or failed.
    """
    job = _find(ctx, job_id)
    if not ctx.caller.is_operator and job.api_key_id != ctx.caller.key_id:
        raise ForbiddenError(f"Job {job_id} is another key's.", "Only that key or an operator can cancel it.")
    outcome = ctx.session.get(JobOutcome, job_id)
    if outcome is None:
        finish(ctx, job, JobOutcome(status="cancelled"))
        audit.record(ctx, "cancel", "job", job_id, after={"status": "cancelled"}, reason=why.reason)
    elif outcome.status != "cancelled":
        raise ConflictError(f"Job {job_id} has already {outcome.status}, so it cannot be cancelled.")
    return describe(ctx, job)


def finish(ctx: Context, job: Job, outcome: JobOutcome) -> None:
    """Store a job's outcome, delete its uploaded file, and queue the `job.finished` event.

    If another transaction has finished the job first, this one loses the race and all that it did is undone.
    """
    outcome.job_id = job.id
    outcome.finished_at = ctx.now()
    insert_racing_row(ctx.session, outcome)
    ctx.session.execute(delete(JobUpload).filter_by(job_id=job.id))
    outbox.publish(ctx, "job.finished", describe(ctx, job))


def worker_status(ctx: Context) -> WorkersOut:
    """Report whether any worker is running, going by the age of the newest heartbeat."""
    seconds = queue.seconds_since_heartbeat(ctx)
    is_running = seconds is not None and seconds < queue.WORKER_STALLED_SECONDS
    return WorkersOut(running=is_running, seconds_since_heartbeat=seconds)


def _has_status(status: JobStatus) -> ColumnElement[bool]:
    """Return the SQL condition that a job has this status."""
    if status == "queued":
        return ~HAS_ENDED & Job.started_at.is_(None)
    if status == "running":
        return ~HAS_ENDED & Job.started_at.is_not(None)
    return HAS_ENDED.where(JobOutcome.status == status)


def _select_visible(ctx: Context) -> Select[Job]:
    """Return a query for the jobs whose whole result the caller may read."""
    caller = ctx.caller
    if caller.is_operator:
        return select(Job)
    condition_by_role = {
        "system": Job.kind.in_([kind for kind, spec in JOB_SPECS.items() if spec.result_path]),
        "participant": Job.participant_id == caller.participant_id,
        "metering": Job.api_key_id == caller.key_id,
    }
    return select(Job).where(condition_by_role.get(caller.role, false()))


def _find(ctx: Context, job_id: int) -> Job:
    job = ctx.session.scalar(_select_visible(ctx).where(Job.id == job_id))
    if job is None:
        raise NotFoundError(f"There is no job {job_id}.", see_list("/v1/jobs", page="Jobs"))
    return job


def describe(ctx: Context, job: Job) -> JobOut:
    """Turn a job's row, and its outcome if it has ended, into its response."""
    outcome = ctx.session.get(JobOutcome, job.id)
    if outcome:
        status = outcome.status
    elif job.started_at:
        status = "running"
    else:
        status = "queued"
    return JobOut(
        id=job.id,
        created_at=job.created_at,
        created_by=job.created_by,
        kind=job.kind,
        subject=job.subject,
        attempts=job.attempts,
        dry_run=job.dry_run,
        status=status,
        progress_pct=100 if status == "succeeded" else job.progress_pct,
        stage=None if outcome else job.stage,
        started_at=job.started_at,
        finished_at=outcome and outcome.finished_at,
        result_url=outcome and outcome.result_url,
        problem=outcome and outcome.problem,
    )
