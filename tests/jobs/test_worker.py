"""The real worker, as `nodecast serve` starts it."""

import signal

import psutil
import pytest
from sqlalchemy import text

from app.db.connections.opening import connect
from nodecast_client import Client, ProblemError
from tests.processes import Service, working_processes
from tests.support import ADMIN_KEY, column, register_unit, sample_area, sample_snapshot
from tests.workers import ASYNC, eventually


def worker_of(service):
    return next(child for child in psutil.Process(service.process.pid).children() if "app.worker" in _words(child))


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def is_gone(process):
    return not _words(process)


@pytest.mark.slow
def test_jobs_through_a_cancellation_a_killed_worker_and_a_killed_service(databases):
    engine = connect(url := databases.create("migrated"))
    with Service(NODECAST_DATABASE_URL=url, worker=True) as service, engine.connect() as holder:
        api = service.api
        sample_area(api)
        sample_snapshot(api)
        holder.execute(text("SELECT FROM areas FOR NO KEY UPDATE"))  # Each rebuild waits for this before it saves.

        def rebuilding():
            job_id = api.send("POST", "/areas/FA/ldfs/rebuild", ASYNC).json()["id"]
            return f"/jobs/{job_id}", eventually(lambda: working_processes(worker_of(service)))[0]

        job, process = rebuilding()
        api.delete(job)
        eventually(lambda: is_gone(process))

        job, process = rebuilding()
        assert process.nice() > psutil.Process().nice()
        worker_of(service).kill()
        eventually(lambda: is_gone(process))
        holder.execute(text("UPDATE procrastinate_workers SET last_heartbeat = now() - interval '20 s'"))
        holder.commit()
        eventually(lambda: api.get(job)["status"] == "succeeded")
        assert (api.get(job)["attempts"], len(api.items("/audit-log", action="rebuild"))) == (2, 1)

        stages = []
        with (
            Client(service.url, ADMIN_KEY) as client,
            client.as_jobs(stages.append),
            pytest.raises(ProblemError) as refusal,
        ):
            assert client.has_worker()
            client.issue_report(year=2025)
        assert (refusal.value.problem.code, stages[-1].kind) == ("insufficient_data", "report")

        worker = worker_of(service)
        service.stop(signal.SIGKILL)
        eventually(lambda: is_gone(worker))
    engine.dispose()


@pytest.mark.slow
def test_queued_imports_take_effect_in_order_though_the_first_is_killed(databases):
    engine = connect(url := databases.create("migrated"))
    settings = {"NODECAST_DATABASE_URL": url, "NODECAST_JOBS_AT_ONCE": "2"}
    with Service(worker=True, **settings) as service, engine.connect() as holder:
        register_unit(api := service.api)
        holder.execute(text("SELECT FROM units FOR NO KEY UPDATE"))
        for mwh in (1, 2):
            api.send("POST", "/imports", ASYNC, content=f"unit,interval_end,metered_mwh\nSUN,2025-03-01 01:00,{mwh}\n")
        eventually(lambda: holder.execute(text("SELECT FROM pg_locks WHERE NOT granted")).all())
        (first,) = working_processes(worker_of(service))
        first.kill()
        holder.rollback()
        eventually(lambda: len(api.items("/jobs", status="succeeded")) == 2)
        assert column(api.items("/jobs"), "attempts") == [1, 2]
        stored = api.items("/readings/unit_meters", unit="SUN", start="2025-03-01", end="2025-03-02")
        assert column(stored, "metered_mwh") == [2]
    engine.dispose()
