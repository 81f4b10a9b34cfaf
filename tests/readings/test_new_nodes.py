"""What `unknown=register` must not make a node of."""

from datetime import datetime

import pytest

from tests.readings.samples import RTDREG
from tests.readings.support import by_node, markets, said
from tests.support import STEP, column, refused, table

TIMES = [datetime(2024, 7, 1, 10) + k * STEP for k in range(8)]
LOADS = {
    "A": [10.4, 11.2, 13.9, 12.1, 15.3, 14.8, 16.6, 17.7],
    "B": [20.3, 25.6, 22.2, 24.4, 21.9, 26.1, 23.7, 28.5],
    "C": [41.7, 40.2, 45.8, 44.3, 47.1, 42.9, 49.4, 43.6],
    "D": [5.5, 6.1, 4.9, 7.3, 6.8, 5.2, 8.4, 7.9],
}


@pytest.fixture(autouse=True)
def areas(api):
    markets(api)


def total(nodes, digits=1):
    return [round(sum(row), digits) for row in zip(*(LOADS[node] for node in nodes), strict=True)]


def wide(columns):
    return table(",".join(["timestamp", *columns]), zip(TIMES, *columns.values(), strict=False))


def long(columns):
    return table("timestamp,node,load_mw", [(at, n, mw[k]) for k, at in enumerate(TIMES) for n, mw in columns.items()])


def register(api, content):
    return api.upload(content, area="MNL", unknown="register")


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize(
    "columns",
    [
        LOADS | {"ISLAND": total("ABCD")},
        {"ISO": total("ABCD", digits=2)} | LOADS,
        {"A": LOADS["A"], "B": LOADS["B"], "EAST": total("AB"), "WEST": total("CD")} | LOADS | {"RTO": total("ABCD")},
        LOADS | {"Total with losses": [1.02 * mw for mw in total("ABCD")]},
        {"Unnamed: 0": range(8), "Year": [2024] * 8, "n": range(1, 9)} | LOADS,
    ],
    ids=["last", "first", "subtotals", "by name", "counters"],
)
def test_totals_and_counters(api, shape, columns):
    assert "left out" in said(register(api, shape(columns)))
    assert by_node(api) == LOADS


def test_a_total_is_no_obstacle_to_registered_nodes_and_a_registered_node_is_kept(api):
    register(api, wide(LOADS))
    content = wide(LOADS | {"ISLAND": total("ABCD")})
    assert api.upload(content, area="MNL")["skipped"] == {"total": 8}
    api.put("/areas/MNL/nodes/ISLAND", source="excepted")
    assert api.upload(content, area="MNL")["rows_stored"] == 8


def test_a_sum_by_chance_is_a_node(api):
    assert "equals the sum" in said(register(api, wide({"A": [10], "B": [20], "C": [30]})))
    assert list(by_node(api)) == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("known", "written"),
    [("NORTH", "north"), ("0101", "101"), ("101", "101.0"), ("SUB_A-1", "Sub A 01"), ("BIÑAN", "BINAN"), ("A", "A_MW")],
)
def test_a_near_miss_is_the_registered_node(api, known, written):
    api.put(f"/areas/MNL/nodes/{known}", source="real_time")
    content = long({written: LOADS["A"]})
    refused(api.try_upload(content, area="MNL"), 422, f"though there is {known!r}")
    assert f"is like {known!r}" in said(api.upload(content, area="MNL", unknown="skip"))
    assert f"was read as {known!r}" in said(register(api, content))
    assert by_node(api) == {known: LOADS["A"]}


def test_codes_that_look_alike_are_two_nodes_if_both_have_values_at_once(api):
    register(api, long({"F1": LOADS["A"], "F01": LOADS["B"], "1-11": LOADS["C"]}))
    register(api, long({"11-1": LOADS["D"]}))
    assert set(by_node(api)) == {"F1", "F01", "1-11", "11-1"}
    refused(api.try_upload(long({"f1": LOADS["A"]}), area="MNL", unknown="register"), 422, "'F1' or 'F01'")


def test_one_new_node_in_two_spellings(api):
    register(api, table("timestamp,node,load_mw", [(TIMES[0], "North", 1), (TIMES[1], "NORTH", 2)]))
    assert by_node(api) == {"North": [1, 2]}


