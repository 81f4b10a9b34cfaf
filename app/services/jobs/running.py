"""Run a job, so that it has its effect once however often it is started."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import cast
from urllib.parse import quote

from sqlalchemy import update
from sqlalchemy.exc import SQLAlchemyError

from app.db.engine import UNREACHABLE
from app.db.models import ApiKey, Job, JobOutcome
from app.errors import NodecastError, UnauthenticatedError
from app.schemas.base.common import Problem, Role
from app.services.base.context import SERVER, Backend, Caller, Context
from app.services.jobs import jobs
from app.services.jobs.kinds import KINDS

log = logging.getLogger(__name__)

MOST_ATTEMPTS = 5
PROGRESS_EVERY_SECONDS = 0.5


def has_ended(ctx: Context, job_id: int) -> bool:
    return ctx.session.get(JobOutcome, job_id) is not None


def begin(ctx: Context, job_id: int) -> bool:
    """Count an attempt, and say whether to make it."""
    job = ctx.session.get_one(Job, job_id)
    if has_ended(ctx, job_id):
        return False
    if job.attempts >= MOST_ATTEMPTS:
        detail = (
            f"Its process stopped in each of {job.attempts} attempts, perhaps for want of memory. Ask for less at once."
        )
        _fail(ctx, job_id, NodecastError(detail))
        return False
    job.attempts, job.started_at, job.progress_pct, job.stage = (
        job.attempts + 1,
        job.started_at or ctx.now(),
        0,
        "Starting",
    )
    return True


def put_back(ctx: Context, job_id: int) -> None:
    """An attempt that its worker gave up in good order says nothing against the job."""
    job = ctx.session.get_one(Job, job_id)
    job.attempts, job.stage = max(job.attempts - 1, 0), "Waiting for a worker"


def run(backend: Backend, job_id: int) -> None:
    """It raises only if the database cannot be reached, and the job is then tried again."""
    job = backend.transact(SERVER, lambda ctx: ctx.session.get_one(Job, job_id))
    caller = Caller(job.created_by, cast(Role, job.role), job.api_key_id, job.participant_id)
    progress = _Progress(backend, job_id)
    try:
        backend.transact(
            caller, lambda ctx: _work(replace(ctx, progress=progress), job), frozen_view=KINDS[job.kind].frozen_view
        )
    except UNREACHABLE:
        raise
    except Exception as error:
        if not isinstance(error, NodecastError):
            log.exception("Job %s failed", job_id)
        unexpected = NodecastError(f"Something went wrong. The worker's log has the details, under job {job_id}.")
        refusal = error if isinstance(error, NodecastError) else unexpected
        backend.transact(caller, lambda ctx: _fail(ctx, job_id, refusal))


def _work(ctx: Context, job: Job) -> None:
    if has_ended(ctx, job.id):
        return
    key = ctx.session.get(ApiKey, job.api_key_id) if job.api_key_id else None
    if key and (key.revoked_at or (key.participant and key.participant.retired_at)):
        raise UnauthenticatedError("The key that asked for this job was revoked before it ran.")
    kind = KINDS[job.kind]
    result = kind.work(ctx, job)
    if kind.result_path and (made_id := getattr(result, "id", None)):
        path = kind.result_path.format(subject=quote(job.subject or "", safe=""))
        outcome = JobOutcome(status="succeeded", result_url=f"/v1{path}/{made_id}")
    else:
        outcome = JobOutcome(
            status="succeeded", result_url=f"/v1/jobs/{job.id}/result", result=result.model_dump(mode="json")
        )
    jobs.finish(ctx, job, outcome)


def _fail(ctx: Context, job_id: int, error: NodecastError) -> None:
    if not has_ended(ctx, job_id):
        title = HTTPStatus(error.status).phrase
        problem = Problem(title=title, status=error.status, detail=error.detail, code=error.code, errors=error.errors)
        jobs.finish(ctx, ctx.session.get_one(Job, job_id), JobOutcome(status="failed", problem=problem.model_dump()))


@dataclass
class _Progress:
    """It writes outside the job's transaction, so that it shows meanwhile."""

    backend: Backend
    job_id: int
    share: float = 0
    stage: str = ""
    written_at: float = 0

    def __call__(self, share: float, stage: str) -> None:
        if stage == self.stage and time.monotonic() - self.written_at < PROGRESS_EVERY_SECONDS:
            return
        self.share, self.stage, self.written_at = min(max(self.share, float(share)), 0.99), stage, time.monotonic()
        statement = update(Job).filter_by(id=self.job_id).values(progress_pct=round(100 * self.share, 1), stage=stage)
        with suppress(SQLAlchemyError), self.backend.engine.begin() as connection:
            connection.execute(statement)
