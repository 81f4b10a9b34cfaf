"""One real service, and the requests that would take all of it."""

import gzip
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import datetime
from hashlib import sha256
from threading import Event

import httpx
import psutil
import psycopg
import pytest

from app.config import MIB
from app.schemas.ldf.snapshots import SnapshotIn
from nodecast_client import Client
from tests.processes import Service, pool_processes, working_processes
from tests.support import STEP, refused, register_unit, sample_area, table, zipped
from tests.workers import eventually

FIRST = datetime(2025, 1, 1)
LOADS_MW = {"A": 950, "B": 1425, "C": 1900}
WAIT_SECONDS = 3


@pytest.fixture(scope="module")
def database(databases):
    return databases.create("migrated")


@pytest.fixture(scope="module")
def service(database):
    settings = {"NODECAST_MAX_WAIT_SECONDS": str(WAIT_SECONDS), "NODECAST_UPLOAD_MEMORY_MIB": "40"}
    with Service(NODECAST_DATABASE_URL=database, **settings) as service:
        register_unit(service.api)
        yield service


@pytest.fixture
def area(service, request):
    sample_area(service.api, code := request.node.name[5:40])
    return code


def post_snapshot(api, area, minute=0, **options):
    body = {"timestamp": f"2025-03-01T10:{minute:02}", "loads_mw": LOADS_MW}
    return api.send("POST", f"/areas/{area}/snapshots", json=body, **options)


def demand(count):
    return table("interval_end,demand_mw", [(FIRST + k * STEP, 5000 + k * 37 % 50) for k in range(count)])


@contextmanager
def locked(database, statement):
    with psycopg.connect(database) as holder:
        holder.execute(statement)
        yield lambda: eventually(lambda: holder.execute("SELECT FROM pg_locks WHERE NOT granted").fetchall())


@pytest.fixture
def resident_mib(service):
    """A list that comes to hold the resident memory of each of the service's processes, again and again."""
    sizes_mib, has_ended, parent = [], Event(), psutil.Process(service.process.pid)

    def watch():
        while not has_ended.wait(0.02):
            with suppress(psutil.Error):
                sizes_mib.extend(each.memory_info().rss / MIB for each in [parent, *pool_processes(parent)])

    with ThreadPoolExecutor(1) as pool:
        pool.submit(watch)
        yield sizes_mib
        has_ended.set()


@pytest.mark.slow
def test_large_json_stops_at_its_first_faults_and_names_their_rows(service, area, resident_mib):
    api, good = service.api, {"area": area, "interval_end": "2025-03-01T00:05", "demand_mw": 1}
    misnamed = {"zone": area, "at": "2025-03-01T00:05", "mw": 1}
    for path, body, mention in (
        ("/readings/demand", {"items": [good] * 1200 + [misnamed] * 200_000}, "items[1200].area is required"),
        ("/readings/demand", {f"stray{k}": 1 for k in range(300_000)}, "items is required"),
        (
            f"/areas/{area}/snapshots",
            {"timestamp": "2025-03-01", "loads_mw": dict.fromkeys(range(300_000), "x")},
            ".0 is 'x'",
        ),
    ):
        assert len(refused(api.send("POST", path, json=body), 422, mention)["errors"]) == 20
    refused(
        api.send("POST", "/readings/demand", content=json.dumps({"items": [good] * 9000})[:-5]), 422, "not valid JSON"
    )
    refused(api.send("POST", "/readings/demand", content="[" * 40_000 + " " * 40_000), 422)
    for shapeless in ([[[]]] * 30_000, dict.fromkeys(range(1_200_000), 1)):
        refused(api.send("POST", "/notices", json={"description": shapeless}), 413, "in one object")
    bracketed = {"timestamp": "2025-03-01", "loads_mw": {f'\\"[{k}': 1 for k in range(60_000)}}
    refused(api.send("POST", f"/areas/{area}/snapshots", json=bracketed), 422)
    assert max(resident_mib) < 700


def test_large_json_is_stored_whole_while_other_routes_answer(service, area):
    api = service.api
    rows = [{"area": area, "interval_end": str(FIRST + k * STEP), "demand_mw": k % 977} for k in range(60_000)]
    with ThreadPoolExecutor(1) as pool:
        posted, answered = pool.submit(api.post, "/readings/demand", items=rows), 0
        while not posted.done():
            answered += api.http.get("/healthz").is_success
    assert (posted.result()["rows_stored"], answered > 10) == (60_000, True)
    last = api.items("/readings/demand", area=area, start=str(FIRST + 59_998 * STEP), end="2030-01-01")
    assert [row["demand_mw"] for row in last] == [59_999 % 977]


