import random
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
from sqlalchemy import text

from app.services.readings.packing import pack_due_rows
from tests.support import STEP, column, csv_rows, refused, sample_area, table

DAY = {"area": "FA", "start": "2024-03-13", "end": "2024-03-14"}


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def post_demand(api, end="2024-03-13T10:05", **values):
    return api.post("/readings/demand", items=[{"area": "FA", "interval_end": end, **values}])


def sql(api, query):
    with api.backend.engine.connect() as connection:
        return connection.execute(text(query)).all()


def test_a_correction_is_a_revision_and_the_past_can_be_read(api):
    first = post_demand(api, demand_mw=100, dispatch_demand_mw=110)
    same = post_demand(api, demand_mw=100)
    assert (same["rows_stored"], same["rows_unchanged"]) == (0, 1)
    assert column(api.items("/readings/demand", **DAY), "revision") == [first["id"]]
    second = post_demand(api.as_role("system"), demand_mw=0, dispatch_demand_mw=None)
    (now,) = api.items("/readings/demand", **DAY)
    assert now == {
        "area": "FA",
        "interval_start": "2024-03-13T10:00:00+08:00",
        "interval_end": "2024-03-13T10:05:00+08:00",
        "demand_mw": 0,
        "dispatch_demand_mw": 110,
        "revision": second["id"],
        "recorded_at": now["recorded_at"],
        "author": "A system",
    }
    assert column(api.items("/readings/demand", **DAY, as_of=first["created_at"]), "demand_mw") == [100]
    assert api.items("/readings/demand", **DAY, as_of="2020-01-01") == []


def test_a_range_takes_the_intervals_that_start_in_it(api):
    for end in ("2024-03-13T00:00", "2024-03-13T00:05", "2024-03-13T24:00", "2024-03-14T00:05"):
        post_demand(api, end, demand_mw=1)
    assert column(api.items("/readings/demand", **DAY), "interval_end") == [
        "2024-03-13T00:05:00+08:00",
        "2024-03-14T00:00:00+08:00",
    ]
    unescaped = api.send(
        "GET", "/readings/demand?area=FA&start=2024-03-13T00:00:01+08:00&end=2024-03-13T23:55:01+08:00"
    )
    assert len(unescaped.json()["items"]) == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_writes_read_back_like_a_dictionary_at_every_revision(api, seed):
    rng, model, past = np.random.default_rng(seed), {}, []
    for _ in range(8):
        slots = rng.choice(700, rng.integers(1, 300), replace=False).tolist()
        written = {slot: float(rng.integers(3)) for slot in slots}
        rows = [(datetime(2024, 3, 13) + slot * STEP, mw) for slot, mw in written.items()]
        result = api.upload(table("interval_start,demand_mw", rows), area="FA", interval_minutes=5)
        assert result["rows_stored"] == sum(model.get(slot) != mw for slot, mw in written.items())
        model |= written
        past.append((result["created_at"], [model[slot] for slot in sorted(model)]))
    for as_of, expected in past:
        assert (
            column(
                api.items("/readings/demand", area="FA", start="2024-03-13", end="2024-03-16", as_of=as_of), "demand_mw"
            )
            == expected
        )
    assert [value for (value,) in sql(api, "SELECT value FROM readings ORDER BY interval_start")] == past[-1][1]


def test_a_live_feed_stores_one_value_at_a_time(api):
    for minute in (5, 10, 15):
        post_demand(api, f"2024-03-13T10:{minute:02}", demand_mw=minute)
    assert sql(api, "SELECT length(readings), value FROM segments, unpack_readings(readings) ORDER BY revision") == [
        (8, 5),
        (8, 10),
        (8, 15),
    ]


def test_concurrent_corrections_end_with_the_last_revision(api):
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda mw: (post_demand(api, demand_mw=mw)["id"], mw), range(12)))
    (row,) = api.items("/readings/demand", **DAY)
    assert (row["revision"], row["demand_mw"]) == max(results)


def test_pages_keep_an_instants_nodes_together_and_csv_round_trips(api):
    rows = [
        (node, f"2024-03-13 10:0{minute}:07", minute * 10 + k) for minute in range(3) for k, node in enumerate("ABC")
    ]
    api.upload(table("node,timestamp,load_mw", rows), area="FA")
    pages, cursor = [], {}
    while cursor != {"cursor": None}:
        page = api.get("/readings/node_loads", **DAY, limit=4, **cursor)
        pages.append(column(page["items"], "load_mw"))
        cursor = {"cursor": page["next_cursor"]}
    assert pages == [[0, 1, 2], [10, 11, 12], [20, 21, 22]]
    assert column(api.items("/readings/node_loads", **DAY, node="B"), "load_mw") == [1, 11, 21]
    assert sql(api, 'SELECT node, extract(second FROM "timestamp") FROM readings WHERE value = 21') == [("B", 7)]

    download = api.send("GET", "/readings/node_loads", params=DAY | {"format": "csv"})
    assert len(csv_rows(download)) == 9
    again = api.upload(download.content)
    assert (again["rows_unchanged"], again["snapshots"], again["warnings"]) == (9, {"repeat": 3}, [])


