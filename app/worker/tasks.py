"""What a worker does for each task, and which tasks come round by the clock."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

from procrastinate import App, RetryStrategy
from procrastinate.connector import BaseConnector
from procrastinate.exceptions import ConnectorException
from pydantic import SecretStr

from app.db.sql_helpers import CONNECTION_ERRORS
from app.pool import Pool, ProcessDiedError
from app.services.alerts import deliveries, sending
from app.services.base import queue
from app.services.base.context import SERVER_CALLER, Backend
from app.services.cycle import forecasting
from app.services.jobs import jobs, running
from app.services.operations import periodic
from app.worker import pool_tasks

log = logging.getLogger(__name__)
Result = TypeVar("Result")

MAX_CONCURRENT_SENDS_PER_RECEIVER, SLOW_RECEIVER_SECONDS = 6, 1
CANCELLATION_POLL_SECONDS = 1
STARTUP_REVIEW_DELAY = timedelta(seconds=30)
"""After a start, the feeds that were kept waiting have the processor before any review does."""


@dataclass(frozen=True)
class Tasks:
    backend: Backend
    pool: Pool | None = None
    """For jobs, reviews, fits and packing."""
    _sending_since: dict[str, list[float]] = field(default_factory=dict)

    def advance_cycle(self, area_id: int) -> None:
        self.backend.transact(
            forecasting.CYCLE_CALLER,
            partial(forecasting.forecast_if_ready, area_id=area_id),
            isolation="repeatable_read",
        )

    def meet_deadlines(self, timestamp: int = 0) -> None:
        """Advance the cycle of every area that is waiting, including any whose wake-up was lost with a worker."""
        for area_id in self.backend.transact(SERVER_CALLER, forecasting.waiting_area_ids):
            try:
                self.advance_cycle(area_id)
            except CONNECTION_ERRORS:
                raise
            except Exception:
                log.exception("The cycle of area %s failed", area_id)

    def watch(self, timestamp: int = 0) -> None:
        periodic.run_quick_monitors(self.backend)

    def plan_upkeep(self, timestamp: int = 0) -> None:
        is_catching_up = timestamp and time.time() - timestamp > STARTUP_REVIEW_DELAY.total_seconds()
        self.backend.transact(
            SERVER_CALLER,
            partial(periodic.queue_background_tasks, wait=STARTUP_REVIEW_DELAY if is_catching_up else None),
        )

    async def deliver(self, delivery_id: int, attempts: int) -> None:
        if not (letter := await self._call(deliveries.pending_message, delivery_id, attempts)):
            return None
        under_way = self._sending_since.setdefault(letter.address if letter.channel == "webhook" else "", [])
        while len(under_way) >= MAX_CONCURRENT_SENDS_PER_RECEIVER:
            # One that hangs must not take the places of those that answer.
            if time.monotonic() - under_way[0] > SLOW_RECEIVER_SECONDS:
                return await self._call(deliveries.postpone, delivery_id)
            await asyncio.sleep(0.02)
        under_way.append(started := time.monotonic())
        try:
            result = await sending.send(letter, self.backend.settings)
        finally:
            under_way.remove(started)
        return await self._call(deliveries.record_attempt, delivery_id, result)

    async def run_job(self, job_id: int) -> None:
        if await self._call(running.begin_attempt, job_id):
            log.info("Job started", extra={"fields": {"job_id": job_id}})
            try:
                await self._in_pool("job", job_id)
            except asyncio.CancelledError:
                with suppress(*CONNECTION_ERRORS):
                    await self._call(running.refund_attempt, job_id)
                raise
        job = await self._call(jobs.read, job_id)
        log.info("Job ended", extra={"fields": {"job_id": job_id, "kind": job.kind, "status": job.status}})

    async def review(self) -> None:
        await self._in_pool("review")

    async def fit_models(self) -> None:
        await self._in_pool("models")

    async def pack(self) -> None:
        await self._in_pool("pack")

    async def _call(self, service: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.to_thread(self.backend.transact, SERVER_CALLER, lambda ctx: service(ctx, *arguments))

    async def _in_pool(self, work: str, job_id: int = 0) -> None:
        """Do long work in a process of the pool, which is killed if its job is cancelled or this worker stops."""
        assert self.pool is not None
        url = SecretStr(self.backend.engine.url.render_as_string(hide_password=False))
        settings = self.backend.settings.model_copy(update={"database_url": url})
        working = asyncio.create_task(self.pool.run_async(pool_tasks.connect_and_run_task, settings, work, job_id))
        try:
            while not working.done():
                await asyncio.wait([working], timeout=CANCELLATION_POLL_SECONDS)
                if job_id and await self._call(running.has_ended, job_id):
                    return
            has_finished = working.result()
        except ProcessDiedError as death:
            log.error("The process for the %s stopped: %s", work, death, extra={"fields": {"job_id": job_id or None}})
            has_finished = False
        finally:
            working.cancel()
        if not has_finished:
            raise ChildProcessError(work)


def create_queue_app(
    backend: Backend, pool: Pool, connector: BaseConnector, *, stalled_seconds: float = queue.WORKER_STALLED_SECONDS
) -> App:
    app, tasks = App(connector=connector, periodic_defaults={"max_delay": 3600}), Tasks(backend, pool)
    for name, queue_name in queue.QUEUE_BY_TASK.items():
        # The others come round again by the clock. These two keep their own count of attempts.
        retry = RetryStrategy(wait=5) if name in ("deliver", "run_job") else None
        app.task(name=name, queue=queue_name, retry=retry or False)(getattr(tasks, name))

    async def rescue(timestamp: int) -> None:
        """Procrastinate leaves the tasks of a worker that was killed until it is asked to retry them."""
        for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=stalled_seconds):
            with suppress(ConnectorException):  # Another worker has just done so.
                await app.job_manager.retry_job(job)

    schedule_periodic(app, "* * * * * */5", tasks.meet_deadlines, "cycle")
    schedule_periodic(app, "* * * * * 2-59/5", rescue, "cycle")
    # Away from the start of an interval, and from the usual deadline.
    schedule_periodic(app, "* * * * * 15,45", tasks.watch, "watch")
    schedule_periodic(app, "1-59/15 * * * * 30", tasks.plan_upkeep, "watch")
    return app


def schedule_periodic(app: App, cron: str, work: Callable[..., Any], queue_name: str) -> None:
    """The sixth field of `cron` is the second."""
    app.periodic(cron=cron)(app.task(name=work.__name__, queue=queue_name)(work))
