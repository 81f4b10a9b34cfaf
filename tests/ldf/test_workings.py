"""A snapshot's body is read, and its answer written, by shorter ways than the usual ones."""

import pytest

from app.schemas.ldf.snapshots import SnapshotOut
from tests.support import refused, sample_area

PATH = "/areas/FA/snapshots"
ODD = 'É,"1\\'


def test_the_answer_is_what_its_model_writes(api):
    sample_area(api)
    api.put("/areas/FA/nodes/X", source="excepted")
    api.upload('area,node,source\nFA,"É,""1\\",real_time\n'.encode())
    loads_mw = {"C": 1900, "A": 950.25, "X": 5, ODD: 1e-7}
    applied, late = (
        api.send("POST", PATH, json={"timestamp": f"2019-12-19T{time}", "loads_mw": loads_mw, "generation_mw": 5000})
        for time in ("14:25", "14:20")
    )
    for answer in (applied, late, api.send("GET", f"{PATH}/1")):
        assert answer.text == SnapshotOut.model_validate_json(answer.text).model_dump_json()
    measured = {row["node"]: row["base_mw"] for row in applied.json()["nodes"] if row["source"] == "real_time"}
    assert measured == {"A": 950.25, "C": 1900, ODD: 1e-7}
    assert [(row["node"], row["ldf_old"], row["ldf_new"]) for row in late.json()["nodes"]] == [
        (node, None, None) for node in ("A", "B", "C", "D", ODD)
    ]


def test_an_area_without_factors_has_no_nodes_to_show(api):
    api.put("/areas/FA", timezone="UTC")
    assert api.post(PATH, timestamp="2019-12-19T14:25", loads_mw={})["nodes"] == []


def test_flows_stored_before_a_snapshot_count_with_its_own(api):
    sample_area(api)
    balance = {"area": "FA", "timestamp": "2019-12-19T14:25", "generation_mw": 4000, "import_mw": 250}
    api.post("/readings/area_balances", items=[balance])
    made = api.post(PATH, timestamp="2019-12-19T14:25", loads_mw={"A": 950}, generation_mw=4900, export_mw=150)
    assert made["actual_demand_mw"] == 4900 + 250 - 150


@pytest.mark.parametrize("again", ['"A" : 2', '"\\u0041": 2', '"B": "\\u0022\\u0022", "A": 2'])
def test_a_node_that_is_given_twice_is_refused_however_it_is_spelt(api, again):
    sample_area(api)
    body = f'{{"timestamp": "2019-12-19T14:25", "loads_mw": {{"A": 1, {again}}}}}'
    refused(api.send("POST", PATH, content=body), 422, "gives A twice")
