from datetime import datetime
from typing import Literal

from app.schemas.base.common import Created, JobKind, Output, PageQuery, Problem

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobOut(Created):
    kind: JobKind
    subject: str | None
    """Its area, report, billing period or file."""
    dry_run: bool = False
    """Whether its work is rolled back. The job then keeps the answer that the request would have had."""
    status: JobStatus
    progress_pct: float
    stage: str | None
    """What it is doing now."""
    attempts: int
    """More than one if a worker stopped in the middle."""
    started_at: datetime | None
    finished_at: datetime | None
    result_url: str | None
    """Once it has succeeded: where to read what the request would have answered."""
    problem: Problem | None
    """If it failed: the refusal that the request would have had."""


class JobQuery(PageQuery):
    status: JobStatus | None = None
    kind: JobKind | None = None


class WorkersOut(Output):
    running: bool
    """Without a worker, jobs and deliveries wait, and there is no cycle and no new alert."""
    seconds_since_heartbeat: float | None
