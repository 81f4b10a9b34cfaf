"""Real servers that hang, fail over, pool and stop."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import psutil
import psycopg
import pytest
from sqlalchemy import make_url

from tests.operations.clusters import Cluster, pgbouncer
from tests.operations.test_awkward_backups import run_sql
from tests.processes import Service
from tests.support import STEP, refused, register_unit, sample_area, sample_snapshot, table
from tests.workers import ASYNC, eventually

pytestmark = pytest.mark.system

SNAPSHOT = {"timestamp": "2019-12-19T15:00", "loads_mw": {"A": 950, "B": 1425, "C": 1900}}
WAITERS = "SELECT FROM pg_locks WHERE NOT granted"


def readiness(service):
    return service.api.http.get("/readyz", timeout=10)


def job_succeeds(api):
    job = api.send("POST", "/areas/FA/ldfs/rebuild", ASYNC).json()
    return eventually(lambda: api.get(f"/jobs/{job['id']}")["status"] == "succeeded")


def test_a_server_that_hangs_gives_503_until_its_standby_is_promoted():
    with Cluster() as primary, Cluster(standby_of=primary) as standby:
        both = f"postgresql://nodecast@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres"
        with Service(NODECAST_DATABASE_URL=both, worker=True) as service, ThreadPoolExecutor(30) as pool:
            sample_area(api := service.api)
            sample_snapshot(api)
            job_succeeds(api)
            with psycopg.connect(standby.url, autocommit=True) as copy:
                eventually(lambda: copy.execute("SELECT FROM job_outcomes").fetchall())
            holder = psycopg.connect(primary.url)
            holder.execute("SELECT FROM areas FOR UPDATE")
            in_flight = pool.submit(api.send, "POST", "/areas/FA/snapshots", json=SNAPSHOT, timeout=40)
            eventually(lambda: holder.execute(WAITERS).fetchall())
            with primary.frozen():
                refused(readiness(service), 503)
                for answer in [
                    *pool.map(lambda _: api.send("GET", "/areas", timeout=40), range(25)),
                    in_flight.result(),
                ]:
                    refused(answer, 503)
                assert api.http.get("/healthz").is_success
                standby.run("pg_ctl", "promote")
                eventually(lambda: readiness(service).is_success)
                assert api.send("POST", "/areas/FA/snapshots", json=SNAPSHOT).status_code == 201
                assert job_succeeds(api)
            holder.close()


def test_a_read_only_server_gives_503_for_writes_until_it_takes_them_again(external):
    url = external.create()
    name = make_url(url).database
    with Service(NODECAST_DATABASE_URL=url) as service:
        sample_area(api := service.api)
        run_sql(
            external.url("postgres"),
            f"ALTER DATABASE {name} SET default_transaction_read_only = on",
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'",
        )
        refused(api.send("POST", "/areas/FA/snapshots", json=SNAPSHOT), 503, "unavailable")
        refused(api.try_upload("interval_end,demand_mw\n2025-03-01 00:05,1\n", area="FA"), 503)
        refused(readiness(service), 503, "read-only")
        assert len(api.items("/areas")) == 1
        run_sql(external.url("postgres"), f"ALTER DATABASE {name} RESET default_transaction_read_only")
        eventually(lambda: readiness(service).is_success)
        assert api.send("POST", "/areas/FA/snapshots", json=SNAPSHOT).status_code == 201


def test_the_service_and_its_worker_behind_pgbouncer(external, command, monkeypatch, tmp_path):
    with (
        pgbouncer(make_url(external.create()), pool_size=8) as url,
        Service(NODECAST_DATABASE_URL=url, worker=True) as service,
        ThreadPoolExecutor(6) as pool,
    ):
        api, areas = service.api, [f"A{k}" for k in range(6)]
        mark = datetime.fromtimestamp(time.time() // 300 * 300, UTC)

        def feed(area):
            sample_area(api, area)
            api.upload(
                table("interval_end,demand_mw", [(mark - k * STEP, 5000 + k % 9) for k in range(900)]), area=area
            )
            for k in range(-15, 1):
                body = SNAPSHOT | {"timestamp": (mark + k * STEP).isoformat()}
                api.call("POST", f"/areas/{area}/snapshots", json=body, headers={"Idempotency-Key": f"{area} {k}"})
                assert len(api.items(f"/areas/{area}/snapshots")) == k + 16
            api.put(f"/areas/{area}/cycle", enabled=True, deadline_seconds=0)

        list(pool.map(feed, areas))
        for area in areas:
            eventually(lambda area=area: api.items(f"/areas/{area}/nodal-forecasts"))
        sample_area(api)
        assert job_succeeds(api)
        monkeypatch.setenv("NODECAST_DATABASE_URL", url)
        command("backup", tmp_path / "backup.zip")
        assert '"level": "error"' not in service.output


def test_long_work_survives_a_server_that_ends_idle_transactions(external):
    url = external.create()
    run_sql(url, f"ALTER DATABASE {make_url(url).database} SET idle_in_transaction_session_timeout = '1s'")
    first = datetime(2025, 1, 1)
    with Service(NODECAST_DATABASE_URL=url, worker=True) as service, psycopg.connect(url, autocommit=True) as watcher:
        register_unit(api := service.api, interval_minutes=5)
        api.upload(
            table("interval_end,demand_mw", [(first + k * STEP, 5000 + k * 37 % 50) for k in range(40_000)]),
            area="LUZON",
        )
        # Quotes after spaces take the slow reader.
        meters = table(
            "interval_end,metered_mwh,note", [(first + k * STEP, k % 7, ' "a, b"') for k in range(1, 500_000)]
        )
        idle = (
            "SELECT coalesce(max(extract(epoch FROM now() - state_change)), 0) FROM pg_stat_activity WHERE state = %s"
        )
        with ThreadPoolExecutor(1) as pool:
            upload, longest = pool.submit(api.upload, meters, unit="SUN"), 0
            while not upload.done():
                longest = max(longest, watcher.execute(idle, ["idle in transaction"]).fetchone()[0])
                time.sleep(0.05)
        assert (upload.result()["rows_stored"], longest < 1) == (499_999, True)
        run = api.post("/areas/LUZON/predispatch-runs", first_interval_end="2025-05-15T10:00", method="adaptive")
        assert run["intervals"][0]["p10_mw"] is not None
        body = {"start": "2025-04-01", "end": "2025-05-01", "methods": ["adaptive"]}
        job = api.send("POST", "/areas/LUZON/predispatch-backtests", ASYNC, json=body).json()
        eventually(lambda: api.get(f"/jobs/{job['id']}")["status"] == "succeeded")
        assert api.get(f"/jobs/{job['id']}")["attempts"] == 1


@pytest.mark.parametrize("processes", [1, 2])
def test_after_sigterm_what_cannot_finish_gets_503_and_is_not_stored(external, processes):
    url = external.create()
    with (
        Service("--workers", processes, NODECAST_DATABASE_URL=url, worker=True) as service,
        ThreadPoolExecutor(2) as pool,
    ):
        sample_area(api := service.api)
        with psycopg.connect(url) as holder:
            holder.execute("LOCK revisions IN EXCLUSIVE MODE")
            rows = [(datetime(2020, 1, 1) + k * STEP, 5000 + k % 9) for k in range(400_000)]
            answers = [pool.submit(api.try_upload, table("interval_end,demand_mw", rows), area="FA")]
            eventually(lambda: holder.execute(WAITERS).fetchall())
            answers.append(pool.submit(api.send, "POST", "/areas/FA/snapshots", json=SNAPSHOT))
            time.sleep(1)
            family = psutil.Process(service.process.pid).children(recursive=True)
            service.process.terminate()
            for answer in answers:
                refused(answer.result(), 503, "stopping", "nothing of this was stored")
            assert service.process.wait(15) == 0
        assert not psutil.wait_procs(family, 5)[1]
    with psycopg.connect(url) as connection:
        connection.execute("LOCK revisions")
        assert connection.execute("SELECT count(*) FROM revisions").fetchone() == (0,)
