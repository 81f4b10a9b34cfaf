from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from tests.support import STEP, column, effective, refused, sample_area, sample_snapshot, table
from tests.worked_examples import TABLE_4

INITIAL = {"A": 0.2, "B": 0.3, "C": 0.4, "D": 0.1}


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def cells(api, area="FA"):
    return api.items(f"/areas/{area}/ldfs")


def test_the_manuals_sample_and_its_next_hour(api):
    body = {
        "timestamp": "2019-12-19T14:25:00",
        "loads_mw": {"A": 950, "B": 1425, "C": 1900},
        "generation_mw": {"G1": 3000, "G2": 1900},
        "import_mw": {"EAST": 200, "WEST": 50},
        "export_mw": 150,
    }
    response = api.send("POST", "/areas/FA/snapshots", json=body)
    result = response.json()
    assert response.status_code == 201
    assert [result[name] for name in ("day_type", "hour", "actual_demand_mw", "estimated_net_load_mw")] == [
        4,
        14,
        5000,
        4900,
    ]
    assert column(result["nodes"], "base_mw") == approx([950, 1425, 1900, 490])
    assert column(result["nodes"], "ldf_old") == list(INITIAL.values())
    assert {node["node"]: round(node["ldf_new"], 5) for node in result["nodes"]} == TABLE_4
    assert api.get(f"/areas/FA/snapshots/{result['id']}") == result
    for at in ("2019-12-19T14:00", "2019-12-19T15:55", "2019-12-26T06:30Z"):
        assert effective(api, at)["factors"] == {node["node"]: node["ldf_new"] for node in result["nodes"]}
    assert effective(api, "2019-12-19T16:00")["factors"] == INITIAL

    repeat = api.send("POST", "/areas/FA/snapshots", json=body)
    assert (repeat.status_code, repeat.json()) == (200, result | {"repeat": True})
    assert len(api.items("/areas/FA/snapshots")) == 1


def test_the_tables_set_the_estimate(api):
    api.put("/areas/FA/predefined-ldfs", items=[{"day_type": 4, "hour": 14, "factors": {"D": 0.05}}])
    api.put("/areas/FA/loss-percentages", items=[{"day_type": 4, "hour": 14, "loss_pct": 4}])
    assert sample_snapshot(api)["nodes"][3]["base_mw"] == approx(0.05 * 4800)
    assert sample_snapshot(api, "2019-12-19T15:00:00")["nodes"][3]["base_mw"] == approx(490)
    assert api.items("/areas/FA/predefined-ldfs") == [{"day_type": 4, "hour": 14, "factors": {"D": 0.05}}]
    api.put("/areas/FA/loss-percentages", items=[{"day_type": 4, "hour": 14, "loss_pct": None}])
    assert api.items("/areas/FA/loss-percentages") == []
    for factors, mention in (({"A": 0.9, "B": 0.9}, "sum to 1.8"), ({"Z": 0.1}, "Z")):
        body = {"items": [{"day_type": 4, "hour": 14, "factors": factors}]}
        refused(api.send("PUT", "/areas/FA/predefined-ldfs", json=body), 422, mention)
    assert len(api.items("/areas/FA/predefined-ldfs")) == 1


def test_a_real_time_node_without_a_value_is_estimated_and_says_so(api):
    result = sample_snapshot(api, B=None)
    assert result["missing_nodes"] == ["B"]
    assert (result["nodes"][1]["source"], result["nodes"][1]["base_mw"]) == ("estimated", approx(1470))


def test_late_and_corrected_snapshots_wait_for_a_rebuild(api):
    first = sample_snapshot(api)
    before = cells(api)
    assert sample_snapshot(api, "2019-12-19T14:20:00", A=500)["not_applied_reason"] == "late"
    corrected = sample_snapshot(api, A=1000)
    assert (corrected["applied"], corrected["not_applied_reason"]) == (False, "corrected")
    assert cells(api) == before
    assert api.get(f"/areas/FA/snapshots/{first['id']}") == first

    rebuilt = api.post("/areas/FA/ldfs/rebuild")
    assert (rebuilt["snapshots_applied"], rebuilt["cells_changed"]) == (2, 2)
    after_late = 0.8 * 500 / 4315 + 0.2 * 0.2
    assert effective(api, "2019-12-19T14:30")["factors"]["A"] == approx(0.8 * 1000 / 4815 + 0.2 * after_late)


def test_an_unusable_snapshot_is_stored_and_does_not_make_others_late(api):
    empty = api.post("/areas/FA/snapshots", timestamp="2019-12-19T14:30:00", loads_mw={})
    assert (empty["applied"], empty["not_applied_reason"]) == (False, "nothing_measured")
    assert sample_snapshot(api)["applied"]
    assert column(api.items("/areas/FA/snapshots", applied=False), "id") == [empty["id"]]


