from datetime import timedelta

import pytest
from pytest import approx
from sqlalchemy import text

from tests.screening.feeds import LOADS, MONDAY, cells, feed, flags, nodal_forecast, register, snapshot, split
from tests.support import HOUR, STEP, column, refused, zipped

LAST = MONDAY + 3 * HOUR - STEP
"""An hour's last snapshot, which next week inherits."""
WEEK = timedelta(days=7)


def steady(api, total_mw=1000, **settings):
    register(api, **settings)
    assert feed(api, MONDAY, LAST - STEP, total_mw=total_mw)["warnings"] == []


@pytest.mark.parametrize(
    ("glitch", "fault", "total_mw"),
    [
        ({"D": 2000}, "spike", 1000),
        ({"D": 2000}, "spike", False),
        ({"A": -500}, "flipped_sign", 1000),
        ({"A": -500}, "flipped_sign", False),
        ({"C": 4294967.295}, "error_code", False),
        ({"A": 0}, "dropout", 1000),
        ({"A": 0, "B": 0, "C": 0, "D": 0}, "dropout", 1000),
        ({"B": 420}, "spike", 1000),
    ],
)
def test_a_glitch_is_set_aside_and_explained(api, glitch, fault, total_mw):
    steady(api, total_mw)
    made = snapshot(api, LAST, LOADS | glitch, total_mw=total_mw)
    assert [(f["node"], f["fault"], f["set_aside"]) for f in made["flags"]] == [(n, fault, True) for n in glitch]
    assert column(made["flags"], "stand_in") == approx([LOADS[node] for node in glitch], rel=0.003)
    assert "set aside" in made["warnings"][0] and made["missing_nodes"] == []
    assert api.get(f"/areas/R/snapshots/{made['id']}") == made and flags(api) == made["flags"]
    assert split(api, LAST + WEEK) == approx(LOADS)
    forecast = nodal_forecast(api, LAST)
    assert (forecast["flags"], forecast["quality"] == "sound") == (made["flags"], False)
    stored = api.items("/readings/node_loads", area="R", start=LAST.isoformat(), end="2025-04-01")
    assert column(stored, "load_mw") == approx(list((LOADS | glitch).values()), rel=0.003)


def test_a_first_snapshot_is_judged_by_its_balance_alone(api):
    register(api)
    made = snapshot(api, MONDAY, LOADS | {"A": -500})
    assert [(flag["node"], flag["fault"]) for flag in made["flags"]] == [("A", "flipped_sign")]


@pytest.mark.parametrize(
    ("change", "total_mw"), [({"B": 480, "C": 0}, 1000), ({"A": 0}, 500), ({"D": 900}, 1880), ({"D": -20}, 960)]
)
def test_a_change_that_balances_is_believed_at_once(api, change, total_mw):
    steady(api)
    assert snapshot(api, LAST, LOADS | change, total_mw=total_mw)["flags"] == []
    assert snapshot(api, LAST + STEP)["flags"] == []
    assert split(api, LAST + WEEK, total_mw) == approx(LOADS | change)


def test_a_dropout_stays_aside_for_as_long_as_the_balance_contradicts_it(api):
    steady(api)
    result = feed(api, LAST, LAST + 4 * HOUR, LOADS | {"A": 0}, total_mw=1000)
    assert "46 more flagged" in result["warnings"][-1]
    assert split(api, LAST + 4 * HOUR) == approx(LOADS)
    assert snapshot(api, LAST + 4 * HOUR + STEP)["flags"] == []


def test_load_that_moves_to_an_unmeasured_node_is_followed_once_it_lasts(api):
    steady(api)
    feed(api, LAST, LAST + 2 * STEP, moved := LOADS | {"A": 300}, total_mw=1000)
    assert [(flag["fault"], flag["set_aside"]) for flag in flags(api, node="A")] == [("spike", True)] * 2 + [
        ("jump", False)
    ]
    assert split(api, LAST + 3 * STEP, 800) == approx(moved)


@pytest.mark.parametrize("smoothing_factor", [1, 0.5])
def test_without_a_balance_the_next_snapshot_undoes_a_dropout(api, smoothing_factor):
    steady(api, False, smoothing_factor=smoothing_factor)
    believed = snapshot(api, LAST, LOADS | {"A": 0}, total_mw=False)
    assert [(flag["fault"], flag["set_aside"]) for flag in believed["flags"]] == [("jump", False)]
    (flag,) = snapshot(api, LAST + STEP, total_mw=False)["flags"]
    assert (flag["timestamp"], flag["fault"], flag["set_aside"]) == (believed["timestamp"], "dropout", True)
    assert flags(api) == [flag] and api.get(f"/areas/R/snapshots/{believed['id']}") == believed
    assert split(api, LAST + WEEK) == approx(LOADS)


