from datetime import date, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support import HOUR, STEP, column, refused, sample_area, sample_snapshot, table

NOVEMBER = {"start": "2019-11-01", "end": "2019-12-01"}
THURSDAYS = [datetime(2019, 11, day, 14) for day in (7, 14, 21, 28)]


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def load_meters(api, readings):
    rows = [(node, start, start + HOUR, mwh) for start, by_node in readings.items() for node, mwh in by_node.items()]
    api.upload(table("node,interval_start,interval_end,metered_mwh", rows), area="FA")


def test_predefined_factors_are_shares_of_all_metered_energy(api):
    api.put("/areas/FA/nodes/X", source="excepted")
    usual = {"A": 10, "B": 20, "C": 30, "D": 15, "X": 25}
    readings = dict.fromkeys(THURSDAYS[:2], usual) | {
        THURSDAYS[2]: usual | {"D": 115},
        THURSDAYS[3]: usual | {"B": None},
    }
    load_meters(api, readings | {datetime(2019, 11, 8): usual})
    proposal = api.post("/areas/FA/proposals/predefined-ldfs", **NOVEMBER)
    (cell,) = proposal["factor_cells"]
    assert (cell["day_type"], cell["hour"], cell["days"], cell["before"]) == (4, 14, 3, None)
    assert cell["after"] == approx({"A": 30 / 400, "B": 60 / 400, "C": 90 / 400, "D": 145 / 400})
    assert [(thin["day_type"], thin["hour"]) for thin in proposal["thin_cells"] if thin["days"]] == [(4, 24)]
    assert "lack a reading of B" in proposal["warnings"][0]
    assert api.items("/areas/FA/predefined-ldfs") == []

    path = f"/areas/FA/proposals/{proposal['id']}"
    refused(api.as_role("system").send("POST", f"{path}/apply"), 403)
    assert api.post(f"{path}/apply", reason="Monthly")["status"] == "applied"
    assert sample_snapshot(api)["nodes"][3]["base_mw"] == approx(4900 * 145 / 400)
    assert api.items("/audit-log", subject_type="predefined_ldfs")[0]["reason"] == f"Proposal {proposal['id']}: Monthly"
    assert api.post("/areas/FA/proposals/predefined-ldfs", **NOVEMBER)["change_count"] == 0
    refused(api.send("DELETE", path), 409, "applied")


def test_factors_are_never_invented(api):
    def attempt(**body):
        return api.send("POST", "/areas/FA/proposals/predefined-ldfs", json=NOVEMBER | body)

    refused(attempt(), 422, "no node_meters")
    load_meters(api, {THURSDAYS[0]: {"A": 1, "B": 1, "C": 2}})
    refused(attempt(), 422, "D", "ignore_nodes")
    refused(attempt(ignore_nodes=["D"]), 422, "min_days")
    assert attempt(ignore_nodes=["D"], min_days=1).json()["factor_cells"][0]["after"] == approx(
        {"A": 0.225, "B": 0.225, "C": 0.45}  # They leave D its initial 0.1.
    )
    api.put("/areas/FA/predefined-ldfs", items=[{"day_type": 4, "hour": 14, "factors": {"D": 0.2}}])
    proposal = attempt(ignore_nodes=["D"], min_days=1).json()
    assert proposal["factor_cells"][0]["after"] == approx({"A": 0.2, "B": 0.2, "C": 0.4, "D": 0.2})
    assert api.post(f"/areas/FA/proposals/{proposal['id']}/apply")["status"] == "applied"


def test_an_excepted_node_may_inject(api):
    api.put("/areas/FA/nodes/X", source="excepted")
    load_meters(api, {day: {"A": 60, "B": 30, "C": 10, "D": 10, "X": -10} for day in THURSDAYS})
    proposal = api.post("/areas/FA/proposals/predefined-ldfs", **NOVEMBER)
    assert proposal["factor_cells"][0]["after"] == approx({"A": 0.6, "B": 0.3, "C": 0.1, "D": 0.1})
    assert api.post(f"/areas/FA/proposals/{proposal['id']}/apply")["status"] == "applied"


