"""The forecast in force."""

import re

from tests.cycle.support import at, demand, feed, live_area
from tests.support import Browser, column
from tests.workers import Receiver, tick, work


def by_hand(api, steps, *, split=True):
    run = api.post("/areas/A/predispatch-runs", first_interval_end=at(steps + 1).isoformat(), initial_demand_mw=5000)
    if split:
        api.post("/areas/A/nodal-forecasts", run_id=run["id"])
    return run["id"]


def in_force(api):
    found = api.get("/areas/A/forecast")
    return found["run"]["id"], found["stale"]


def test_no_run_for_another_time_takes_its_place_or_clears_the_alarm(api):
    live_area(api)
    feed(api, 0)
    work(api)
    for steps in (-60, 2, 24):
        by_hand(api, steps)
    api.set_time(str(at(1, 89)))
    assert in_force(api) == (1, False)
    api.set_time(str(at(1, 91)))
    assert in_force(api) == (1, True)
    api.set_time(str(at(24)))
    by_hand(api, 22)
    assert in_force(api) == (1, True)
    overview = Browser(api).http.get("/console/overview").text
    assert "Stale" in overview.partition("Last run")[2].partition("</dd>")[0] and "Run 1<" in overview
    metrics = api.http.get("/metrics", headers={"Authorization": f"Bearer {api.key}"}).text
    assert float(re.search(r'last_run_age_seconds{area="A"} (.*)', metrics)[1]) > 7000


def test_one_made_by_hand_for_the_present_takes_over_once_it_is_split(api):
    live_area(api)
    with Receiver() as receiver:
        api.post("/webhooks", url=receiver.url, events=["forecast.created"])
        feed(api, 0)
        work(api)
        by_hand(api, 0, split=False)
        by_hand(api, -3)
        assert in_force(api) == (1, False)
        assert (by_hand(api, 0), False) == in_force(api)
        work(api)
    assert [event["data"]["run_id"] for event in receiver.events] == [1, 4]


def test_an_area_without_a_cycle_has_one_too(api):
    live_area(api, enabled=None)
    older, _ = by_hand(api, -20), by_hand(api, -30)
    assert in_force(api) == (older, True)
    demand(api, 0)
    assert (by_hand(api, 0, split=False), False) == in_force(api)


def test_a_run_for_the_next_interval_waits_for_it(api):
    live_area(api, enabled=None)
    present, following = by_hand(api, 0), by_hand(api, 1)
    assert in_force(api) == (present, False)
    api.set_time(str(at(1, 1)))
    assert in_force(api) == (following, False)


def test_one_write_on_a_clock_that_is_a_day_fast_stops_neither_the_cycle_nor_its_alerts(api):
    live_area(api)
    api.set_time(str(at(288)))
    api.put("/participants/P1", name="Written tomorrow")
    for steps in range(4):
        feed(api, steps)
        work(api)
        assert in_force(api) == (steps + 1, False)
    assert (by_hand(api, 3), False) == in_force(api)
    tick(api, at(6))
    assert "feed_quiet" in column(api.items("/alerts"), "kind")
