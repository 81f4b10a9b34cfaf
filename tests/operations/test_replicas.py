"""Two services on one external PostgreSQL."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial

import pytest
from pytest import approx

from tests.processes import Service
from tests.support import STEP, column, effective, sample_area, sample_snapshot, unit_with_errors

FIRST = datetime(2025, 3, 3, 10)


@pytest.fixture
def replicas(external):
    url = external.create()
    services = [Service(NODECAST_DATABASE_URL=url).launch() for _ in range(2)]
    try:
        yield [service.wait_until_ready() for service in services]
    finally:
        for service in services:
            service.stop()


@pytest.mark.slow
def test_replicas_migrate_once_act_as_in_some_serial_order_and_log_no_key(replicas, api):
    one, other = (service.api for service in replicas)
    assert sum(service.output.count("Migrated the schema") for service in replicas) == len(one.items("/api-keys")) == 1
    sample_area(one)
    unit_with_errors(other, [10])
    assert [each.items("/compliance", year=2025)[0]["mape_pct"] for each in (one, other)] == approx([10, 10])

    def override(each, node, key):
        body = {"date": "2025-03-04", "hour": 9, "factors": {node: 0.6}, "reason": "Works"}
        return each.send("POST", "/areas/FA/ldf-overrides", json=body, headers={"Idempotency-Key": key})

    def correct(each, mwh):
        body = {"items": [{"unit": "SUN", "interval_end": "2025-03-01T01:00", "metered_mwh": mwh}]}
        return each.call("POST", "/readings/unit_meters", json=body, headers={"Idempotency-Key": f"meter {mwh}"})

    # Each request goes to both replicas, as a retry would. Some snapshots correct others.
    loads = [(str(FIRST + k % 12 * STEP), 900 + 7 * k) for k in range(16)]
    work = {
        ("snapshot", n, at, mw): partial(sample_snapshot, each, at, A=mw)
        for at, mw in loads
        for n, each in enumerate((one, other))
    }
    work |= {
        ("override", n, node): partial(override, each, node, node)
        for node in "ABC"
        for n, each in enumerate((one, other))
    }
    work |= {
        ("meter", n, mwh): partial(correct, each, mwh) for mwh in range(20, 28) for n, each in enumerate((one, other))
    }
    names = random.Random(0).sample(list(work), len(work))
    with ThreadPoolExecutor(8) as pool:
        done = dict(zip(names, pool.map(lambda name: work[name](), names), strict=True))

    # Any two of the overrides sum to more than 1, so only one can have been taken.
    assert sorted(done[name].status_code == 201 for name in done if name[0] == "override") == [False] * 4 + [True] * 2
    assert len(other.items("/areas/FA/ldf-overrides")) == 1

    assert all(done["meter", 0, mwh]["id"] == done["meter", 1, mwh]["id"] for mwh in range(20, 28))
    last_mwh = max(range(20, 28), key=lambda mwh: done["meter", 0, mwh]["id"])
    assert [each.items("/compliance", year=2025)[0]["mape_pct"] for each in (one, other)] == approx([50 - last_mwh] * 2)

    sample_area(api)
    taken = sorted((done[name]["id"], name) for name in done if name[0] == "snapshot" and not done[name]["repeat"])
    assert column(one.items("/areas/FA/snapshots"), "id")[::-1] == [number for number, _ in taken]
    for _, name in taken:
        assert sample_snapshot(api, name[2], A=name[3])["nodes"] == done[name]["nodes"]
    assert effective(one, str(FIRST)) == effective(other, str(FIRST)) == effective(api, str(FIRST))

    made = one.as_role("operator")
    made.send("GET", f"/areas/{made.key}?key={made.key}", headers={"X-Request-ID": "trace-1"})
    replace(one, key="a-wrong-key-0123456789").send("GET", "/areas")
    one.http.post("/console/sign-in", data={"key": one.key})
    replicas[0].stop()
    assert not any(key in replicas[0].output for key in (made.key, one.key, "a-wrong-key"))
    entries = [json.loads(line) for line in replicas[0].output.splitlines() if not line.startswith("Nodecast is at")]
    (traced,) = (entry for entry in entries if entry.get("request_id") == "trace-1")
    assert (traced["status"], traced["path"], traced["key_id"]) == (404, "/v1/areas/[key]", 2)