def test_bad_rows_store_nothing(api):
    good = {"area": "FA", "interval_end": "2024-03-13T10:05", "demand_mw": 1}
    for row, mentions in [
        (good | {"area": "ZZ"}, ["items[1].area", "ZZ"]),
        (good | {"interval_end": "2024-03-13T10:07"}, ["items[1].interval_end", "10:07"]),
        (good | {"demand_mw": 2}, ["items[0] and items[1]", "10:05"]),
        (good | {"demand_mw": "2"}, ["items[1].demand_mw"]),
        (good | {"price": 2}, ["items[1].price"]),
        ({"area": "FA", "interval_start": "2024-03-13T11:00", "demand_mw": 1}, ["same way"]),
    ]:
        refused(api.send("POST", "/readings/demand", json={"items": [good, row]}), 422, *mentions)
    assert api.items("/readings/demand", **DAY) == api.items("/imports") == []


def test_bad_queries(api):
    refused(api.send("GET", "/readings/prices", params=DAY), 404, "unit_meters")
    refused(api.send("POST", "/readings/prices", json={}), 404, "unit_meters")
    refused(api.send("GET", "/readings/unit_meters", params=DAY), 422, "unit=")
    refused(api.send("GET", "/readings/demand", params=DAY | {"area": "ZZ"}), 404, "ZZ")
    refused(api.send("GET", "/readings/demand", params=DAY | {"end": "2024-03-12"}), 422, "later")
    refused(api.send("GET", "/readings/demand", params=DAY | {"end": "2099-01-01"}), 422, "NODECAST_MAX_RANGE_DAYS")
    refused(api.send("GET", "/readings/demand", params=DAY | {"asof": "2024-01-01"}), 422, "asof")


@pytest.mark.slow
def test_a_live_feeds_crowded_rows_are_packed_before_their_day_closes(api):
    api.put("/areas/R", timezone="UTC")
    api.set_time("2025-03-01T12:00Z")
    rng, expected, past = random.Random(1), {}, []
    period = {"area": "R", "start": "2025-03-01", "end": "2025-03-03"}
    for k in range(160):
        # The feed crosses the end of a row, and now and then corrects itself.
        step, value = rng.randrange(k) if k % 10 == 9 else k, rng.choice([0.0, -1e-300, rng.uniform(-1e9, 1e9)])
        end = datetime(2025, 3, 1, 20) + step * STEP
        made = api.post("/readings/demand", items=[{"area": "R", "interval_end": str(end), "demand_mw": value}])
        expected[step] = value
        past.append((made, [expected[step] for step in sorted(expected)]))
        if k % 10 == 0:
            pack_due_rows(api.backend)
    assert sql(api, "SELECT count(*) FROM packed_rows") == [(2,)]
    assert sql(api, "SELECT count(*) FROM segments")[0][0] < 60
    for made, values in past[::-12]:
        assert column(api.items("/readings/demand", **period, as_of=made["created_at"]), "demand_mw") == values
    assert [value for (value,) in sql(api, "SELECT value FROM readings ORDER BY interval_end")] == past[-1][1]

    api.delete(f"/imports/{past[0][0]['id']}")
    standing = api.items("/readings/demand", **period)
    api.set_time("2025-03-05T00:00Z")
    pack_due_rows(api.backend)
    assert api.items("/readings/demand", **period) == standing


def test_months_with_holes_corrections_and_a_withdrawal_read_as_they_were_sent(api):
    api.put("/areas/R", timezone="UTC")
    first, expected = datetime(2025, 1, 1), {}

    def send(steps, mw, *, stands=True):
        rows = {k: mw + k % 97 for k in steps}
        content = table("interval_start,demand_mw", [(first + k * STEP, mw) for k, mw in rows.items()])
        made = api.upload(content, area="R")
        expected.update({k: (mw, made["id"]) for k, mw in rows.items() if stands})
        return made["id"]

    send([k for k in range(36_000) if k % 1000 != 500 and not 20_000 < k < 21_000], 1000)
    send(range(9_000, 9_500), 1001)
    api.delete(f"/imports/{send(range(36_000, 46_000), 1002, stands=False)}")
    read = api.items("/readings/demand", area="R", start="2025-01-01", end="2025-07-01", limit=100_000)
    in_order = [expected[k] for k in sorted(expected)]
    assert [(item["demand_mw"], item["revision"]) for item in read] == in_order
    assert sql(api, "SELECT min(value_bytes), count(*) > 150 FROM packed_rows") == [(1, True)]
    assert sql(api, "SELECT value, revision FROM readings ORDER BY interval_end") == in_order
