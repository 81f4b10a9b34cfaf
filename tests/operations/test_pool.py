"""Long requests in the real pool of processes, and what becomes of them when a process is killed."""

import gzip
import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime

import httpx
import polars as pl
import psutil
import psycopg
import pytest

from app.errors import UnavailableError
from app.routers.plumbing.request_state import CommitPermit
from tests.operations.test_faults import is_alive
from tests.processes import Service, pool_processes, working_processes
from tests.support import ADMIN_KEY, STEP, Api, refused, sample_area, table, unit_with_errors
from tests.workers import eventually

FIRST = datetime(2025, 1, 1)
DEMAND = table("interval_end,demand_mw", [(FIRST + k * STEP, 5000 + k * 37 % 50) for k in range(20_000)])
UNGUARDED_SCRIPT = """
import socket, uvicorn
from app.main import create_app
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
uvicorn.Server(uvicorn.Config(create_app(), log_config=None)).run([listener])
"""


@pytest.fixture(scope="module")
def database(databases):
    return databases.create("migrated")


@pytest.fixture(scope="module")
def service(database):
    with Service(NODECAST_DATABASE_URL=database) as service:
        yield service


@contextmanager
def held_upload(service, database, area, statement="LOCK series"):
    """Gives an upload that is waiting in the database, its process, and the connection that it waits for."""
    sample_area(service.api, area)
    with ThreadPoolExecutor(1) as pool, psycopg.connect(database) as holder:
        holder.execute(statement)
        upload = pool.submit(service.api.try_upload, DEMAND, area=area)
        eventually(lambda: holder.execute("SELECT FROM pg_locks WHERE NOT granted").fetchall())
        (process,) = working_processes(psutil.Process(service.process.pid))
        yield upload, process, holder


def stored_rows(api, area):
    return len(api.items("/readings/demand", area=area, start="2024-01-01", end="2026-01-01", limit=30_000))


def test_a_permit_goes_to_the_commit_or_to_the_stop_and_never_to_both():
    committed, stopped = CommitPermit(), CommitPermit()
    committed.use()
    assert (committed.revoke(), stopped.revoke(), stopped.revoke()) == (False, True, True)
    committed.use()
    with pytest.raises(UnavailableError):
        stopped.use()


@pytest.mark.slow
def test_each_kind_of_long_request_is_answered_from_the_pool(service):
    unit_with_errors(api := service.api, [10])
    key, packed = {"Idempotency-Key": "packed", "X-Request-ID": "trace-2"}, gzip.compress(DEMAND.encode())
    rehearsal = api.send("POST", "/imports?area=LUZON&dry_run=true", content=packed)
    assert (rehearsal.status_code, rehearsal.json()["rows_stored"], stored_rows(api, "LUZON")) == (200, 20_000, 0)
    first, again = (api.send("POST", "/imports?area=LUZON", key, files={"file": ("d.gz", packed)}) for _ in range(2))
    assert (first.status_code, first.json()["filename"], first.headers["X-Request-ID"]) == (201, "d.gz", "trace-2")
    assert (again.json()["id"], again.headers["Idempotent-Replayed"]) == (first.json()["id"], "true")

    run = api.post("/areas/LUZON/predispatch-runs", first_interval_end="2025-03-10T10:00", method="adaptive")
    assert run["intervals"][0]["p10_mw"] is not None
    assert api.send("POST", "/compliance-reports?dry_run=true", json={"year": 2025}).status_code == 201
    report = api.post("/compliance-reports", year=2025)
    assert (report["edition"], report["units"][0]["mape_pct"]) == (1, 10)
    pdf = api.send("GET", f"/compliance-reports/{report['id']}?format=pdf")
    assert (pdf.content[:4], pdf.headers["Nodecast-Stale"]) == (b"%PDF", "false")
    refused(api.send("POST", "/areas/NONE/ldfs/rebuild"), 404, "NONE")

    with httpx.Client(base_url=service.url, follow_redirects=True, timeout=60) as browser:
        csrf = browser.post("/console/sign-in", data={"key": api.key}).text.partition('name="csrf" value="')[2][:64]
        checked = browser.post("/console/imports", data={"csrf": csrf, "area": "LUZON"}, files={"file": ("d", DEMAND)})
        assert (checked.status_code, "20,000" in checked.text) == (200, True)
        form = {"csrf": csrf, "action": "backtests", "start": "2025-03-01", "end": "2025-03-02", "methods": "profile"}
        assert "/predispatch/backtests/" in browser.post("/console/areas/LUZON/predispatch", data=form).url.path
    assert api.delete(f"/imports/{first.json()['id']}")["withdrawal"]["values_removed"] == 20_000


