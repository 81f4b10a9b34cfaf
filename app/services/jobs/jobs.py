"""Submit, follow and cancel jobs."""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Select, delete, exists, false, select

from app.db.models import Job, JobOutcome, JobUpload
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, ForbiddenError, NotFoundError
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


def submit(
    ctx: Context, kind: JobKind, subject: str | None, body: BaseModel, upload: Upload | None, *, dry_run: bool
) -> JobOut:
    """Queue a job. With `dry_run`, the worker will roll its work back."""
    if JOB_SPECS[kind].subject_is_area:
        areas.find(ctx, subject or "")
    return describe(ctx, enqueue.submit_job(ctx, kind, subject, body, upload, dry_run=dry_run))


def read(ctx: Context, job_id: int) -> JobOut:
    return describe(ctx, _find(ctx, job_id))


def search(ctx: Context, query: JobQuery) -> Page[JobOut]:
    statement = _visible(ctx).filter_by(kind=query.kind) if query.kind else _visible(ctx)
    if query.status:
        statement = statement.where(_has_status(query.status))
    return fetch_page(ctx.session, statement, Job.id, query, lambda job: describe(ctx, job), newest_first=True)


def read_stored_result(ctx: Context, job_id: int) -> tuple[JobOut, dict[str, Any] | None]:
    job = read(ctx, job_id)
    if job.status != "succeeded":
        raise ConflictError(f"Job {job_id} has no result: its status is {job.status}.")
    return job, ctx.session.get_one(JobOutcome, job_id).result


def read_request_body(ctx: Context, job_id: int) -> dict[str, Any]:
    return _find(ctx, job_id).body


def cancel(ctx: Context, job_id: int, why: Explained) -> JobOut:
    job = _find(ctx, job_id)
    if not ctx.caller.is_operator and job.api_key_id != ctx.caller.key_id:
        raise ForbiddenError(f"Job {job_id} is another key's. Only that key or an operator can cancel it.")
    if (outcome := ctx.session.get(JobOutcome, job_id)) is None:
        finish(ctx, job, JobOutcome(status="cancelled"))
        audit.record(ctx, "cancel", "job", job_id, after={"status": "cancelled"}, reason=why.reason)
    elif outcome.status != "cancelled":
        raise ConflictError(f"Job {job_id} has already {outcome.status}, so it cannot be cancelled.")
    return describe(ctx, job)


def finish(ctx: Context, job: Job, outcome: JobOutcome) -> None:
    """If another has finished it first, the transaction loses the race and all that it did is undone."""
    outcome.job_id, outcome.finished_at = job.id, ctx.now()
    insert_racing_row(ctx.session, outcome)
    ctx.session.execute(delete(JobUpload).filter_by(job_id=job.id))
    outbox.publish(ctx, "job.finished", describe(ctx, job))


def worker_status(ctx: Context) -> WorkersOut:
    seconds = queue.seconds_since_heartbeat(ctx)
    return WorkersOut(
        running=seconds is not None and seconds < queue.WORKER_STALLED_SECONDS, seconds_since_heartbeat=seconds
    )


def _has_status(status: JobStatus) -> ColumnElement[bool]:
    if status in ("queued", "running"):
        return ~HAS_ENDED & (Job.started_at.is_(None) if status == "queued" else Job.started_at.is_not(None))
    return HAS_ENDED.where(JobOutcome.status == status)


def _visible(ctx: Context) -> Select[Job]:
    """Those whose whole result the caller may read."""
    caller = ctx.caller
    if caller.is_operator:
        return select(Job)
    own = {
        "system": Job.kind.in_([name for name, kind in JOB_SPECS.items() if kind.result_path]),
        "participant": Job.participant_id == caller.participant_id,
        "metering": Job.api_key_id == caller.key_id,
    }
    return select(Job).where(own.get(caller.role, false()))


def _find(ctx: Context, job_id: int) -> Job:
    if job := ctx.session.scalar(_visible(ctx).where(Job.id == job_id)):
        return job
    raise NotFoundError(f"There is no job {job_id}. GET /v1/jobs lists those that this key can see.")


def describe(ctx: Context, job: Job) -> JobOut:
    outcome = ctx.session.get(JobOutcome, job.id)
    status = outcome.status if outcome else "running" if job.started_at else "queued"
    return JobOut(
        **{name: getattr(job, name) for name in ("id", "created_at", "created_by", "kind", "subject", "attempts")},
        dry_run=job.dry_run,
        status=status,
        progress_pct=100 if status == "succeeded" else job.progress_pct,
        stage=None if outcome else job.stage,
        started_at=job.started_at,
        finished_at=outcome and outcome.finished_at,
        result_url=outcome and outcome.result_url,
        problem=outcome and outcome.problem,
    )
