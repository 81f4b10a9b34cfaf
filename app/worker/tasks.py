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

MAX_CONCURRENT_SENDS_PER_RECEIVER = 6
SLOW_RECEIVER_SECONDS = 1
CANCELLATION_POLL_SECONDS = 1
STARTUP_REVIEW_DELAY = timedelta(seconds=30)
"""How long reviews wait after a start, so that the feeds that were kept waiting have the processor first."""


@dataclass(frozen=True)
class Tasks:
    """The worker's tasks. Each public method is one, and the queue stores its name, so it cannot be renamed.

    Procrastinate passes a periodic task the `timestamp` for which it was scheduled, in seconds since 1970.
    """

    backend: Backend
    pool: Pool | None = None
    """The low-priority processes that run jobs, reviews, model fits and packing."""
    _sending_since: dict[str, list[float]] = field(default_factory=dict)
    """When each delivery in flight began, by webhook address. All email shares the key "", since it has one server."""

    def advance_cycle(self, area_id: int) -> None:
        """Make an area's forecast for the present interval, if its inputs are in or its deadline has passed."""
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
        """Run the quick monitors, which open and close alerts."""
        periodic.run_quick_monitors(self.backend)

    def plan_upkeep(self, timestamp: int = 0) -> None:
        """Queue the background work: the review, model fits and packing."""
        is_catching_up = timestamp and time.time() - timestamp > STARTUP_REVIEW_DELAY.total_seconds()
        wait = STARTUP_REVIEW_DELAY if is_catching_up else None
        self.backend.transact(SERVER_CALLER, partial(periodic.queue_background_tasks, wait=wait))

    async def deliver(self, delivery_id: int, attempts: int) -> None:
        """Make one attempt to send a webhook or an email, and record how it went."""
        message = await self._call(deliveries.pending_message, delivery_id, attempts)
        if not message:
            return
        receiver = message.address if message.channel == "webhook" else ""
        in_flight = self._sending_since.setdefault(receiver, [])
        while len(in_flight) >= MAX_CONCURRENT_SENDS_PER_RECEIVER:
            # Deliveries to a receiver that hangs must not fill the queue's places while they wait.
            if time.monotonic() - in_flight[0] > SLOW_RECEIVER_SECONDS:
                await self._call(deliveries.postpone, delivery_id)
                return
            await asyncio.sleep(0.02)
        started = time.monotonic()
        in_flight.append(started)
        try:
            result = await sending.send(message, self.backend.settings)
        finally:
            in_flight.remove(started)
        await self._call(deliveries.record_attempt, delivery_id, result)

    async def run_job(self, job_id: int) -> None:
        """Run a queued job in the pool. An attempt that is cut short by this worker stopping is not counted."""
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
        """Run the slow monitors, such as the one for units at risk."""
        await self._in_pool("review")

    async def fit_models(self) -> None:
        """Fit the adaptive models that live forecasts are about to need."""
        await self._in_pool("models")

    async def pack(self) -> None:
        """Pack the readings that live feeds have stored."""
        await self._in_pool("pack")

    async def _call(self, service: Callable[..., Result], *arguments: object) -> Result:
        """Call a service in a transaction of its own, on a thread."""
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
    """Make the procrastinate app, with every task on its queue and the periodic ones scheduled."""
    app = App(connector=connector, periodic_defaults={"max_delay": 3600})
    tasks = Tasks(backend, pool)
    for name, queue_name in queue.QUEUE_BY_TASK.items():
        # Only these two are retried, and each counts its own attempts. The other tasks recur on a schedule.
        retry = RetryStrategy(wait=5) if name in ("deliver", "run_job") else None
        app.task(name=name, queue=queue_name, retry=retry or False)(getattr(tasks, name))

    async def rescue(timestamp: int) -> None:
        """Retry the tasks of any worker that was killed. Procrastinate does not do so until it is asked."""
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
    """Run `work` on a queue at the times that `cron` gives. Its sixth field is the second."""
    app.periodic(cron=cron)(app.task(name=work.__name__, queue=queue_name)(work))
