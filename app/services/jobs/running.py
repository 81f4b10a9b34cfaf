"""Run a job, so that it has its effect once however often it is started.

A worker calls `begin_attempt`, and then `run` in a process of its pool. The job's work and its outcome are committed in
one transaction, so an attempt that is cut short leaves nothing behind.
"""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Any, cast
from urllib.parse import quote

from pydantic import BaseModel
from sqlalchemy import select, update
from sqlalchemy.exc import SQLAlchemyError

from app.db.models import ApiKey, Job, JobOutcome, JobUpload
from app.db.sql_helpers import CONNECTION_ERRORS
from app.errors import NodecastError, UnauthenticatedError
from app.schemas.base.common import Problem, Role
from app.services.base.context import SERVER_CALLER, Backend, Caller, Context
from app.services.base.idempotency import HasId
from app.services.base.uploads import Upload
from app.services.jobs import jobs
from app.services.jobs.kinds import JOB_SPECS
from app.services.readings import imports

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
PROGRESS_EVERY_SECONDS = 0.5
"""Within one stage, progress is written at most this often."""
MAX_UNFINISHED_SHARE = 0.99
"""A job shows 100% only once it has succeeded."""


def has_ended(ctx: Context, job_id: int) -> bool:
    """Tell whether the job has succeeded, failed or been cancelled."""
    return ctx.session.get(JobOutcome, job_id) is not None


def begin_attempt(ctx: Context, job_id: int) -> bool:
    """Count a new attempt, reset the job's progress, and return True.

    Returns False instead if the job has ended, or if it has used up MAX_ATTEMPTS, in which case it is marked as failed.
    """
    job = ctx.session.get_one(Job, job_id)
    if has_ended(ctx, job_id):
        return False
    if job.attempts >= MAX_ATTEMPTS:
        cause = f"Its process stopped in each of {job.attempts} attempts, perhaps for want of memory."
        _fail(ctx, job_id, NodecastError(cause, "Ask for less at once."))
        return False
    job.attempts += 1
    job.started_at = job.started_at or ctx.now()
    job.progress_pct = 0
    job.stage = "Starting"
    return True


def refund_attempt(ctx: Context, job_id: int) -> None:
    """Take back the count of an attempt that ended only because its worker was told to stop."""
    job = ctx.session.get_one(Job, job_id)
    job.attempts = max(job.attempts - 1, 0)
    job.stage = "Waiting for a worker"


def run(backend: Backend, job_id: int) -> None:
    """Do a job's work as the caller who submitted it, and record whether it succeeded or failed.

    Raises only if the database is lost, and the job is then retried.
    """
    job = backend.transact(SERVER_CALLER, lambda ctx: ctx.session.get_one(Job, job_id))
    caller = Caller(job.created_by, cast(Role, job.role), job.api_key_id, job.participant_id)
    try:
        _attempt(backend, caller, job)
    except CONNECTION_ERRORS:
        raise
    except NodecastError as error:
        backend.transact(caller, partial(_fail, job_id=job_id, error=error))
    except Exception:
        log.exception("Job %s failed", job_id)
        unexpected = NodecastError("Something went wrong.", f"The worker's log has the details, under job {job_id}.")
        backend.transact(caller, partial(_fail, job_id=job_id, error=unexpected))


def _attempt(backend: Backend, caller: Caller, job: Job) -> None:
    """Do the work and store its success, unless the job has ended meanwhile. A failure is raised."""
    spec = JOB_SPECS[job.kind]
    progress = _Progress(backend, job.id)
    request: Any = spec.request_model.model_validate(job.body)
    if job.kind == "import":
        progress(0, "Reading the file")
        with TemporaryFile() as file:
            backend.transact(caller, partial(_fetch_upload, job_id=job.id, file=file))
            request = imports.parse_file(backend.settings, caller, request, Upload(file))

    def work(ctx: Context) -> BaseModel | None:
        if has_ended(ctx, job.id):
            return None
        _require_valid_key(ctx, job)
        result: BaseModel = spec.run(replace(ctx, progress=progress), job.subject or "", request)
        if not job.dry_run:
            jobs.finish(ctx, job, _outcome_with_link(job, result))
        return result

    def finish_dry_run(ctx: Context) -> None:
        if result and not has_ended(ctx, job.id):
            jobs.finish(ctx, job, _outcome_with_result(job, result))

    result = backend.transact(caller, work, isolation=spec.isolation, dry_run=job.dry_run)
    if job.dry_run:
        # The work's transaction was rolled back, so the outcome needs one of its own.
        backend.transact(caller, finish_dry_run)


def _fetch_upload(ctx: Context, job_id: int, file: IO[bytes]) -> None:
    """Copy a job's file from the database, a chunk at a time."""
    positions = select(JobUpload.position).filter_by(job_id=job_id).order_by(JobUpload.position)
    for position in ctx.session.scalars(positions).all():
        chunk = ctx.session.scalar(select(JobUpload.content).filter_by(job_id=job_id, position=position))
        file.write(chunk or b"")  # The chunk has gone if the job has just been cancelled.


def _require_valid_key(ctx: Context, job: Job) -> None:
    """Refuse to run a job whose key has since been revoked, or whose participant has since been retired."""
    key = ctx.session.get(ApiKey, job.api_key_id) if job.api_key_id else None
    if key and (key.revoked_at or (key.participant and key.participant.retired_at)):
        raise UnauthenticatedError(
            "The key that asked for this job was revoked before it ran.", "Send it again with another key."
        )


def _outcome_with_link(job: Job, result: BaseModel) -> JobOutcome:
    """Return a success that points to where the work stored its result, or that holds it if its kind stores none."""
    result_path = JOB_SPECS[job.kind].result_path
    if result_path is None:
        return _outcome_with_result(job, result)
    path = result_path.format(subject=quote(job.subject or "", safe=""))
    return JobOutcome(status="succeeded", result_url=f"/v1{path}/{cast(HasId, result).id}")


def _outcome_with_result(job: Job, result: BaseModel) -> JobOutcome:
    """Return a success that holds the result itself."""
    return JobOutcome(status="succeeded", result_url=f"/v1/jobs/{job.id}/result", result=result.model_dump(mode="json"))


def _fail(ctx: Context, job_id: int, error: NodecastError) -> None:
    """End the job with this error as its problem, unless it has already ended."""
    if not has_ended(ctx, job_id):
        problem = Problem.from_error(error)
        jobs.finish(ctx, ctx.session.get_one(Job, job_id), JobOutcome(status="failed", problem=problem.model_dump()))


@dataclass
class _Progress:
    """A job's `Context.progress`. Each update is committed outside the job's transaction, so that it shows at once."""

    backend: Backend
    job_id: int
    share: float = 0
    """The largest share reported so far, so that progress never goes back when the transaction is retried."""
    stage: str = ""
    written_at: float = 0
    """When progress was last written, in the seconds of `time.monotonic`."""

    def __call__(self, share: float, stage: str) -> None:
        if stage == self.stage and time.monotonic() - self.written_at < PROGRESS_EVERY_SECONDS:
            return
        self.share = min(max(self.share, float(share)), MAX_UNFINISHED_SHARE)
        self.stage = stage
        self.written_at = time.monotonic()
        statement = update(Job).filter_by(id=self.job_id).values(progress_pct=round(100 * self.share, 1), stage=stage)
        with suppress(SQLAlchemyError), self.backend.engine.begin() as connection:
            connection.execute(statement)
