"""The real worker, as `nodecast serve` starts it."""

import signal

import psutil
import pytest
from sqlalchemy import text

from app.client import Client, ProblemError
from app.db.connections import connect
from tests.processes import Service
from tests.support import ADMIN_KEY, sample_area, sample_snapshot
from tests.workers import ASYNC, eventually


def helpers(service):
    found = {}
    for child in psutil.Process(service.process.pid).children(recursive=True):
        found |= {word: child for word in _words(child) if word.startswith("app.worker")}
    return found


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
            return f"/jobs/{job_id}", eventually(lambda: helpers(service).get("app.worker.long_work"))

        job, process = rebuilding()
        api.delete(job)
        eventually(lambda: is_gone(process))

        job, process = rebuilding()
        assert process.nice() > psutil.Process().nice()
        helpers(service)["app.worker"].kill()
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

        worker = helpers(service)["app.worker"]
        service.stop(signal.SIGKILL)
        eventually(lambda: is_gone(worker))
    engine.dispose()
