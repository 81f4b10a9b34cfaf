"""A job's state, the filters for listing jobs, and whether any worker is running."""

from datetime import datetime
from typing import Literal

from app.schemas.base.common import Created, JobKind, Output, PageQuery, Problem

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobOut(Created):
    """A long request that a background worker runs. Send `Prefer: respond-async` to get one."""

    kind: JobKind
    """The work to do: a backtest, a study, an `import`, a `rebuild` of factors, or a compliance `report`, its reissue
    or its draft."""
    subject: str | None
    """The area, report, billing period or file that the job works on. Null if it names none."""
    dry_run: bool = False
    """Whether the job's work is rolled back. The job then keeps the answer that the request would have had."""
    status: JobStatus
    """`queued` until a worker takes the job, then `running`, and finally `succeeded`, `failed` or `cancelled`."""
    progress_pct: float
    """How much of the work is done, from 0 to 100."""
    stage: str | None
    """What the job is doing now, in words. Null if it has reported nothing yet, or has ended."""
    attempts: int
    """How many times a worker has started the job. It is more than one if a worker stopped in the middle."""
    started_at: datetime | None
    """When a worker started the job. Null if none has."""
    finished_at: datetime | None
    """When the job succeeded, failed or was cancelled. Null until then."""
    result_url: str | None
    """Where to read what the request would have answered. Null unless the job succeeded."""
    problem: Problem | None
    """The refusal that the request would have had. Null unless the job failed."""


class JobQuery(PageQuery):
    """The filters for the list of jobs."""

    status: JobStatus | None = None
    """Only jobs with this status."""
    kind: JobKind | None = None
    """Only jobs of this kind."""


class WorkersOut(Output):
    """The state of the background workers."""

    running: bool
    """Whether a worker has reported in the last 15 seconds. Without one, jobs and deliveries wait, and there is no
    cycle and no new alert."""
    seconds_since_heartbeat: float | None
    """The seconds since any worker last reported. Null if no report is on record."""
