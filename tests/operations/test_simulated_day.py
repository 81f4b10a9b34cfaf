"""Two real workers through a day that passes in a minute or two.

Run as a module, this is one such worker: its clock is a file that the test writes.
"""

import logging.config
import os
import random
import signal
import subprocess
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

import psutil
import pytest
from fastapi.testclient import TestClient

from app import logs
from app.config import Settings
from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database
from app.db.schema.migrate import migrate
from app.services.base.context import SERVER_CALLER, Backend
from app.services.registry import api_keys
from app.worker.runner import run_worker
from tests.cycle.support import at, demand, live_area, made, snapshot
from tests.processes import shared_app
from tests.support import ADMIN_KEY, Api, column
from tests.workers import ASYNC, Receiver, eventually

pytestmark = pytest.mark.system

INTERVALS = 288
KILLS = range(15, INTERVALS, 25)
DATABASE_RESTARTS = {100: signal.SIGINT, 200: signal.SIGQUIT}
"""A clean stop, and a crash."""
RECEIVER_DIES, RECEIVER_RETURNS = 60, 220
LATE_DEMAND = (33, 133, 233)


def test_one_forecast_for_each_interval_and_every_event_delivered(data_dir):
    clock, rng = data_dir / "clock", random.Random(0)

    def set_time(moment):
        (draft := clock.with_suffix(".new")).write_text(moment.isoformat())
        draft.replace(clock)
        api.set_time(moment.isoformat())

    def start_worker():
        command = [sys.executable, "-m", "tests.operations.test_simulated_day", clock]
        return subprocess.Popen(command, env=os.environ | {"NODECAST_DATABASE_URL": url})

    with embedded_database(data_dir) as url, Receiver() as steady:
        app = shared_app()
        app.state.backend = backend = Backend(
            connect(url), Settings(admin_key=ADMIN_KEY, max_requests_per_minute=10**6)
        )
        migrate(backend.engine)
        backend.transact(SERVER_CALLER, api_keys.ensure_admin_key)
        api, flaky = Api(TestClient(app), ADMIN_KEY, backend), Receiver().__enter__()
        live_area(api)
        for receiver in (steady, flaky):
            api.post("/webhooks", url=receiver.url, events=["forecast.created", "alert.opened", "alert.closed"])
        set_time(at(0, 2))
        workers, heard = [start_worker(), start_worker()], flaky.got
        try:
            for step in range(INTERVALS):
                set_time(at(step, 2))
                snapshot(api, step)
                set_time(at(step, 70)) if step in LATE_DEMAND else demand(api, step)
                if step in KILLS:
                    # Straight after the last input, so that it is often in the middle of the forecast.
                    api.send("POST", "/areas/A/ldfs/rebuild", ASYNC) if step % 100 == 15 else None
                    (victim := workers.pop(rng.randrange(2))).kill()
                    victim.wait()
                    workers.append(start_worker())
                if step in DATABASE_RESTARTS:
                    server = psutil.Process(int((data_dir / "postgres" / "postmaster.pid").read_text().split()[0]))
                    server.send_signal(DATABASE_RESTARTS[step])
                    eventually(lambda server=server: not server.is_running() and api.http.get("/readyz").is_success)
                if step == RECEIVER_DIES:
                    flaky.__exit__()
                if step == RECEIVER_RETURNS:
                    flaky = Receiver(flaky.server_port).__enter__()
                    flaky.got = heard
                eventually(lambda step=step: has_run_for(api, at(step + 1)))
            eventually(lambda: not api.items("/deliveries", status="pending"), 120)
            eventually(lambda: set(column(api.items("/jobs"), "status")) == {"succeeded"})
        finally:
            for worker in workers:
                worker.terminate()
            statuses = [worker.wait(30) for worker in workers]
            flaky.__exit__()

        assert (made(api), statuses) == (list(range(INTERVALS)), [0, 0])
        run_ids = sorted(column(api.items("/areas/A/predispatch-runs"), "id"))
        assert sorted(column(api.items("/areas/A/nodal-forecasts"), "run_id")) == run_ids
        assert len(api.items("/audit-log", action="rebuild")) == len(api.items("/jobs")) == 3
        deliveries = api.items("/deliveries", limit=20_000)
        assert set(column(deliveries, "status")) == {"delivered"}
        assert max(len(delivery["attempts"]) for delivery in deliveries) > 2
        for number, receiver in enumerate((steady, flaky), 1):
            queued = {delivery["message_id"] for delivery in deliveries if delivery["subscription_id"] == number}
            once = {
                headers["webhook-id"]: event for (headers, _), event in zip(receiver.got, receiver.events, strict=True)
            }
            told = Counter(event["data"]["run_id"] for event in once.values() if event["type"] == "forecast.created")
            assert (set(once), told) == (queued, Counter(run_ids))
        backend.engine.dispose()


def has_run_for(api, end):
    return any(
        datetime.fromisoformat(entry["interval_end"]) == end and entry["run_id"]
        for entry in api.items("/areas/A/cycle/intervals", limit=1)
    )


if __name__ == "__main__":
    logging.config.dictConfig(logs.CONFIG)
    simulated = Backend.from_environment()
    simulated.now = lambda: datetime.fromisoformat(Path(sys.argv[1]).read_text())
    run_worker(simulated, stalled_seconds=5)