def test_voiding_keeps_the_record_and_rebuilds(api):
    sample_snapshot(api)
    before = cells(api)
    wrong = sample_snapshot(api, "2019-12-19T18:00:00", A=99999)
    stood = api.items("/readings/node_loads", area="FA", start="2019-12-19T18:00", end="2019-12-20")[0]["recorded_at"]
    assert api.delete(f"/areas/FA/snapshots/{wrong['id']}", reason="Bad telemetry")["voided_at"]
    assert cells(api) == before
    assert api.get(f"/areas/FA/snapshots/{wrong['id']}")["nodes"] == wrong["nodes"]
    evening = {"area": "FA", "start": "2019-12-19T18:00", "end": "2019-12-20"}
    assert api.items("/readings/node_loads", **evening) == []
    assert api.items("/readings/node_loads", **evening, as_of=stood)[0]["load_mw"] == 99999
    assert sample_snapshot(api, "2019-12-19T14:30:03.5")["applied"]


def test_bad_snapshots_store_nothing(api):
    api.set_time("2019-12-19T14:25:00+08:00")
    for body, mention in [
        ('{"timestamp": "2019-12-19T14:35:00", "loads_mw": {"A": 1}}', "future"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"A": 1, "NOWHERE": 2}}', "NOWHERE"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"A": NaN}}', "loads_mw.A"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"A": 1e999}}', "finite"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"A": "950"}}', "loads_mw.A"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"A": 1, "A": 2}}', "A twice"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {"\\ud800": 1}}', "loads_mw"),
        ('{"timestamp": "2019-12-19T14:25:00", "loads_mw": {}, "generation_mw": {"G": "x"}}', "generation_mw.G"),
        ('{"timestamp": 1576736700, "loads_mw": {"A": 1}}', "ISO 8601"),
        ('{"timestamp": "2019-12-19T14:25:00"', "not valid JSON"),
    ]:
        refused(api.send("POST", "/areas/FA/snapshots", content=body), 422, mention)
    assert api.items("/areas/FA/snapshots") == []
    assert api.items("/readings/node_loads", area="FA", start="2019-12-19", end="2019-12-20") == []


def test_a_balance_that_arrives_after_its_loads_is_a_correction(api):
    api.upload(
        table(
            "area,node,timestamp,load_mw",
            [("FA", n, "2019-12-19 14:25", mw) for n, mw in zip("ABC", (950, 1425, 1900), strict=True)],
        )
    )
    result = api.upload("area,timestamp,generation_mw\nFA,2019-12-19 14:25,5000\nFA,2019-12-19 14:30,5000\n")
    assert result["snapshots"] == {"corrected": 1}
    assert "Rebuild the area's factors" in result["warnings"][0]
    api.post("/areas/FA/ldfs/rebuild")
    assert effective(api, "2019-12-19T14:30")["factors"] == approx(TABLE_4, abs=5e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_bulk_import_equals_the_same_snapshots_posted_one_by_one_and_a_rebuild(api, seed):
    rng = np.random.default_rng(seed)
    sources = {"R1": "real_time", "R2": "real_time", "R3": "real_time", "E": "estimated", "X": "excepted"}
    for area in ("BULK", "SINGLE"):
        api.put(f"/areas/{area}", timezone="America/New_York", smoothing_factor=0.3, default_loss_pct=1)
        api.put(f"/areas/{area}/calendar/2019-11-03", day_type=9)
        for k, (node, source) in enumerate(sources.items()):
            api.put(f"/areas/{area}/nodes/{node}", source=source, initial_ldf=k + 1 if seed % 2 else None)

    loads, balances = [], []
    for step in np.cumsum(rng.integers(1, 9, 40)):
        stamp = (datetime.fromisoformat("2019-11-02T21:00-04:00") + int(step) * STEP).isoformat()
        loads_mw = {node: None if rng.random() < 0.25 else round(rng.uniform(-20, 200), 1) for node in sources}
        generation_mw = None if rng.random() < 0.5 else round(rng.uniform(300, 600), 1)
        api.post("/areas/SINGLE/snapshots", timestamp=stamp, loads_mw=loads_mw, generation_mw=generation_mw)
        loads += [(node, stamp, mw) for node, mw in loads_mw.items()]
        balances.append((stamp, generation_mw))
    api.upload(table("timestamp,generation_mw", balances), area="BULK")
    api.upload(table("node,timestamp,load_mw", [loads[k] for k in rng.permutation(len(loads))]), area="BULK")

    assert cells(api, "BULK") == cells(api, "SINGLE")
    assert all(sum(cell["factors"].values()) == approx(1) for cell in cells(api, "BULK"))
    assert api.post("/areas/SINGLE/ldfs/rebuild")["cells_changed"] == 0