@pytest.mark.parametrize("generation_mw", [0, 4.7, 10_000, -1000, 4294967.295])
def test_a_wrong_generation_figure_does_not_reach_the_estimated_nodes(api, generation_mw):
    steady(api)
    api.put("/areas/R/nodes/C", source="estimated")
    made = snapshot(api, LAST, total_mw=generation_mw)
    assert [(flag["kind"], flag["set_aside"]) for flag in made["flags"]] == [("area_balances", True)]
    assert split(api, LAST) == approx(LOADS)


def test_a_frozen_node_is_estimated_after_two_hours_and_an_idle_one_is_believed(api):
    steady(api, False)
    for k in range(30):
        at, times = LAST + k * STEP, 1 + k / 100
        loads_mw = {"A": 500 * times, "B": 300 * times, "C": 180.5, "D": 0}
        made = api.post("/areas/R/snapshots", timestamp=at.isoformat(), loads_mw=loads_mw)
        assert [flag["node"] for flag in made["flags"] if flag["set_aside"]] == ["C"] * (k >= 24)
    assert {flag["fault"] for flag in flags(api, set_aside=True)} == {"frozen"}


def test_with_flag_only_the_adaptive_method_sets_anything_aside(api):
    steady(api, screening="flag")
    (flag,) = snapshot(api, LAST, LOADS | {"D": 2000})["flags"]
    assert (flag["contradicted"], flag["set_aside"], flag["stand_in"]) == (True, False, None)
    forecast = nodal_forecast(api, LAST)
    assert (forecast["intervals"][0]["loads_mw"]["D"], forecast["quality"]) == (approx(1000 * 2000 / 2980), "degraded")
    assert split(api, LAST, method="adaptive") == approx(LOADS)


def test_a_silent_node_does_not_feed_on_its_own_estimate(api):
    register(api, sources={"X": "excepted"})
    snapshot(api, MONDAY, total_mw=1100)
    feed(api, MONDAY + STEP, MONDAY + 4 * HOUR, LOADS | {"D": None}, total_mw=1100)
    forecast = nodal_forecast(api, MONDAY + 4 * HOUR, 1100, excepted_loads_mw={"X": 100})
    assert forecast["intervals"][0]["loads_mw"] == approx(LOADS | {"X": 100})
    assert "no value for D" in forecast["warnings"][-1]


def test_a_late_snapshot_is_screened_by_those_before_it(api):
    steady(api)
    snapshot(api, LAST + HOUR)
    late = snapshot(api, LAST, LOADS | {"A": -500})
    assert (late["not_applied_reason"], column(late["flags"], "fault")) == ("late", ["flipped_sign"])
    assert snapshot(api, LAST)["flags"] == flags(api) == []


def test_an_operator_accepts_or_rejects_a_reading_and_stored_forecasts_stay(api):
    steady(api)
    snapshot(api, LAST, LOADS | {"D": 1020})
    before = nodal_forecast(api, LAST)
    about = {"kind": "node_loads", "node": "D", "at": LAST.isoformat(), "reason": "Rang the substation"}
    refused(api.as_role("system").send("POST", "/areas/R/flag-decisions", json=about | {"reading": "accepted"}), 403)
    decision = api.post("/areas/R/flag-decisions", **about, reading="accepted")
    assert split(api, LAST, 2000) == approx(LOADS | {"D": 1020}) and flags(api, node="D") == []
    assert api.get(f"/areas/R/nodal-forecasts/{before['id']}") == before
    api.delete(f"/areas/R/flag-decisions/{decision['id']}", reason="Wrong substation")
    assert split(api, LAST) == approx(LOADS)
    entries = api.items("/audit-log", subject_type="flag_decision")
    assert [(e["action"], e["reason"]) for e in entries] == [
        ("revoke", "Wrong substation"),
        ("create", about["reason"]),
    ]

    snapshot(api, at := LAST + STEP, LOADS | {"D": 21})
    api.post("/areas/R/flag-decisions", **about | {"at": at.isoformat()}, reading="rejected")
    assert split(api, at) == approx(LOADS, rel=1e-4) and flags(api)[-1]["fault"] == "rejected"
    snapshot(api, at, LOADS | {"D": 20.5})
    assert column(flags(api), "fault") == ["spike"]


