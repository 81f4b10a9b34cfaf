"""Where the work of one subject sets off that of a subject above it."""

from pydantic import BaseModel
from sqlalchemy import insert

from app.calc.base.clock import STEP_US
from app.calc.screening.faults import MOST_CARRIED_US
from app.config import MIB
from app.db.engine import fetch
from app.db.models import Area, Job, JobUpload
from app.schemas.base.common import JobKind
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.uploads import Upload

PIECE_BYTES = 8 * MIB
RECENT_US = MOST_CARRIED_US + STEP_US
"""A run can start from a reading of up to half an hour before its interval."""


def submit_job(ctx: Context, kind: JobKind, subject: str | None, body: BaseModel, upload: Upload | None = None) -> Job:
    caller = ctx.caller
    job = Job(
        kind=kind,
        subject=subject,
        body=body.model_dump(mode="json", exclude_unset=True),
        created_at=ctx.stamp(),
        created_by=caller.name,
        role=caller.role,
        api_key_id=caller.key_id,
        participant_id=caller.participant_id,
    )
    ctx.session.add(job)
    ctx.session.flush()
    if upload:
        upload.content.seek(0)
        for position, piece in enumerate(iter(lambda: upload.content.read(PIECE_BYTES), b"")):
            ctx.session.execute(insert(JobUpload), {"job_id": job.id, "position": position, "content": piece})
    audit.record(ctx, "create", "job", job.id, after={"kind": kind, "subject": subject})
    queue.defer(ctx, "run_job", job_id=job.id)
    return job


def wake_cycle(ctx: Context, area: Area, latest_reading_us: int) -> None:
    """An input has come, which may be the last that the area's cycle was waiting for."""
    is_on = "SELECT FROM cycles WHERE area_id = %s AND enabled_at IS NOT NULL"
    if latest_reading_us >= ctx.now_us() - RECENT_US and fetch(ctx.session, is_on, area.id):
        queue.defer(ctx, "advance_cycle", area_id=area.id)