@pytest.mark.parametrize(
    ("stamps", "snapshots"),
    [
        (["05:01", "05:02", "05:03", "10:02", "10:01", "10:20"], ["05:01", "10:01"]),
        (["04:58", "05:00", "05:01", "09:59", "10:01", "10:02"], ["05:00", "10:00"]),
        (["05:00", "05:01", "05:02", "05:04", "05:05", "05:06"], ["05:00", "05:04"]),
    ],
)
def test_stamps_seconds_apart_are_one_snapshot(api, stamps, snapshots):
    rows = zip((f"2024-07-01 10:{stamp}" for stamp in stamps), "ABCABC", [10, 20, 70, 11, 21, 68], strict=True)
    assert register(api, table("timestamp,node,load_mw", rows))["snapshots"] == {"applied": 2}
    found = api.items("/readings/node_loads", area="MNL", start="2024-07-01", end="2024-07-02")
    assert [at[14:19] for at in column(found, "timestamp")] == [stamp for stamp in snapshots for _ in "ABC"]


NIGHT = {"01TOWN_L01": -50, "01SUN_G01": -0.2, "01STORE_BAT": -5, "01STORE_BATL": -1, "01HYD_U02": -1, "01X_BTLEC1": -9}


def schedule(extra_header="", extra=()):
    rows = [("7/21/2024 1:05:00 AM", "LUZON", name, mw, *extra) for name, mw in NIGHT.items()]
    return table("TIME_INTERVAL,REGION_NAME,RESOURCE_NAME,SCHED_MW" + extra_header, rows)


def test_generators_and_batteries_at_night_are_not_loads(api):
    assert api.upload(schedule(), unknown="register")["registered"] == ["CLUZ", "CLUZ/01TOWN_L01", "CLUZ/01X_BTLEC1"]
    api.put("/areas/CLUZ/nodes/01SUN_G01", source="real_time")
    assert "01SUN_G01 of CLUZ are generators" in said(api.upload(schedule()))


def test_only_real_time_energy_is_read(api):
    refused(api.try_upload(schedule(",COMMODITY_TYPE", ["Ru"]), unknown="register"), 422, "reserve schedules")
    refused(api.try_upload(schedule(",MKT_TYPE", ["DAP"]), unknown="register"), 422, "day-ahead")
    mixed = RTDREG.replace("EOF", "3/4/2024,DAP,3/5/2024,CLUZ,En,1,2,3,4,\nEOF")
    assert api.upload(mixed, unknown="register")["skipped"]["not_real_time"] == 1


def test_iemops_older_layout(api):
    rows = [("01TOWN_T1L1", "NL", -45.5), ("01PUMP", "PS", -150), ("01SUN", "G", -0.1)]
    content = table(
        "RUN_TIME,TIME_INTERVAL,REGION_NAME,RESOURCE_NAME,RESOURCE_TYPE,MW",
        [("2023-10-05 00:05", "2023-10-05 00:10", "CLUZ", *row) for row in rows],
    )
    assert api.upload(content, unknown="register")["format"] == "iemop_rtd"
    assert by_node(api, area="CLUZ") == {"01TOWN_T1L1": [45.5]}


@pytest.mark.parametrize("name", ["DAY", "HB", "PERIOD"])
def test_a_node_may_have_the_name_of_a_time(api, name):
    loads = [2000.5 + k * k for k in range(8)]
    register(api, wide({"A": LOADS["A"], name: loads, "Hour": [10] * 8}))
    assert by_node(api) == {"A": LOADS["A"], name: loads}


@pytest.mark.parametrize(
    "others",
    [
        {"AIL": total("ABCD", 0)},
        {"Province Demand": [round(1.03 * mw, 1) for mw in total("ABCD")]},
        {
            "Market": [round(mw - 0.1 * (k % 4 + 1), 1) for k, mw in enumerate(total("ABCD"))],
            "Zone Total": total("ABCD"),
            "Diff": [round(0.1 * (k % 4 + 1), 1) for k in range(8)],
        },
        {"Record No": [48211, 48212, 48213, 48214, 48219, 48220, 48221, 48222], "WeekNo": [27] * 8},
    ],
    ids=lambda others: next(iter(others)),
)
def test_rounded_totals_their_differences_and_counters_are_not_nodes(api, others):
    register(api, wide(LOADS | others))
    assert by_node(api) == LOADS


def test_a_node_may_have_total_in_its_name(api):
    loads = LOADS | {"TOTAL REFINERY": [3.1, 3.4, 2.9, 3.3, 3.8, 3.2, 3.6, 3.7]}
    register(api, wide(loads))
    assert by_node(api) == loads