@pytest.mark.parametrize(
    ("change", "mention"),
    [
        ({"at": "2025-03-03T01:01"}, "no such reading"),
        ({"node": "Z"}, "no node Z"),
        ({"node": None}, "give the node"),
        ({"kind": "demand"}, "leave out node"),
        ({"field": "mw"}, "load_mw"),
        ({"through": "2025-03-01"}, "through"),
    ],
)
def test_bad_decisions(api, change, mention):
    register(api)
    snapshot(api, MONDAY)
    body = {"kind": "node_loads", "node": "A", "at": MONDAY.isoformat(), "reading": "rejected", "reason": "Why"}
    refused(api.send("POST", "/areas/R/flag-decisions", json=body | change), 422, mention)
    assert api.items("/areas/R/flag-decisions") == []


def test_flags_come_in_pages(api):
    steady(api)
    feed(api, LAST, LAST + 2 * STEP, LOADS | {"A": 0, "B": 0, "C": 0}, total_mw=1000)
    query, pages = {"start": "2025-03-03", "end": "2025-03-04", "limit": 2}, []
    while not pages or query["cursor"]:
        page = api.get("/areas/R/flags", **query)
        pages, query["cursor"] = pages + page["items"], page["next_cursor"]
    assert pages == flags(api) and len(pages) == 9
    refused(api.send("GET", "/areas/R/flags", params=query | {"cursor": "x"}), 422, "cursor")


def test_a_table_from_before_screening_gains_its_memory_with_the_next_snapshot(api):
    steady(api)
    snapshot(api, LAST, LOADS | {"D": 2000})
    before, flagged = cells(api), flags(api)
    with api.backend.engine.begin() as connection:
        connection.execute(text("DELETE FROM ldf_states; DELETE FROM snapshot_flags"))
    assert cells(api) == before
    assert column(snapshot(api, LAST + STEP, LOADS | {"A": 0, "B": None})["flags"], "fault") == ["dropout"]
    assert flags(api)[:1] == flagged and split(api, LAST + STEP) == approx(LOADS)


@pytest.mark.parametrize(("sent", "total_mw"), [({}, 900_000), ({"A": 0, "B": 0}, 1000)])
def test_a_small_estimated_node_does_not_excuse_a_lasting_fault(api, sent, total_mw):
    steady(api)
    api.put("/areas/R/nodes/D", source="estimated")
    feed(api, LAST, LAST + 4 * HOUR, LOADS | sent, total_mw=total_mw)
    assert split(api, LAST + 4 * HOUR) == approx(LOADS)


@pytest.mark.parametrize(("node", "total_mw"), [("A", 1000), ("C", False)])
def test_a_transfer_does_not_hide_a_dropout(api, node, total_mw):
    steady(api, total_mw)
    span = {"start": (LAST - STEP).isoformat(), "end": (LAST + HOUR).isoformat(), "reason": "Work"}
    api.post("/areas/R/transfers", from_node="A", to_node="B", share_pct=10, **span)
    snapshot(api, LAST, LOADS | {node: 0}, total_mw=total_mw)
    snapshot(api, LAST + STEP, total_mw=total_mw)
    assert [flag["node"] for flag in flags(api, set_aside=True)] == [node]
    assert split(api, LAST + WEEK) == approx(LOADS)


@pytest.mark.parametrize("decided", [{"kind": "node_loads", "node": "A"}, {"kind": "area_balances"}])
def test_a_decision_outlives_a_withdrawn_correction(api, decided):
    register(api, "S")
    feed(api, MONDAY, MONDAY + HOUR, area="S")
    api.post("/areas/S/flag-decisions", at=MONDAY.isoformat(), reading="rejected", reason="Test", **decided)
    corrections = {
        "a.csv": f"node,timestamp,load_mw\nA,{MONDAY},501",
        "b.csv": f"timestamp,generation_mw\n{MONDAY},1001",
    }
    api.delete(f"/imports/{api.upload(zipped(corrections), area='S')['id']}")
    assert [(flag["kind"], flag["fault"]) for flag in flags(api, "S")] == [(decided["kind"], "rejected")]
