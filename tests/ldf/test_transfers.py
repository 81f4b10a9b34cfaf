"""Transfers and events in the factors."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.screening.feeds import LOADS, MONDAY, cells, feed, flags, nodal_forecast, register, snapshot, split
from tests.support import HOUR, STEP, column, refused

START, END = MONDAY + 7 * HOUR, MONDAY + 15 * HOUR
DAY, WEEK = timedelta(days=1), timedelta(days=7)
MOVED = LOADS | {"A": 300, "B": 500}


@pytest.fixture(autouse=True, params=[1, 0.5], ids="alpha={}".format)
def area(api, request):
    register(api, smoothing_factor=request.param)
    feed(api, MONDAY - WEEK, MONDAY - WEEK + DAY)
    feed(api, START - 2 * HOUR, START - HOUR)


def transfer(api, start=START, end=END, **fields):
    body = {"from_node": "A", "to_node": "B", "reason": "Feeder work"} | ({} if "mw" in fields else {"share_pct": 40})
    return api.post("/areas/R/transfers", start=start.isoformat(), end=end and end.isoformat(), **body | fields)


@pytest.mark.slow
@pytest.mark.parametrize("switched", [START - HOUR / 2, START, START + HOUR], ids=["early", "on time", "late"])
@pytest.mark.parametrize("entered", ["before", "after"])
def test_a_transfer_counts_once_and_is_not_learnt(api, switched, entered):
    if entered == "before":
        made = transfer(api)
        assert [split(api, at) for at in (START - STEP, START, END - STEP, END)] == [
            approx(LOADS),
            approx(MOVED),
            approx(MOVED),
            approx(LOADS),
        ]
        assert nodal_forecast(api, START)["factor_sets"][0]["transfer_ids"] == [made["id"]]
    feed(api, START - HOUR + STEP, switched - STEP)
    feed(api, switched, switched + STEP, MOVED)
    if entered == "after":
        transfer(api)
    assert [split(api, at) for at in (switched + 2 * STEP, START + 5 * HOUR)] == [approx(MOVED)] * 2
    feed(api, switched + 2 * STEP, END - STEP, MOVED)
    assert split(api, END) == approx(LOADS)
    feed(api, END, END + HOUR / 2, MOVED)
    assert split(api, END + HOUR) == approx(MOVED)
    feed(api, END + HOUR, END + 2 * HOUR)
    assert split(api, END + 2 * HOUR) == approx(LOADS)
    assert list(cells(api).values()) == [approx({node: mw / 1000 for node, mw in LOADS.items()})] * 216
    assert flags(api) == []


def test_telemetry_wins_over_the_planned_amount_and_later_weeks_see_neither(api):
    transfer(api)
    feed(api, START, START + 3 * HOUR, more := LOADS | {"A": 250, "B": 550})
    assert split(api, START + 3 * HOUR) == approx(more)
    assert split(api, START + WEEK + HOUR) == approx(LOADS)


def test_a_transfer_in_mw_moves_that_many_whatever_the_total_and_no_more_than_there_is(api):
    made = transfer(api, mw=200)
    assert split(api, START, 2000) == approx({"A": 800, "B": 800, "C": 360, "D": 40})
    assert split(api, START, 200) == approx({"A": 0, "B": 160, "C": 36, "D": 4})
    assert api.delete(f"/areas/R/transfers/{made['id']}", reason="Called off")["status"] == "revoked"
    assert split(api, START) == approx(LOADS)
    assert "only 500" in transfer(api, mw=900)["warnings"][0]
    assert column(api.items("/audit-log", subject_type="transfer"), "action") == ["create", "revoke", "create"]


def test_a_transfer_to_an_estimated_node_raises_its_estimate(api):
    api.put("/areas/R/nodes/B", source="estimated")
    transfer(api)
    made = snapshot(api, START, MOVED | {"B": None})
    assert (column(made["nodes"], "base_mw"), made["flags"], made["learnt"]) == (
        approx(list(MOVED.values())),
        [],
        False,
    )
    assert split(api, START + STEP) == approx(MOVED)


@pytest.mark.parametrize("amount", [{"share_pct": 40}, {"mw": 200}])
def test_a_split_holds_at_once_in_every_cell_and_in_the_predefined_factors(api, amount):
    api.put("/areas/R/nodes/N", source="real_time")
    api.put("/areas/R/predefined-ldfs", items=[{"day_type": 2, "hour": 9, "factors": {"A": 0.5, "N": 0}}])
    transfer(api, end=None, to_node="N", **amount)
    after = LOADS | {"A": 300, "N": 200}
    assert split(api, START + DAY) == approx(after)
    feed(api, START, START + HOUR, after)
    assert [split(api, START + k * 5 * HOUR) for k in range(8)] == [approx(after)] * 8
    assert api.items("/areas/R/predefined-ldfs")[0]["factors"] == approx({"A": 0.3, "N": 0.2})
    silent = snapshot(api, START + DAY + HOUR, after | {"A": None, "N": None})
    assert column(silent["nodes"], "base_mw") == approx(list(after.values()))
    api.put("/areas/R/predefined-ldfs", items=[{"day_type": 2, "hour": 9, "factors": {"A": 0.31, "N": 0.19}}])
    assert api.items("/areas/R/predefined-ldfs")[0]["factors"] == {"A": 0.31, "N": 0.19}


def test_a_merge_holds_after_the_old_node_is_retired(api):
    transfer(api, end=None, share_pct=100)
    api.delete("/areas/R/nodes/A")
    merged = {"B": 800, "C": 180, "D": 20}
    assert split(api, START + 5 * HOUR) == approx(merged)
    feed(api, START, START + HOUR, merged)
    assert [split(api, START + k * 5 * HOUR) for k in range(8)] == [approx(merged)] * 8
    api.post("/areas/R/ldfs/rebuild")
    assert [split(api, START + k * 5 * HOUR) for k in range(8)] == [approx(merged)] * 8


@pytest.mark.parametrize("nodes", [None, ["A"]])
@pytest.mark.parametrize("marked", ["before", "after"])
def test_an_event_serves_its_own_hour_and_no_later_week(api, nodes, marked):
    shed = LOADS | {"A": 100}
    event = {"start": START.isoformat(), "end": END.isoformat(), "reason": "Typhoon", "nodes": nodes}
    if marked == "before":
        api.post("/areas/R/events", **event)
    feed(api, START, START + 3 * HOUR, shed)
    if marked == "after":
        api.post("/areas/R/events", **event)
    assert split(api, START + 3 * HOUR + STEP, 600) == approx(shed)
    assert [split(api, START + WEEK + k * HOUR) for k in range(5)] == [approx(LOADS)] * 5
    api.delete("/areas/R/events/1", reason="It is the new normal")
    assert split(api, START + WEEK + 2 * HOUR, 600) == approx(shed, rel=1e-3)
    assert column(api.items("/areas/R/events", status="revoked"), "nodes") == [nodes]


def test_bad_transfers_and_events_store_nothing(api):
    api.put("/areas/R/nodes/X", source="excepted")
    span = {"start": START.isoformat(), "end": END.isoformat(), "reason": "Why"}
    good = span | {"from_node": "A", "to_node": "B", "share_pct": 40}
    for path, body, mention in (
        ("transfers", good | {"mw": 5}, "either share_pct or mw"),
        ("transfers", good | {"share_pct": 101}, "share_pct"),
        ("transfers", good | {"to_node": "A"}, "must differ"),
        ("transfers", good | {"to_node": "Z"}, "no node Z"),
        ("transfers", good | {"to_node": "X"}, "no factor"),
        ("transfers", good | {"end": good["start"]}, "later than start"),
        ("events", span | {"end": "2025-01-01"}, "later than start"),
        ("events", span | {"nodes": ["Z"]}, "no node Z"),
    ):
        refused(api.send("POST", f"/areas/R/{path}", json=body), 422, mention)
        assert api.items(f"/areas/R/{path}") == []


@pytest.mark.parametrize("early", [20 * HOUR, 3 * DAY], ids=["20 hours", "3 days"])
@pytest.mark.parametrize("amount", [{"share_pct": 40}, {"mw": 200}])
def test_a_lasting_transfer_that_was_switched_long_before_its_start_counts_once(api, early, amount):
    start = START + early
    transfer(api, start, None, **amount)
    feed(api, START, start - HOUR, MOVED)
    assert [split(api, start + k * 7 * HOUR) for k in range(24)] == [approx(MOVED)] * 24


def test_loads_that_deny_a_transfer_win_after_an_hour(api):
    transfer(api, end=None)
    feed(api, START, START + HOUR / 2)
    assert split(api, START + HOUR) == approx(MOVED)
    feed(api, START + HOUR, START + HOUR + STEP)
    made = nodal_forecast(api, START + HOUR + 2 * STEP)
    assert made["intervals"][0]["loads_mw"] == approx(LOADS) and "does not show it" in made["warnings"][0]
    feed(api, START + 2 * HOUR, START + DAY + HOUR)
    assert [split(api, START + DAY + k * 7 * HOUR) for k in range(24)] == [approx(LOADS)] * 24


@pytest.mark.slow
@pytest.mark.parametrize("taker", ["real_time", "estimated"])
def test_a_denied_transfer_outlasts_a_gap_and_counts_once_it_is_switched_after_all(api, taker):
    api.put("/areas/R/nodes/B", source=taker)
    transfer(api, end=None)
    feed(api, START, START + 2 * HOUR)
    snapshot(api, START + 2 * HOUR + STEP, LOADS | {"A": None, "B": None})
    feed(api, START + 2 * HOUR + 2 * STEP, late := START + 30 * HOUR)
    assert [split(api, late + k * 7 * HOUR) for k in range(24)] == [approx(LOADS)] * 24
    feed(api, late + STEP, late + HOUR, MOVED)
    assert [split(api, late + HOUR + k * 7 * HOUR) for k in range(24)] == [approx(MOVED)] * 24


def test_an_early_switching_to_an_estimated_node_reaches_the_cells_since(api):
    api.put("/areas/R/nodes/B", source="estimated")
    transfer(api, start := START + 2 * DAY, None)
    feed(api, START, start - HOUR, MOVED)
    assert [split(api, start + k * 7 * HOUR) for k in range(24)] == [approx(MOVED, rel=0.05)] * 24
