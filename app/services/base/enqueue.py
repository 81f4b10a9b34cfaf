"""Queue a job or wake the cycle, for the packages that may not import `jobs` or `cycle`."""

import io

from pydantic import BaseModel
from sqlalchemy import func, insert, select

from app.calc.base.clock import INTERVAL_US
from app.calc.screening.faults import MAX_CARRY_FORWARD_US
from app.config import MIB
from app.db.models import Area, Job, JobUpload
from app.db.sql_helpers import AdvisoryLock, fetch, lock
from app.errors import QueueFullError
from app.schemas.base.common import JobKind
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.uploads import Upload

UPLOAD_CHUNK_BYTES = 8 * MIB
"""A job's file is stored in rows of this size."""
IMPORTS_LOCK = "imports"
"""The queue's lock that makes imports run one at a time, in the order that they were sent."""
MAX_QUEUED_UPLOADS_PER_KEY = 4
"""One key's queued files may add up to this many of the largest that it may send."""
MAX_WAKING_READING_AGE_US = MAX_CARRY_FORWARD_US + INTERVAL_US
"""A reading older than this (35 minutes) does not wake the cycle, since no run could still start from it.

A run's reading is from at most MAX_CARRY_FORWARD_US before its interval, which may have begun INTERVAL_US ago.
"""


def submit_job(
    ctx: Context,
    kind: JobKind,
    subject: str | None,
    body: BaseModel,
    upload: Upload | None = None,
    *,
    dry_run: bool = False,
) -> Job:
    """Store a job with any uploaded file, queue it for a worker, and return its row.

    `subject` is what the job is about, such as an area's code. Raises QueueFullError if the file would take the
    caller's queued files beyond their limit.
    """
    caller = ctx.caller
    if upload:
        size_bytes = upload.content.seek(0, io.SEEK_END)
        _require_room_in_queue(ctx, size_bytes)
    job = Job(
        kind=kind,
        subject=subject,
        body=body.model_dump(mode="json", exclude_unset=True),
        created_at=ctx.now(),
        created_by=caller.name,
        role=caller.role,
        api_key_id=caller.key_id,
        participant_id=caller.participant_id,
        dry_run=dry_run,
    )
    ctx.session.add(job)
    ctx.session.flush()
    if upload:
        _store_upload(ctx, job, upload)
    audit.record(ctx, "create", "job", job.id, after={"kind": kind, "subject": subject})
    # Which readings a file touches is not known until it is parsed, so all imports keep their order.
    queue.defer(ctx, "run_job", lock=IMPORTS_LOCK if kind == "import" else None, job_id=job.id)
    return job


def _store_upload(ctx: Context, job: Job, upload: Upload) -> None:
    """Copy a job's file into the database a chunk at a time, so that a worker on any machine can read it."""
    upload.content.seek(0)
    chunks = iter(lambda: upload.content.read(UPLOAD_CHUNK_BYTES), b"")
    for position, chunk in enumerate(chunks):
        ctx.session.execute(insert(JobUpload), {"job_id": job.id, "position": position, "content": chunk})


def _require_room_in_queue(ctx: Context, size_bytes: int) -> None:
    """Refuse a file that would take the caller's queued files beyond their limit."""
    lock(ctx.session, AdvisoryLock.QUEUED_UPLOADS, [ctx.caller.key_id or 0])
    limit_mib = MAX_QUEUED_UPLOADS_PER_KEY * ctx.settings.upload_limit(ctx.caller.role).mib
    sizes = select(func.sum(func.length(JobUpload.content))).join(Job).where(Job.api_key_id == ctx.caller.key_id)
    queued_bytes = ctx.session.scalar(sizes) or 0
    if queued_bytes + size_bytes > limit_mib * MIB:
        raise QueueFullError(
            f"This key has {queued_bytes / MIB:,.0f} MiB of files waiting for a worker, and may have {limit_mib:,}.",
            "Send this one when some of those jobs have ended, or cancel some.",
            wait_seconds=30,
        )


def wake_cycle(ctx: Context, area: Area, latest_reading_us: int) -> None:
    """Ask a worker to advance the area's cycle, since a new reading may be the last input that it was waiting for.

    Nothing is queued if the cycle is off, or if the reading is too old for a run to use.
    """
    if latest_reading_us < ctx.now_us() - MAX_WAKING_READING_AGE_US:
        return
    enabled_cycle = "SELECT FROM cycles WHERE area_id = %s AND enabled_at IS NOT NULL"
    if fetch(ctx.session, enabled_cycle, area.id):
        queue.defer(ctx, "advance_cycle", area_id=area.id)
