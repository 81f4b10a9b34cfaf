"""Real processes, stopped at the worst moment."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from itertools import count

import httpx
import psutil
import psycopg
import pytest

from app.db.embedded.server import running_server_url
from tests.processes import Service
from tests.support import STEP, column, effective, refused, register_unit, sample_area, sample_snapshot, table

FIRST = datetime(2025, 3, 3)
METERS = table("interval_end,metered_mwh", [(FIRST + k * STEP, k % 7) for k in range(1, 20_001)])


def eventually(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stored_meters(api):
    return (
        len(api.send("GET", "/readings/unit_meters?unit=SUN&start=2025-01-01&end=2026-01-01&format=csv").text.split())
        - 1
    )


@contextmanager
def caught_before_commit(api, data_dir):
    """An import and a stream of snapshots, held after they have written their readings and before they commit."""
    sample_area(api)
    register_unit(api, interval_minutes=5)
    acknowledged = []

    def stream():
        for k in count():
            acknowledged.append(sample_snapshot(api, str(FIRST + k * STEP), A=900 + k))

    with ThreadPoolExecutor(2) as pool:
        holder = psycopg.connect(running_server_url(data_dir))
        snapshots = pool.submit(stream)
        eventually(lambda: len(acknowledged) >= 5)
        holder.execute("LOCK revisions IN EXCLUSIVE MODE")
        upload = pool.submit(api.try_upload, METERS, unit="SUN")
        eventually(lambda: holder.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone() == (2,))
        try:
            yield holder, acknowledged, snapshots, upload
        finally:
            holder.close()


def assert_only_what_was_acknowledged(api, acknowledged, command, data_dir):
    assert column(api.items("/areas/FA/snapshots"), "id")[::-1] == column(acknowledged, "id")
    assert len(api.items("/readings/node_loads", area="FA", start="2025-01-01", end="2026-01-01")) == 3 * len(
        acknowledged
    )
    last = acknowledged[-1]
    assert list(effective(api, last["timestamp"])["factors"].values()) == column(last["nodes"], "ldf_new")
    assert (stored_meters(api), api.items("/imports")) == (0, [])
    assert api.upload(METERS, unit="SUN")["rows_stored"] == stored_meters(api) == 20_000
    assert "FAILS" not in command("check", "--data-dir", data_dir)


@pytest.mark.slow
def test_killing_the_service_loses_nothing_acknowledged_and_leaves_nothing_half_stored(data_dir, command):
    with Service("--data-dir", data_dir) as first:
        with caught_before_commit(first.api, data_dir) as (_, acknowledged, snapshots, upload):
            first.stop(signal.SIGKILL)
        assert all(isinstance(request.exception(), httpx.TransportError) for request in (snapshots, upload))
    with Service("--data-dir", data_dir) as second:
        assert_only_what_was_acknowledged(second.api, acknowledged, command, data_dir)


@pytest.mark.slow
def test_killing_postgresql_gives_503_until_the_service_recovers_by_itself(data_dir, command):
    with Service("--data-dir", data_dir) as service:
        with caught_before_commit(service.api, data_dir) as (_, acknowledged, snapshots, upload):
            server = psutil.Process(int((data_dir / "postgres" / "postmaster.pid").read_text().split()[0]))
            family = [server, *server.children()]
            for how in (signal.SIGSTOP, signal.SIGKILL):
                for process in family:
                    process.send_signal(how)
        refused(upload.result(), 503, "unavailable")
        assert '"status": 503' in str(snapshots.exception())
        assert service.api.http.get("/healthz").is_success
        eventually(lambda: service.api.http.get("/readyz").is_success)
        assert_only_what_was_acknowledged(service.api, acknowledged, command, data_dir)


@pytest.mark.slow
def test_sigterm_finishes_requests_in_flight_and_stops_the_database(data_dir):
    with Service("--data-dir", data_dir) as service:
        with caught_before_commit(service.api, data_dir) as (holder, acknowledged, _, upload):
            family, before = psutil.Process(service.process.pid).children(recursive=True), len(acknowledged)
            service.process.terminate()
            time.sleep(1)
            holder.rollback()
        assert (upload.result().json()["rows_stored"], len(acknowledged)) == (20_000, before + 1)
        assert service.process.wait(60) == 0
    assert not any(process.is_running() for process in family)


@pytest.mark.slow
def test_workers_share_their_metrics_and_do_not_outlive_a_killed_parent(databases):
    with Service("--workers", 2, NODECAST_DATABASE_URL=databases.create()) as service:
        for _ in range(20):
            service.api.send("GET", "/areas", headers={"Connection": "close"})
        counted = 'nodecast_requests_total{method="GET",route="/v1/areas",status="200"} 20.0'
        bearer = {"Authorization": f"Bearer {service.admin_key}"}
        eventually(lambda: counted in service.api.http.get("/metrics", headers=bearer).text)
        workers = psutil.Process(service.process.pid).children()
        os.kill(service.process.pid, signal.SIGKILL)
        eventually(lambda: not any(is_alive(worker) for worker in workers))
        with pytest.raises(httpx.TransportError):
            service.api.http.get("/healthz")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
