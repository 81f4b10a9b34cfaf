import pytest
from pytest import approx

from tests.predispatch.support import load_history, run
from tests.support import column, refused, sample_area, sample_snapshot
from tests.worked_examples import TABLE_4, TABLE_A3


def test_a_run_is_split_by_each_intervals_own_hour_and_losses(api):
    load_history(api)
    for node, ldf in {"N1": 0.25, "N2": 0.75}.items():
        api.put(f"/areas/NSW1/nodes/{node}", source="real_time", initial_ldf=ldf)
    api.put("/areas/NSW1/loss-percentages", items=[{"day_type": 5, "hour": 24, "loss_pct": 10}])
    override = api.post("/areas/NSW1/ldf-overrides", date="2003-12-05", hour=24, factors={"N1": 0.5}, reason="Works")
    made = run(api, initial_demand_mw=7900, first_interval_demand_mw=7200)
    nodal = api.post("/areas/NSW1/nodal-forecasts", run_id=made["id"])
    expected = [mw * 0.25 for mw in TABLE_A3[:3]] + [mw * 0.9 * 0.5 for mw in TABLE_A3[3:]]
    assert [interval["loads_mw"]["N1"] for interval in nodal["intervals"]] == approx(expected)
    assert column(nodal["intervals"], "factor_set") == [0] * 3 + [1] * 9
    assert column(nodal["factor_sets"], "override_ids") == [{}, {"N1": override["id"]}]

    api.delete(f"/areas/NSW1/ldf-overrides/{override['id']}")
    api.put("/areas/NSW1/nodes/N3", source="real_time", initial_ldf=1)
    assert api.get(f"/areas/NSW1/nodal-forecasts/{nodal['id']}") == nodal


def test_the_manuals_interval_ending_at_2000_takes_hour_19(api):
    sample_area(api)
    sample_snapshot(api, "2019-11-27T18:25:00")
    intervals = [
        {"interval_end": "2019-12-04T20:00", "net_load_mw": 1000},
        {"interval_end": "2019-12-04T20:05", "net_load_mw": 1000},
    ]
    nodal = api.post("/areas/FA/nodal-forecasts", intervals=intervals)
    assert [(interval["day_type"], interval["hour"]) for interval in nodal["intervals"]] == [(3, 19), (3, 20)]
    assert nodal["intervals"][0]["loads_mw"] == approx({node: 1000 * ldf for node, ldf in TABLE_4.items()}, abs=5e-3)
    assert [(s["origins"]["A"], s["snapshot_at"]) for s in nodal["factor_sets"]] == [
        ("calculated", "2019-11-27T18:25:00+08:00"),
        ("initial", None),
    ]


def test_excepted_nodes_keep_their_own_forecasts(api):
    sample_area(api)
    api.put("/areas/FA/nodes/X", source="excepted")
    intervals = [{"interval_end": f"2019-12-04T20:0{minute}", "net_load_mw": 1000} for minute in (0, 5)]
    nodal = api.post("/areas/FA/nodal-forecasts", intervals=intervals, excepted_loads_mw={"X": [100, 200]})
    assert nodal["intervals"][1]["loads_mw"] == approx({"A": 160, "B": 240, "C": 320, "D": 80, "X": 200})
    assert "X" in api.post("/areas/FA/nodal-forecasts", intervals=intervals)["warnings"][0]


@pytest.mark.parametrize(
    ("body", "status", "mention"),
    [
        ({}, 422, "either"),
        ({"run_id": 99}, 404, "run 99"),
        ({"intervals": [{"interval_end": "2019-12-04T20:02", "demand_mw": 1}]}, 422, "20:02"),
        ({"intervals": [{"interval_end": "2019-12-04T20:00", "demand_mw": 1}] * 2}, 422, "twice"),
        (
            {"intervals": [{"interval_end": "2019-12-04T20:00", "demand_mw": 1}], "excepted_loads_mw": {"A": 1}},
            422,
            "not an excepted",
        ),
        ({"intervals": [{"interval_end": "2019-12-04T20:00", "demand_mw": 1}]}, 422, "no factors yet"),
    ],
)
def test_bad_nodal_forecasts(api, body, status, mention):
    api.put("/areas/FA", timezone="Asia/Manila")
    api.put("/areas/FA/nodes/A", source="real_time")
    api.put("/areas/FA/nodes/D", source="estimated", initial_ldf=0.1)
    refused(api.send("POST", "/areas/FA/nodal-forecasts", json=body), status, mention)
    assert api.items("/areas/FA/nodal-forecasts") == []
