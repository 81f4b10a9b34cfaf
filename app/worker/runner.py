"""Keep a procrastinate worker on each queue, through any outage of the database, until told to stop."""

import asyncio
import logging
import math
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from procrastinate import App, PsycopgConnector
from procrastinate.exceptions import ConnectorException
from psycopg import AsyncConnection
from sqlalchemy.orm import Session

from app import logs
from app.db.connections import watchdog
from app.db.connections.addresses import connect_arguments
from app.db.connections.opening import is_behind_pooler
from app.db.sql_helpers import CONNECTION_ERRORS, driver_connection
from app.errors import UnavailableError
from app.pool import Pool, stop_fork_server
from app.services.base.context import Backend
from app.services.base.queue import WORKER_STALLED_SECONDS
from app.services.operations import health
from app.worker.processes import STOP_TIMEOUT_SECONDS
from app.worker.tasks import create_queue_app

log = logging.getLogger(__name__)

QUEUE_CONCURRENCY = {"cycle": 4, "deliveries": 32, "watch": 1, "reviews": 1, "models": 1}
"""How many tasks of each queue run at once. The "jobs" queue takes its number from the settings."""
GRACE_PERIOD_SECONDS = {"cycle": 3, "deliveries": 3, "watch": 3}
"""How long a queue's tasks may go on when the worker stops. Others end at once, and the next worker redoes them."""
POLL_SECONDS = {"cycle": 0.2, "deliveries": 0.2}
"""How often the urgent queues are polled behind a connection pooler, which passes on no notifications."""
RETRY_SECONDS = 2
OUTAGE_LOG_INTERVAL_SECONDS = 300


def run_worker(
    backend: Backend, *, extend: Callable[[App], None] | None = None, stalled_seconds: float = WORKER_STALLED_SECONDS
) -> None:
    """Work on every queue until SIGTERM or SIGINT.

    `extend` may add tasks to the procrastinate app. Another worker that has sent no heartbeat for `stalled_seconds` is
    taken for dead, and its tasks are retried.
    """
    # Nothing is preloaded: nobody waits for the seconds that each task then takes to import the application.
    pool = Pool(backend.settings.jobs_at_once + QUEUE_CONCURRENCY["reviews"] + QUEUE_CONCURRENCY["models"])
    try:
        asyncio.run(_until_stopped(backend, pool, extend, stalled_seconds))
    finally:
        pool.close()
        stop_fork_server()


async def _until_stopped(
    backend: Backend, pool: Pool, extend: Callable[[App], None] | None, stalled_seconds: float
) -> None:
    """Work until a stop signal arrives, starting again whenever the database has been lost."""
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    concurrency = QUEUE_CONCURRENCY | {"jobs": backend.settings.jobs_at_once}
    # A thread for every task that can run and as many to spare, so that a slow mail server cannot take the cycle's.
    loop.set_default_executor(ThreadPoolExecutor(2 * sum(concurrency.values())))
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(stop_signal, stop.set)

    async def keep_working() -> None:
        reported_at = -math.inf
        while True:
            try:
                await asyncio.to_thread(health.require_ready, backend)
                pooled = await asyncio.to_thread(_is_behind_a_pooler, backend)
                reported_at = -math.inf  # The database is back, so the next outage is logged at once.
                connector = _connector(backend, pooled=pooled)
                app = create_queue_app(backend, pool, connector, stalled_seconds=stalled_seconds)
                if extend:
                    extend(app)
                await _work(app, concurrency, stalled_seconds, can_listen=not pooled)
            except (*CONNECTION_ERRORS, ConnectorException, UnavailableError) as error:
                if loop.time() - reported_at > OUTAGE_LOG_INTERVAL_SECONDS:
                    logs.log_database_unavailable(error.__cause__ or error)
                    reported_at = loop.time()
            await asyncio.sleep(RETRY_SECONDS)

    working = asyncio.create_task(keep_working())
    await asyncio.wait([working, asyncio.create_task(stop.wait())], return_when=asyncio.FIRST_COMPLETED)
    # A database that does not answer must not keep the process alive. Exit 2 seconds before the supervisor, in
    # `processes`, would kill it.
    deadline = threading.Timer(STOP_TIMEOUT_SECONDS - 2, os._exit, [0])
    deadline.daemon = True
    deadline.start()
    if working.done():
        working.result()
    working.cancel()
    await asyncio.wait([working])


async def _work(app: App, concurrency: dict[str, int], stalled_seconds: float, *, can_listen: bool) -> None:
    """Run a procrastinate worker on each queue, until any of them ends, as on losing the database."""
    loop = asyncio.get_running_loop()
    broken = loop.create_future()

    def on_error(_loop: object, context: dict[str, Any]) -> None:
        """Log an error that no task caught, and cancel `broken`, which ends every worker so that all are restarted.

        A task whose end could not be recorded would otherwise stay taken for as long as its worker lives.
        """
        log.error("%s: %r", context["message"], context.get("exception"))
        broken.cancel()

    loop.set_exception_handler(on_error)
    async with app.open_async():
        workers = [
            asyncio.create_task(
                app.run_worker_async(
                    queues=[name],
                    name=name,
                    concurrency=count,
                    delete_jobs="always",
                    install_signal_handlers=False,
                    listen_notify=can_listen,
                    fetch_job_polling_interval=1 if can_listen else POLL_SECONDS.get(name, 1),
                    update_heartbeat_interval=stalled_seconds / 5,
                    stalled_worker_timeout=2 * stalled_seconds,
                    shutdown_graceful_timeout=GRACE_PERIOD_SECONDS.get(name, 0),
                )
            )
            for name, count in concurrency.items()
        ]
        log.info("The worker has started")
        try:
            await asyncio.wait([*workers, broken], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for worker in workers:
                worker.cancel()
            endings = await asyncio.gather(*workers, return_exceptions=True)
    for ending in endings:
        if isinstance(ending, Exception):
            raise ending


def _is_behind_a_pooler(backend: Backend) -> bool:
    with Session(backend.engine) as session:
        return is_behind_pooler(driver_connection(session))


def _connector(backend: Backend, *, pooled: bool) -> PsycopgConnector:
    """Make procrastinate's own pool of connections, to the backend's database and with the same options."""
    _, engine_arguments = backend.engine.dialect.create_connect_args(backend.engine.url)
    without_context = {name: value for name, value in engine_arguments.items() if name != "context"}
    arguments = connect_arguments(without_context, "nodecast worker")

    async def configure(connection: AsyncConnection[Any]) -> None:
        watchdog.watch(connection)

    unprepared = {"prepare_threshold": None} if pooled else {}
    return PsycopgConnector(kwargs=arguments | unprepared, configure=configure, min_size=2, max_size=6, timeout=10)
