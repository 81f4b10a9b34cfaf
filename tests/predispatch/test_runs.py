from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.support import STEP, column, refused, sample_area, sample_snapshot, table
from tests.worked_examples import RATIOS, TABLE_4, TABLE_A2, TABLE_A3

FIRST = "2003-12-05T23:50:00"


def load_history(api, area="NSW1", field="demand_mw", days=range(1, 16), ratios=RATIOS):
    """On each of these days before the example's, the intervals from 23:50 change by the ratios."""
    api.put(f"/areas/{area}", timezone="Australia/Brisbane")
    rows = []
    for back in days:
        at, mw = datetime(2003, 12, 5, 23, 45) - timedelta(days=back), 7000.0 + 10 * back
        for ratio in [0, *ratios]:
            mw *= 1 + ratio
            rows.append((at, mw))
            at += STEP
    api.upload(table(f"interval_end,{field}", rows), area=area)


def run(api, area="NSW1", **body):
    return api.post(f"/areas/{area}/predispatch-runs", first_interval_end=FIRST, **body)


def test_the_documents_run_shows_every_step_and_is_frozen(api):
    load_history(api)
    made = run(api, initial_demand_mw=7900, first_interval_demand_mw=7200)
    intervals = made["intervals"]
    assert column(intervals, "day_type") == ["weekday"] * 3 + ["weekend"] * 9
    assert column(intervals, "history_days") == [10] * 3 + [4] * 9
    assert column(intervals, "change_ratio") == approx(RATIOS)
    assert column(intervals, "raw_demand_mw") == approx([demand for _, demand in TABLE_A2], abs=2e-5)
    assert column(intervals, "demand_mw") == approx(TABLE_A3, abs=2e-5)
    assert (intervals[0]["interval_start"], intervals[-1]["interval_end"]) == (
        "2003-12-05T23:45:00+10:00",
        "2003-12-06T00:45:00+10:00",
    )
    assert (made["warnings"], made["lower_cap_mw"], made["upper_cap_mw"]) == ([], -400, 550)

    load_history(api, ratios=[0.01] * 12)
    assert api.get(f"/areas/NSW1/predispatch-runs/{made['id']}") == made
    assert run(api, initial_demand_mw=7900)["input_revision"] > made["input_revision"]
    assert len(api.items("/areas/NSW1/predispatch-runs", start="2003-12-05", end="2003-12-06")) == 2


def test_snowy_is_flat(api):
    load_history(api, "SNOWY1")
    assert column(run(api, "SNOWY1", initial_demand_mw=12)["intervals"], "demand_mw") == [12] * 12


def test_one_profile_never_mixes_the_two_demands(api):
    load_history(api)
    load_history(api, field="dispatch_demand_mw", ratios=[0.01] * 12)
    assert run(api, initial_demand_mw=1)["history_basis"] == "demand_mw"
    api.upload("area,interval_end,dispatch_demand_mw\nNSW1,2003-12-01 12:00,5\n")
    made = run(api, initial_demand_mw=1)
    assert made["history_basis"] == "dispatch_demand_mw"
    assert column(made["intervals"], "change_ratio") == approx([0.01] * 12)


def test_a_run_starts_from_dispatch_demand_else_measured_demand_else_is_refused(api):
    load_history(api)
    refused(
        api.send("POST", "/areas/NSW1/predispatch-runs", json={"first_interval_end": FIRST}),
        422,
        "23:45",
        "initial_demand_mw",
    )
    for field, mw in (("demand_mw", 7000), ("dispatch_demand_mw", 7900)):
        api.post("/readings/demand", items=[{"area": "NSW1", "interval_end": "2003-12-05T23:45", field: mw}])
        made = run(api)
        assert (made["initial_demand_source"], made["initial_demand_mw"]) == (field, mw)
    assert made["intervals"][0]["demand_mw"] == approx(TABLE_A2[0][1])


def test_thin_history_warns_and_none_is_refused(api):
    load_history(api, days=[20])
    body = {"first_interval_end": FIRST, "initial_demand_mw": 100}
    assert (
        refused(api.send("POST", "/areas/NSW1/predispatch-runs", json=body), 422, "no demand history")["code"]
        == "insufficient_data"
    )
    load_history(api, days=[2, 3])
    made = run(api, initial_demand_mw=100)
    assert column(made["intervals"], "history_days") == [2] * 3 + [0] * 9
    assert column(made["intervals"], "change_ratio")[3:] == [0] * 9
    assert len(made["warnings"]) == 2
    refused(
        api.send("POST", "/areas/NSW1/predispatch-runs", json=body | {"first_interval_end": "2003-12-05T23:52"}),
        422,
        "grid",
    )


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
