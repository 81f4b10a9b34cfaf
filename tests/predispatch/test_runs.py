from datetime import datetime

from pytest import approx

from tests.predispatch.support import FIRST, load_history, run
from tests.support import STEP, column, refused, table
from tests.worked_examples import RATIOS, TABLE_A2, TABLE_A3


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
    api.upload("area,interval_end,dispatch_demand_mw\nNSW1,2003-12-01 12:00,7000\n")
    assert run(api, initial_demand_mw=1)["history_basis"] == "demand_mw"
    # The window has 182 measured values, which is nine tenths of 202 and not of 203.
    more = [(datetime(2003, 12, 1, 12) + k * STEP, 7000 + k) for k in range(21)]
    api.upload(table("interval_end,dispatch_demand_mw", more[:20]), area="NSW1")
    assert run(api, initial_demand_mw=1)["history_basis"] == "demand_mw"
    api.upload(table("interval_end,dispatch_demand_mw", more), area="NSW1")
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
    made = run(api, initial_demand_mw=7000)
    assert column(made["intervals"], "history_days") == [2] * 3 + [0] * 9
    assert column(made["intervals"], "change_ratio")[3:] == [0] * 9
    assert len(made["warnings"]) == 2
    refused(
        api.send("POST", "/areas/NSW1/predispatch-runs", json=body | {"first_interval_end": "2003-12-05T23:52"}),
        422,
        "grid",
    )