@pytest.mark.slow
def test_files_beyond_the_limits_are_refused_before_they_fill_the_memory(service, resident_mib):
    api, header = service.api, b"unit,interval_end,projected_output_mw\n"
    portal, row = api.as_role("participant", "P1"), b"SUN,2090-01-01 01:00,12.5\n"
    wide = ",".join(f"c{k}" for k in range(15_000)).encode()
    for sender, content, mention in (
        (portal, gzip.compress(header + row * 3_000_000, 1), "NODECAST_MAX_PARTICIPANT_MIB"),
        (portal, zipped({f"{k}.csv": header + row * 1_000_000 for k in range(3)}), "more than 64 MiB"),
        (portal, bytes(65 * MIB), "NODECAST_MAX_PARTICIPANT_MIB"),
        (api, header + row + b"1," * MIB, "Line 3 of the file is longer than 1,024 KiB"),
        (api, header[:-1] + b",x" * 100_000 + b"\n" + row, "100,003 columns"),
        (portal, header[:-1] + b"," + wide + b"\n" + row * 20_000, "most of them empty"),
    ):
        refused(sender.try_upload(content), 413, mention)
    garbage = b"interval_end,projected_output_mw\n" + b"".join(b"%x,\n" % k for k in range(1_000_000))
    refused(portal.try_upload(garbage, unit="SUN"), 422, "not times")
    assert max(resident_mib) < 700
    assert portal.upload(header + row)["rows_stored"] == 1


def test_uploads_beyond_the_memory_budget_wait_for_one_another(service, area, database):
    api, content = service.api, demand(150_000)  # The budget of 40 MiB leaves room for one at a time.
    with ThreadPoolExecutor(2) as pool:
        with locked(database, "LOCK series") as has_a_waiter:
            first = pool.submit(api.upload, content, area=area)
            has_a_waiter()
            second = pool.submit(api.try_upload, content.replace("demand_mw", "nonsense"), area=area)
            time.sleep(2)
            assert not second.done()
        assert first.result()["rows_stored"] == 150_000
        refused(second.result(), 422, "nonsense")


@pytest.mark.slow
def test_waiters_for_one_area_hold_up_no_other_and_give_up(service, area, database):
    sample_area(api := service.api, "ELSEWHERE")
    with (
        ThreadPoolExecutor(45) as pool,
        locked(database, f"SELECT FROM areas WHERE code = '{area}' FOR UPDATE") as waiter,
    ):
        waiting = [pool.submit(post_snapshot, api, area, minute) for minute in range(30)]
        waiting += [
            pool.submit(api.send, "PUT", f"/areas/{area}/nodes/N{k}", json={"source": "real_time"}) for k in range(15)
        ]
        waiter()
        assert post_snapshot(api, "ELSEWHERE").status_code == 201
        assert (api.http.get("/readyz").status_code, len(api.items(f"/areas/{area}/nodes"))) == (200, 4)
        assert not any(request.done() for request in waiting)
        for request in waiting:
            assert refused(request.result(), 503, "Nothing was stored")["code"] == "busy"
    assert (api.items(f"/areas/{area}/snapshots"), len(api.items(f"/areas/{area}/nodes"))) == ([], 4)


@pytest.mark.slow
def test_readings_that_wait_for_one_area_hold_up_neither_another_area_nor_its_own_runs(service, area, database):
    sample_area(api := service.api, "UNLOCKED")
    api.upload(demand(600), area=area)

    def post(kind, code, **values):
        item = {"area": code, "timestamp": "2025-03-01T10:00"} | values
        return api.send("POST", f"/readings/{kind}", json={"items": [item]})

    with (
        ThreadPoolExecutor(30) as pool,
        locked(database, f"SELECT FROM areas WHERE code = '{area}' FOR NO KEY UPDATE") as has_a_waiter,
    ):
        waiting = [pool.submit(post, "area_balances", area, generation_mw=k) for k in range(10)]
        has_a_waiter()
        assert api.post(f"/areas/{area}/predispatch-runs", first_interval_end="2025-01-03T01:00")["id"]
        waiting += [pool.submit(post, "node_loads", area, node="A", load_mw=k) for k in range(10)]
        waiting += [pool.submit(post_snapshot, api, area, minute) for minute in range(10)]
        time.sleep(0.3)
        assert post("area_balances", "UNLOCKED", generation_mw=1).status_code == 201
        assert not any(request.done() for request in waiting)


