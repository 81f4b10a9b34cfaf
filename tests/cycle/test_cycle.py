"""When the cycle forecasts, and from what."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx
from sqlalchemy import text

from app.db.sql_helpers import AdvisoryLock
from app.worker.tasks import Tasks
from tests.cycle.support import at, demand, demand_mw, feed, live_area, made, snapshot
from tests.support import column, refused, table
from tests.workers import queued, tick, work


def in_force(api):
    return api.get("/areas/A/forecast")


@pytest.mark.parametrize("inputs", [(snapshot, demand), (demand, snapshot)])
def test_it_forecasts_as_soon_as_the_last_input_is_in(api, inputs):
    live_area(api)
    for steps in (0, 1):
        api.set_time(str(at(steps, 2)))
        for send in inputs:
            tick(api)
            assert steps not in made(api)
            send(api, steps)
        work(api)
        assert made(api)[-1] == steps
    found = in_force(api)
    by_hand = api.post("/areas/A/predispatch-runs", first_interval_end=at(2).isoformat())
    assert (found["run"]["intervals"], found["run"]["initial_demand_mw"]) == (by_hand["intervals"], demand_mw(1))
    first = found["nodal_forecast"]["intervals"][0]
    assert first["loads_mw"] == approx({"X": 0.6 * first["demand_mw"], "Y": 0.4 * first["demand_mw"]})


def test_at_the_deadline_it_goes_with_what_there_is_and_only_once(api):
    live_area(api, deadline_seconds=90)
    feed(api, 0)
    tick(api)
    tick(api, at(1, 89))
    assert made(api) == [0]
    tick(api, at(1, 91))
    snapshot(api, 1)
    demand(api, 1)
    tick(api)
    assert (made(api), in_force(api)["run"]["initial_demand_late_minutes"]) == ([0, 1], 5)
    newest, _ = api.items("/areas/A/cycle/intervals")
    assert (newest["quality"], "carried forward" in newest["detail"]) == ("degraded", True)
    page = api.get("/areas/A/cycle/intervals", limit=1)
    assert column(api.items("/areas/A/cycle/intervals", cursor=page["next_cursor"]), "quality") == ["sound"]


def test_many_workers_make_one_forecast(api):
    live_area(api)
    feed(api, 0)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(Tasks(api.backend).advance_cycle, [1] * 12))
    assert (made(api), len(api.items("/areas/A/nodal-forecasts"))) == ([0], 1)


def test_after_downtime_it_resumes_at_the_present_and_a_late_input_saves_an_interval(api):
    live_area(api)
    feed(api, 0)
    tick(api)
    tick(api, at(20, 70))
    (missed, _) = api.items("/areas/A/cycle/intervals")
    assert (missed["quality"], "has no demand" in missed["detail"], in_force(api)["stale"]) == ("missed", True, True)
    for steps in range(1, 21):
        demand(api, steps)
    work(api)
    assert (made(api), in_force(api)["stale"]) == ([0, 20], False)


def test_it_takes_no_lock_that_long_work_holds(api):
    live_area(api)
    feed(api, 0)
    with api.backend.engine.begin() as other:
        other.execute(text("SELECT FROM areas FOR NO KEY UPDATE"))
        other.execute(text("SELECT pg_advisory_xact_lock(:kind, 1)"), {"kind": int(AdvisoryLock.AREA_SERIES)})
        work(api)
    assert made(api) == [0]


def test_an_area_that_is_off_or_retired_and_old_files_wake_nothing(api):
    live_area(api)
    work(api)
    demand(api, -100, mw=5001)
    assert queued(api) == []
    api.put("/areas/A/cycle", enabled=False, reason="Maintenance")
    feed(api, 0)
    assert queued(api) == []
    assert api.items("/audit-log", subject_type="cycle")[0]["reason"] == "Maintenance"
    api.put("/areas/A/cycle", enabled=True)
    api.delete("/areas/A")
    tick(api, at(0, 200))
    assert made(api) == []
    refused(api.send("GET", "/areas/A/forecast"), 404, "no forecast yet")


def test_an_area_without_nodes_gets_its_run(api):
    live_area(api, nodes={})
    demand(api, 0)
    work(api)
    assert (made(api), in_force(api)["nodal_forecast"], in_force(api)["run"]["quality"]) == ([0], None, "sound")


def test_an_excepted_node_keeps_its_last_load_unless_one_is_set(api):
    live_area(api)
    for node in "EF":
        api.put(f"/areas/A/nodes/{node}", source="excepted")
    refused(api.send("PUT", "/areas/A/cycle", json={"enabled": True, "excepted_loads_mw": {"X": 5}}), 422, "X is not")
    api.put("/areas/A/cycle", enabled=True, excepted_loads_mw={"F": 7})
    snapshot(api, 0, E=40, F=50)
    demand(api, 0)
    work(api)
    forecast = in_force(api)["nodal_forecast"]
    assert ([forecast["intervals"][11]["loads_mw"][node] for node in "EF"], forecast["quality"]) == ([40, 7], "sound")
    again = api.post("/areas/A/nodal-forecasts", run_id=forecast["run_id"])
    assert again["intervals"] == forecast["intervals"]
    for enabled in (False, True):
        api.put("/areas/A/cycle", enabled=enabled)
    api.set_time(str(at(50)))
    demand(api, 50)
    tick(api, at(50, 70))
    assert [in_force(api)["nodal_forecast"]["intervals"][0]["loads_mw"][node] for node in "EF"] == [40, 7]


def with_excepted_loads(api, loads_mw, *, supplied_mw=None, screening="substitute"):
    """The cycle's split, after a snapshot for each of excepted node Z's loads. `supplied_mw` is its true load."""
    live_area(api)
    api.put("/areas/A", timezone="UTC", screening=screening)
    api.put("/areas/A/nodes/Z", source="excepted")
    for k, load_mw in enumerate(loads_mw):
        steps = k + 1 - len(loads_mw)
        others_mw = demand_mw(steps) - 500
        body = {"loads_mw": {"X": 0.7 * others_mw, "Y": 0.3 * others_mw, "Z": load_mw}}
        if supplied_mw:
            body["generation_mw"] = others_mw + supplied_mw[k]
        api.post("/areas/A/snapshots", timestamp=at(steps).isoformat(), **body)
    demand(api, 0)
    work(api)
    return in_force(api)["nodal_forecast"]


@pytest.mark.parametrize(
    ("latest_mw", "has_generation", "fault"),
    [
        ([65535], True, "spike"),
        ([65535], False, "spike"),
        ([65535] * 8, False, "spike"),
        ([3000], True, "spike"),
        ([0], True, "dropout"),
        ([-500], True, "flipped_sign"),
        ([-9e8], False, "error_code"),
    ],
)
def test_a_glitch_at_an_excepted_node_is_set_aside(api, latest_mw, has_generation, fault):
    loads_mw = [498, 502] * 10 + [500] + latest_mw
    forecast = with_excepted_loads(api, loads_mw, supplied_mw=has_generation and [500] * len(loads_mw))
    assert (forecast["intervals"][0]["loads_mw"]["Z"], forecast["quality"]) == (500, "flagged")
    flags = [(flag["node"], flag["fault"], flag["set_aside"], flag["stand_in"]) for flag in forecast["flags"]]
    assert flags == [("Z", fault, True, 500)] * len(latest_mw)
    again = api.post("/areas/A/nodal-forecasts", run_id=forecast["run_id"])
    assert (again["intervals"], again["flags"]) == (forecast["intervals"], forecast["flags"])


@pytest.mark.parametrize("new_mw", [0, 1500])
def test_a_true_change_at_an_excepted_node_is_believed_and_so_is_the_generation(api, new_mw):
    loads_mw = [498, 502] * 10 + [new_mw]
    forecast = with_excepted_loads(api, loads_mw, supplied_mw=loads_mw)
    assert (forecast["intervals"][0]["loads_mw"]["Z"], forecast["flags"]) == (new_mw, [])


def test_an_excepted_node_with_no_believable_reading_has_no_load(api):
    forecast = with_excepted_loads(api, [65535] * 40)
    assert (set(forecast["intervals"][0]["loads_mw"]), forecast["quality"]) == ({"X", "Y"}, "degraded")


def test_excepted_loads_beyond_the_net_load_degrade_a_forecast(api):
    used = with_excepted_loads(api, [498, 502, 65535], screening="flag")
    given = api.post("/areas/A/nodal-forecasts", run_id=used["run_id"], excepted_loads_mw={"Z": 6000})
    for forecast, load_mw in ((used, 65535), (given, 6000)):
        assert (forecast["intervals"][0]["loads_mw"]["Z"], forecast["quality"]) == (load_mw, "degraded")
        assert any("exceed the net load" in warning for warning in forecast["warnings"])


@pytest.mark.parametrize("history_is_fed", [False, True])
def test_snapshots_with_generation_need_no_demand_feed(api, history_is_fed):
    live_area(api, feed=history_is_fed)
    live_area(api, "FED", enabled=None)
    for steps in range(4):
        api.set_time(str(at(steps, 5)))
        snapshot(api, steps, generation=True, seconds=3)
        demand(api, steps, "FED")
        # For two intervals it waits for the feed that brought the history.
        tick(api, at(steps, 70)) if history_is_fed and steps < 2 else work(api)
    run, fed = in_force(api)["run"], api.post("/areas/FED/predispatch-runs", first_interval_end=at(4).isoformat())
    assert (made(api), run["intervals"], run["quality"]) == ([0, 1, 2, 3], fed["intervals"], "sound")
    assert run["readings_from_snapshots"] == (4 if history_is_fed else 14 * 288 + 124)
    assert api.items("/readings/demand", area="A", start=at(0).isoformat(), end=at(5).isoformat()) == []


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "adaptive"])
@pytest.mark.parametrize(
    ("field", "lie_mw"), [("demand_mw", 9_999_999), ("demand_mw", 0), ("dispatch_demand_mw", -9_999_999)]
)
def test_snapshots_take_over_from_a_feed_that_keeps_lying(api, method, field, lie_mw):
    live_area(api, demand_method=method)
    for steps in range(10):
        api.set_time(str(at(steps, 5)))
        snapshot(api, steps, generation=True)
        api.post("/readings/demand", items=[{"area": "A", "interval_end": at(steps).isoformat(), field: lie_mw}])
        tick(api, at(steps, 70))
    run = in_force(api)["run"]
    assert (made(api), run["initial_demand_mw"]) == (list(range(10)), approx(demand_mw(9)))
    assert run["intervals"][0]["demand_mw"] == approx(demand_mw(10), rel=0.01)
    assert (run["readings_from_snapshots"], run["initial_demand_late_minutes"] or 0) == (4, 0)
    flags = api.items("/areas/A/flags", start=at(-1).isoformat(), end=at(9).isoformat(), kind="demand")
    assert column(flags, "contradicted") == [True] * 10


def test_generation_that_the_loads_contradict_does_not_start_a_run(api):
    live_area(api, feed=False)
    for steps in range(-30, 0):
        snapshot(api, steps, generation=True)
    api.post("/areas/A/snapshots", timestamp=at(0).isoformat(), loads_mw={"X": 3000, "Y": 2000}, generation_mw=2500)
    tick(api, at(0, 70))
    run = in_force(api)["run"]
    assert (run["initial_demand_late_minutes"], run["initial_demand_mw"]) == (5, approx(5000, rel=0.02))


@pytest.mark.parametrize(("ratio", "takes_over"), [(1.04, True), (1.2, False)])
def test_generation_that_differs_from_the_feed_takes_over_only_once_that_has_stopped(api, ratio, takes_over):
    live_area(api)
    starts = []
    for steps in (0, 5, 6):
        api.set_time(str(at(steps)))
        rows = [(at(k, -70).isoformat(), ratio * demand_mw(k)) for k in range(-9, steps + 1)]
        api.upload(table("timestamp,generation_mw", rows), area="A")
        tick(api, at(steps, 70))
        starts.append(in_force(api)["run"]["initial_demand_late_minutes"])
    assert starts == [5, 30, 0 if takes_over else 30]
    assert ("over 10%" in (api.items("/areas/A/cycle/intervals")[0]["detail"] or "")) != takes_over


def test_a_live_run_never_fits_a_model(api, monkeypatch):
    from app.services.predispatch.adaptive import DemandForecaster

    live_area(api, days=9, demand_method="adaptive")
    fits, train = [], DemandForecaster._load_training
    monkeypatch.setattr(DemandForecaster, "_load_training", lambda *arguments: fits.append(1) or train(*arguments))

    def live_run(steps):
        feed(api, steps)
        before = len(fits)
        work(api, only="advance_cycle")
        assert len(fits) == before
        return in_force(api)["run"]

    assert "still being fitted" in live_run(0)["warnings"][0]
    work(api)
    assert live_run(1)["adaptive"]["fitted_on"] == "2031-03-14"
    assert queued(api) == []
    api.set_time(str(at(168)))
    api.upload(table("interval_end,demand_mw", [(at(k).isoformat(), demand_mw(k)) for k in range(2, 168)]), area="A")
    assert (live_run(168)["adaptive"]["fitted_on"], queued(api)) == ("2031-03-14", ["fit_models"])
    work(api)
    run = live_run(169)
    by_hand = api.post("/areas/A/predispatch-runs", first_interval_end=at(170).isoformat(), method="adaptive")
    assert (run["adaptive"]["fitted_on"], run["intervals"]) == ("2031-03-15", by_hand["intervals"])