@pytest.mark.slow
def test_a_request_whose_process_is_killed_says_that_nothing_was_stored(service, database):
    with held_upload(service, database, "KILLED") as (upload, process, _):
        assert process.nice() > psutil.Process(service.process.pid).nice()
        process.kill()
        assert refused(upload.result(), 503, "Nothing was stored")["code"] == "busy"
    assert stored_rows(service.api, "KILLED") == 0
    assert service.api.upload(DEMAND, area="KILLED")["rows_stored"] == 20_000


@pytest.mark.slow
def test_a_sound_file_is_not_blamed_when_its_reader_is_killed(service):
    sample_area(service.api)
    pl.read_csv(DEMAND.encode()).write_parquet(content := io.BytesIO())

    def readers():
        return [child for each in pool_processes(psutil.Process(service.process.pid)) for child in each.children()]

    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(service.api.try_upload, content.getvalue(), area="FA")
        eventually(readers, seconds=30)[0].kill()
        refused(upload.result(), 503, "killed", "Nothing was stored")


@pytest.mark.slow
def test_one_that_is_killed_while_it_commits_does_not_say_so(service, database):
    with psycopg.connect(database) as connection:
        connection.execute(
            "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS"
            " 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END';"
            "CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON revisions INITIALLY DEFERRED"
            " FOR EACH ROW EXECUTE FUNCTION stall()"
        )
    with held_upload(service, database, "UNSURE", "SELECT pg_advisory_xact_lock(7)") as (upload, process, _):
        process.kill()
        assert refused(upload.result(), 503, "may have been stored")["code"] == "outcome_unknown"
    assert eventually(lambda: stored_rows(service.api, "UNSURE")) == 20_000


@pytest.mark.slow
@pytest.mark.parametrize("with_fork_server", [False, True])
def test_the_pool_recovers_when_its_idle_processes_are_killed(service, with_fork_server):
    sample_area(service.api)
    parent = psutil.Process(service.process.pid)
    idle = eventually(lambda: pool_processes(parent))
    for process in [idle[0].parent()] * with_fork_server + idle:
        process.kill()
    eventually(lambda: service.api.send("POST", "/areas/FA/ldfs/rebuild").is_success, seconds=60)


@pytest.mark.slow
def test_a_signal_to_every_process_still_lets_a_long_request_finish(databases):
    database = databases.create("migrated")
    with Service(NODECAST_DATABASE_URL=database) as service, held_upload(service, database, "A") as (upload, _, holder):
        parent = psutil.Process(service.process.pid)
        for process in [parent, *parent.children(recursive=True)]:
            process.terminate()
        holder.rollback()
        assert (upload.result().status_code, service.process.wait(25)) == (201, 0)


@pytest.mark.slow
def test_a_killed_service_leaves_no_process_stores_nothing_and_is_tidied_up_after(databases, tmp_path_factory):
    database, folder = databases.create("migrated"), tmp_path_factory.mktemp("t")
    settings = {"NODECAST_DATABASE_URL": database, "TMPDIR": str(folder)}
    with Service(**settings) as service, held_upload(service, database, "A"):
        family = psutil.Process(service.process.pid).children(recursive=True)
        service.stop(signal.SIGKILL)
        eventually(lambda: not any(map(is_alive, family)), seconds=10)
    assert list(folder.glob("nodecast*"))
    with Service(**settings) as service:
        assert (stored_rows(service.api, "A"), list(folder.glob("nodecast*"))) == (0, [])


@pytest.mark.slow
def test_the_pool_works_under_a_users_own_script_beside_a_folder_called_app(databases, tmp_path):
    (script := tmp_path / "serve.py").write_text(UNGUARDED_SCRIPT)
    (folder := tmp_path / "work" / "app").mkdir(parents=True)
    (folder / "__init__.py").write_text("raise SystemExit('This is not Nodecast')")
    environment = os.environ | {"NODECAST_DATABASE_URL": databases.create("migrated")}
    with subprocess.Popen([sys.executable, script], cwd=folder.parent, env=environment, stdout=subprocess.PIPE) as host:
        try:
            api = Api(httpx.Client(base_url=f"http://127.0.0.1:{int(host.stdout.readline())}", timeout=60), ADMIN_KEY)
            sample_area(api)
            assert api.upload(DEMAND, area="FA")["rows_stored"] == 20_000
            family = psutil.Process(host.pid).children(recursive=True)
            assert pool_processes(psutil.Process(host.pid))
        finally:
            host.terminate()
        assert host.stdout.read() == b""
    eventually(lambda: not any(map(is_alive, family)), seconds=10)
