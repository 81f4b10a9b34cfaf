"""Hand tasks to the workers. A task is queued if, and only if, the caller's transaction commits.

The queue is procrastinate's, in the same database, and `app.worker.tasks` has each task's code. Procrastinate calls a
queued task a `Job`, which is not one of Nodecast's jobs.
"""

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
"""A worker with no heartbeat for this long counts as stopped."""

_manager = JobManager(SyncPsycopgConnector())


def defer(
    ctx: Context, task: TaskName, *, wait: timedelta | None = None, lock: str | None = None, **arguments: int
) -> None:
    """Queue a task with these arguments, to start at once or after `wait`.

    Tasks with the same `lock` run one at a time and in order, even if one has to be tried again.
    """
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
    """Queue a task unless one of that name has yet to start. Use this where one run does all the outstanding work."""
    waiting = "SELECT FROM procrastinate_jobs WHERE queue_name = %s AND task_name = %s AND status = 'todo' LIMIT 1"
    if not fetch(ctx.session, waiting, QUEUE_BY_TASK[task], task):
        defer(ctx, task, wait=wait)


def seconds_since_heartbeat(ctx: Context) -> float | None:
    """Return the age of the newest heartbeat of any worker, or None if there is none, as after a clean stop."""
    query = "SELECT extract(epoch FROM clock_timestamp() - max(last_heartbeat))::float8 FROM procrastinate_workers"
    ((seconds,),) = fetch(ctx.session, query)
    return None if seconds is None else max(0.0, seconds)