@pytest.mark.slow
def test_a_duplicate_in_flight_is_answered_on_any_replica_and_the_client_waits(service, area, database, tmp_path):
    api, key = service.api, {"Idempotency-Key": "long"}
    (file := tmp_path / "demand.csv").write_text(demand(150_000))
    body = {"content": file.read_bytes(), "params": {"area": area, "filename": file.name}}
    with (
        Service(NODECAST_DATABASE_URL=database) as other,
        ThreadPoolExecutor(2) as pool,
        Client(service.url, api.key, retries=0) as client,
    ):
        with locked(database, "LOCK series") as has_a_waiter:
            first = pool.submit(api.send, "POST", "/imports", key, **body)
            has_a_waiter()
            time.sleep(1)
            for each in (api, other.api):
                answer = each.send("POST", "/imports", key, **body)
                assert (refused(answer, 429)["code"], answer.headers["Retry-After"]) == ("in_progress", "2")
            waiting = pool.submit(client.import_file, file, area=area, idempotency_key="long")
            time.sleep(1)
        assert waiting.result().id == first.result().json()["id"]


def test_members_in_another_order_make_the_same_request_and_old_keys_still_replay(service, area, database):
    api, path = service.api, f"/areas/{area}/snapshots"
    first = post_snapshot(api, area, headers={"Idempotency-Key": "order"}).json()
    body = {"loads_mw": dict(reversed(LOADS_MW.items())) | {"A": 950.0}, "timestamp": "2025-03-01T10:00"}
    again = api.send("POST", path, {"Idempotency-Key": "order"}, json=body)
    assert (again.json()["id"], again.headers["Idempotent-Replayed"]) == (first["id"], "true")
    refused(post_snapshot(api, area, 5, headers={"Idempotency-Key": "order"}), 409, "different request")

    as_released = sha256(f"{('/v1' + path, [])!r} {SnapshotIn(**body)!r}".encode()).digest()
    with psycopg.connect(database) as connection:
        connection.execute(
            "UPDATE idempotent_requests SET request_sha256 = %s WHERE idempotency_key = 'order'", [as_released]
        )
    assert api.send("POST", path, {"Idempotency-Key": "order"}, json=body).json()["id"] == first["id"]


def test_work_whose_caller_has_gone_stops_unless_it_has_a_key(service, area, database):
    api = service.api
    with locked(database, f"SELECT FROM areas WHERE code = '{area}' FOR UPDATE"):
        for minute, headers in ((0, {}), (5, {"Idempotency-Key": "back soon"})):
            with suppress(httpx.TimeoutException):
                post_snapshot(api, area, minute, headers=headers, timeout=0.5)
        time.sleep(0.7)
    eventually(lambda: api.items(f"/areas/{area}/snapshots"))
    time.sleep(1.2)
    assert [each["timestamp"][11:16] for each in api.items(f"/areas/{area}/snapshots")] == ["10:05"]


@pytest.mark.slow
def test_backtests_take_no_place_of_the_cycle_and_end_with_their_callers(service, area):
    (api := service.api).upload(demand(40_000), area=area)
    path, body = (
        f"/areas/{area}/predispatch-backtests",
        {"start": "2025-01-05", "end": "2025-05-15", "methods": ["adaptive"]},
    )
    with ThreadPoolExecutor(30) as pool:
        asked = [pool.submit(api.send, "POST", path, json=body, timeout=3) for _ in range(30)]
        time.sleep(1)
        assert post_snapshot(api, area).status_code == 201
        assert api.post(f"/areas/{area}/predispatch-runs", first_interval_end="2025-05-01T10:00")["id"]
        assert (api.http.get("/readyz").status_code, api.items(path)) == (200, [])
        assert all(isinstance(each.exception(), httpx.TimeoutException) for each in asked)
    eventually(lambda: psutil.Process(service.process.pid).cpu_percent(0.5) < 10, seconds=20)
    eventually(lambda: not working_processes(psutil.Process(service.process.pid)), seconds=5)
    assert api.items(path) == []