def test_loss_percentages_are_summed_losses_over_summed_demand(api):
    rows = [
        (THURSDAYS[0], 900, 100, 10),
        (THURSDAYS[1], 3000, None, 90),
        (THURSDAYS[2], 1000, 0, 25),
        (THURSDAYS[3], 500, 0, None),
    ]
    rows += [(at + HOUR, 100, 0, -5) for at in THURSDAYS]
    api.upload(table("timestamp,generation_mw,import_mw,loss_mw", rows), area="FA")
    first, second = (api.post("/areas/FA/proposals/loss-percentages", **NOVEMBER) for _ in range(2))
    assert first["loss_cells"] == [{"day_type": 4, "hour": 14, "days": 3, "before_pct": None, "after_pct": 2.5}]
    assert [thin["hour"] for thin in first["thin_cells"] if thin["reason"] == "implausible"] == [15]
    api.post(f"/areas/FA/proposals/{first['id']}/apply")
    assert column(api.items("/areas/FA/loss-percentages"), "loss_pct") == [2.5]
    refused(api.send("POST", f"/areas/FA/proposals/{second['id']}/apply"), 409, "changed")
    assert column(api.items("/areas/FA/proposals", status="open"), "id") == [second["id"]]


def test_telemetry_switches_faulty_nodes_and_recovered_ones_but_not_idle_ones(api):
    api.put("/areas/FA/nodes/IDLE", source="real_time")
    api.set_time("2019-12-19T06:00:00+08:00")
    refused(api.send("POST", "/areas/FA/proposals/telemetry", json={}), 422, "0 snapshots")
    rows = [
        (node, datetime(2019, 12, 19) + k * STEP, mw)
        for k in range(60)
        for node, mw in {"A": 900 + k, "B": 1425, "D": 400 + k % 7, "IDLE": 0}.items()
    ]
    api.upload(table("node,timestamp,load_mw", rows), area="FA")
    proposal = api.post("/areas/FA/proposals/telemetry")
    changes = [(change["node"], change["after"], change["faults"]) for change in proposal["nodes"]]
    assert changes == [("B", "estimated", ["frozen"]), ("C", "estimated", ["absent"]), ("D", "real_time", [])]
    assert proposal["idle_nodes"] == ["IDLE"]
    refused(api.send("POST", f"/areas/FA/proposals/{proposal['id']}/apply", json={"nodes": ["A"]}), 422, "A")
    api.post(f"/areas/FA/proposals/{proposal['id']}/apply", nodes=["B", "D"])
    assert [(node["node"], node["initial_ldf"]) for node in api.items("/areas/FA/nodes", source="estimated")] == [
        ("B", 0.3)
    ]


def test_holidays_are_proposed_with_the_day_type_that_their_load_resembles(api):
    starts = [datetime(2019, 12, 1) + k * STEP for k in range(288 * 40)]
    levels = {5: 0.9, 6: 0.8}
    demand = [
        (
            start,
            1000
            * (0.79 if start.date() == date(2019, 12, 25) else levels.get(start.weekday(), 1))
            * (1.2 + np.sin(start.hour / 4)),
        )
        for start in starts
    ]
    api.upload(table("interval_start,demand_mw", demand), area="FA")
    ranking = api.items("/areas/FA/calendar/2019-12-25/matches")
    assert column(ranking, "day_type")[:2] == [7, 6]
    assert column(ranking, "difference_pct")[-2:] == [None, None]
    refused(api.send("GET", "/areas/FA/calendar/2020-12-25/matches"), 422, "last year")

    api.put("/areas/FA/calendar/2020-06-12", day_type=9)
    proposal = api.post("/areas/FA/proposals/special-days", country="ph", year=2020)
    days = {day["date"]: day for day in proposal["days"]}
    assert (days["2020-12-25"]["compared_date"], days["2020-12-25"]["best_match"]) == ("2019-12-25", 7)
    assert "2020-06-12" not in days
    api.post(f"/areas/FA/proposals/{proposal['id']}/apply", dates=["2020-12-25"])
    assert [(day["date"], day["day_type"]) for day in api.items("/areas/FA/calendar")] == [
        ("2020-06-12", 9),
        ("2020-12-25", 8),
    ]
    refused(api.send("POST", "/areas/FA/proposals/special-days", json={"country": "XX", "year": 2020}), 422, "XX")
