"""Hand work to the workers. It is queued if, and only if, the transaction commits."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from procrastinate import SyncPsycopgConnector
from procrastinate.jobs import Job
from procrastinate.manager import JobManager

from app.db.sql_helpers import driver_connection, fetch
from app.services.base.context import Context

TaskName = Literal["advance_cycle", "deliver", "run_job", "review", "fit_models", "pack"]
QUEUE_BY_TASK: dict[TaskName, str] = {
    "advance_cycle": "cycle",
    "deliver": "deliveries",
    "run_job": "jobs",
    "review": "reviews",
    "fit_models": "models",
    "pack": "reviews",
}
"""Each queue has workers of its own, so that none waits behind another."""
WORKER_STALLED_SECONDS = 15
"""A worker that has not been heard from for so long has gone."""

_manager = JobManager(SyncPsycopgConnector())


def defer(
    ctx: Context, task: TaskName, *, wait: timedelta | None = None, lock: str | None = None, **arguments: int
) -> None:
    """Queue a task. Those with the same `lock` run one at a time and in order, even if one has to be tried again."""
    job = Job(
        task_name=task,
        queue=QUEUE_BY_TASK[task],
        lock=lock,
        queueing_lock=None,
        task_kwargs=dict(arguments),
        scheduled_at=datetime.now(UTC) + wait if wait else None,
    )
    _manager.defer_job(job, connection=driver_connection(ctx.session))


def defer_unless_waiting(ctx: Context, task: TaskName, wait: timedelta | None = None) -> None:
    """For work that looks at everything, so that once is as good as twice."""
    waiting = "SELECT FROM procrastinate_jobs WHERE queue_name = %s AND task_name = %s AND status = 'todo' LIMIT 1"
    if not fetch(ctx.session, waiting, QUEUE_BY_TASK[task], task):
        defer(ctx, task, wait=wait)


def seconds_since_heartbeat(ctx: Context) -> float | None:
    """Of any worker. One that stops cleanly leaves none."""
    query = "SELECT extract(epoch FROM clock_timestamp() - max(last_heartbeat))::float8 FROM procrastinate_workers"
    ((seconds,),) = fetch(ctx.session, query)
    return None if seconds is None else max(0.0, seconds)
