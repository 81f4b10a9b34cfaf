# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Jobs: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Problem,
)


class WorkersOut(Model):
    """The state of the background workers."""

    running: bool
    """Whether a worker has reported in the last 15 seconds. Without one, jobs and deliveries wait, and there is no
    cycle and no new alert.
    """
    seconds_since_heartbeat: float | None = None
    """The seconds since any worker last reported. Null if no report is on record."""


class JobOut(Model):
    """A long request that a background worker runs. Send `Prefer: respond-async` to get one."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    kind: (
        Literal[
            "predispatch_backtest",
            "ldf_backtest",
            "accuracy_study",
            "methodology_study",
            "loss_study",
            "report",
            "report_reissue",
            "report_draft",
            "rebuild",
            "import",
        ]
        | str
    )
    """The work to do: a backtest, a study, an `import`, a `rebuild` of factors, or a compliance `report`, its
    reissue or its draft.
    """
    subject: str | None = None
    """The area, report, billing period or file that the job works on. Null if it names none."""
    dry_run: bool = False
    """Whether the job's work is rolled back. The job then keeps the answer that the request would have had."""
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"] | str
    """`queued` until a worker takes the job, then `running`, and finally `succeeded`, `failed` or `cancelled`."""
    progress_pct: float
    """How much of the work is done, from 0 to 100."""
    stage: str | None = None
    """What the job is doing now, in words. Null if it has reported nothing yet, or has ended."""
    attempts: int
    """How many times a worker has started the job. It is more than one if a worker stopped in the middle."""
    started_at: dt.datetime | None = None
    """When a worker started the job. Null if none has."""
    finished_at: dt.datetime | None = None
    """When the job succeeded, failed or was cancelled. Null until then."""
    result_url: str | None = None
    """Where to read what the request would have answered. Null unless the job succeeded."""
    problem: Problem | None = None
    """The refusal that the request would have had. Null unless the job failed."""
