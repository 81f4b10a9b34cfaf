# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Jobs: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Problem,
)


class WorkersOut(Model):
    running: bool
    """Without a worker, jobs and deliveries wait, and there is no cycle and no new alert."""
    seconds_since_heartbeat: float | None = None


class JobOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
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
    subject: str | None = None
    """Its area, report, billing period or file."""
    dry_run: bool = False
    """Whether its work is rolled back. The job then keeps the answer that the request would have had."""
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"] | str
    progress_pct: float
    stage: str | None = None
    """What it is doing now."""
    attempts: int
    """More than one if a worker stopped in the middle."""
    started_at: dt.datetime | None = None
    finished_at: dt.datetime | None = None
    result_url: str | None = None
    """Once it has succeeded: where to read what the request would have answered."""
    problem: Problem | None = None
    """If it failed: the refusal that the request would have had."""
