import gzip
from datetime import datetime, timedelta

import pytest
from sqlalchemy import event

from tests.support import STEP, column, refused, register_unit, sample_area, table, zipped

DEMAND = "area,interval_end,demand_mw\nFA,2024-03-13 23:55,1234.5\nFA,2024-03-14 00:00,1240.25\n"
DAY = {"area": "FA", "start": "2024-03-13", "end": "2024-03-14"}


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def demand(api, **query):
    return column(api.items("/readings/demand", **DAY | query), "demand_mw")


@pytest.mark.parametrize(
    "request_options",
    [
        {"content": DEMAND},
        {"content": gzip.compress(DEMAND.encode())},
        {"content": zipped({"a.csv": DEMAND, "__MACOSX/._a.csv": "\0\0"})},
        {"files": {"file": ("demand.csv", DEMAND)}},
        {"content": DEMAND, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
    ],
    ids=["plain", "gzip", "zip", "multipart", "as curl labels it"],
)
def test_ways_to_send_a_file(api, request_options):
    response = api.send("POST", "/imports", **request_options)
    result = response.json()
    assert (response.status_code, result["kind"], result["format"], result["rows_stored"]) == (201, "demand", "csv", 2)
    assert demand(api) == [1234.5, 1240.25]
    assert api.get(f"/imports/{result['id']}") == result


def test_every_row_is_accounted_for(api):
    api.upload(DEMAND)
    rows = ["FA,2024-03-13 23:55,1234.5", "FA,2024-03-13 10:00,", "ZZ,2024-03-13 10:00,1", "FA,2024-03-13 10:05,0"]
    result = api.upload(DEMAND + "\n".join(rows), unknown="skip")
    assert [result[f"rows_{what}"] for what in ("read", "stored", "unchanged", "skipped")] == [6, 1, 2, 3]
    assert result["skipped"] == {"duplicate": 1, "blank": 1, "unknown_area": 1}
    assert demand(api) == [0, 1234.5, 1240.25]


def test_duplicates_are_judged_cell_by_cell(api):
    api.upload("area,interval_end,demand_mw,dispatch_demand_mw\nFA,2024-03-13 10:00,1,\nFA,2024-03-13 10:00,,2\n")
    (row,) = api.items("/readings/demand", **DAY)
    assert (row["demand_mw"], row["dispatch_demand_mw"]) == (1, 2)


def test_a_refused_file_lists_its_faults_together_and_stores_nothing(api):
    bad = ["FA,2024-03-13 10:00,12x4", "FA,2024-03-13 10:02,7", "FA,2024-03-13 23:55,7", "ZZ,2024-03-13 10:00,1"]
    bad += ["FA,2024-03-13 11:00,inf", "FA,someday,1", "FA,2024-03-13 12:00,1,234.5", "FA,,5"]
    problem = refused(
        api.try_upload(DEMAND + "\n".join(bad)),
        422,
        "Row 4, column 'demand_mw': '12x4'",
        "Row 5, column 'interval_end': 2024-03-13 10:02:00 is off the 5-minute grid",
        "Row 2 and row 6",
        "Row 7, column 'area': there is no area 'ZZ'",
        "Row 8, column 'demand_mw': 'inf'",
        "Row 9, column 'interval_end': 'someday'",
        "Row 10: '234.5'",
        "Row 11, column 'interval_end': the cell is blank",
    )
    assert len(problem["errors"]) == 8
    assert demand(api) == api.items("/imports") == []


def test_an_archive_is_stored_whole_or_not_at_all(api):
    files = {"nodes.csv": "area,node,source\nFA,E,real_time\n", "a.csv": DEMAND, "b.csv": DEMAND.replace("1234.5", "1")}
    refused(api.try_upload(zipped(files)), 422, "a.csv, row 2 and b.csv, row 2")
    assert (demand(api), len(api.items("/areas/FA/nodes"))) == ([], 4)


def test_an_archive_may_hold_the_registry_and_readings_of_several_kinds(api):
    result = api.upload(
        zipped(
            {
                "1.csv": "area,node,timestamp,load_mw\nFA,E,2024-03-13 10:00,5\n",
                "2.csv": "area,timestamp,generation_mw\nFA,2024-03-13 10:00,100\n",
                "3.csv": "area,node,source\nFA,E,Real-Time\n",
            }
        )
    )
    assert (result["kind"], result["rows_stored"], result["snapshots"]) == ("mixed", 3, {"applied": 1})
    assert api.items("/areas/FA/snapshots")[0]["actual_demand_mw"] == 100


def test_a_dry_run_shows_the_reading_and_stores_nothing(api):
    response = api.try_upload(
        "node,timestamp,Load (kW)\nE,2024-03-13 10:00,1500\n", area="FA", unknown="register", dry_run=True
    )
    result = response.json()
    assert (response.status_code, result["id"], result["rows_stored"], result["registered"]) == (200, None, 1, ["FA/E"])
    assert result["parts"][0]["preview"] == [
        {"area": "FA", "node": "E", "timestamp": "2024-03-13T10:00:00+08:00", "load_mw": 1.5}
    ]
    assert api.items("/imports") == api.items("/areas/FA/snapshots") == []
    refused(
        api.send("POST", "/areas/FA/snapshots", json={"timestamp": "2024-03-13", "loads_mw": {"E": 1}}),
        422,
        "no node E",
    )


def test_files_of_units_and_exclusions(api):
    header = "unit,area,participant,technology,installed_capacity_mw,interval_minutes,registered_from"
    units = f"{header}\nU1,FA,P9,Run of river,9.5,60,2025-01-15\n"
    refused(api.try_upload(units), 422, "P9")
    assert api.upload(units, unknown="register")["registered"] == ["P9"]
    unit = api.get("/units/U1")
    assert (unit["technology"], unit["installed_capacity_mw"], unit["registered_from"]) == (
        "run_of_river",
        9.5,
        "2025-01-15T00:00:00+08:00",
    )
    assert api.upload(units)["rows_unchanged"] == 1
    refused(api.try_upload(units.replace("Run of river", "coal")), 422, "Row 2", "coal")

    exclusions = "unit,area,start,end,reason,note\n"
    exclusions += 'U1,,2025-03-01 10:00,2025-03-01 12:00,outage,"Trip, unit 1"\n'
    exclusions += ",FA,2025-03-02,2025-03-03,natural_calamity,\n"
    made = api.upload(exclusions)
    assert api.upload(exclusions)["rows_unchanged"] == 2
    stored = api.items("/exclusions", unit="U1")
    assert [(e["area"], e["status"], e["note"], e["import_id"]) for e in stored] == [
        ("FA", "approved", None, made["id"]),
        (None, "approved", "Trip, unit 1", made["id"]),
    ]
    refused(api.try_upload(exclusions.replace("12:00", "09:00")), 422, "Row 2", "later")


def test_nyiso_load_across_the_autumn_change(api):
    api.put("/areas/NYCA", timezone="America/New_York")
    stamps = [("01:00:00", "EDT", 10), ("01:02:33", "EDT", 99), ("01:00:00", "EST", 20), ("01:05:00", "EST", "")]
    rows = [(f'"11/03/2019 {at}"', f'"{zone}"', '"HUD VL"', 1, mw) for at, zone, mw in stamps]
    content = table('"Time Stamp","Time Zone","Name","PTID","Load"', rows)
    refused(api.try_upload(content), 422, "area=")
    result = api.upload(content, area="NYCA", unknown="register")
    assert (result["format"], result["skipped"]) == ("nyiso_load", {"off_grid": 1, "blank": 1})
    stored = api.items("/readings/node_loads", area="NYCA", start="2019-11-03", end="2019-11-04")
    assert [(row["timestamp"], row["load_mw"]) for row in stored] == [
        ("2019-11-03T01:00:00-04:00", 10),
        ("2019-11-03T01:00:00-05:00", 20),
    ]


def test_aemo_demand_is_on_market_time_whatever_the_areas_clock(api):
    api.put("/areas/VIC1", timezone="Australia/Melbourne")
    api.upload("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\nVIC1,2024/10/06 02:30:00,-4000.5,10,TRADE\n")
    (row,) = api.items("/readings/demand", area="VIC1", start="2024-10-06", end="2024-10-07")
    assert (row["interval_end"], row["dispatch_demand_mw"], row["demand_mw"]) == (
        "2024-10-06T03:30:00+11:00",
        -4000.5,
        None,
    )


def test_coarser_meter_readings_are_refused(api):
    register_unit(api, interval_minutes=5)
    hourly = table("interval_end,metered_mwh", [(datetime(2025, 3, 1) + timedelta(hours=k), 5) for k in range(24)])
    refused(api.try_upload(hourly, unit="SUN"), 422, "60 minutes apart")
    refused(api.try_upload(hourly, unit="SUN", interval_minutes=60), 422, "5-minute")
    refused(api.try_upload(hourly, unit="SUN", interval_minutes=5), 422, "60-minute step")


def test_one_stray_time_does_not_turn_hourly_meters_into_finer_ones(api):
    register_unit(api)
    rows = [(f"2025-03-01 {time}", 5) for time in ("01:00", "02:00", "03:00", "03:30", "05:00", "06:00")]
    refused(api.try_upload(table("interval_end,metered_mwh", rows), unit="SUN"), 422, "03:30", "60-minute grid")


def test_the_number_of_statements_does_not_grow_with_the_readings(api):
    statements = []
    event.listen(api.backend.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    counts = []
    for first, count in ((datetime(2020, 1, 1), 10), (datetime(2021, 1, 1), 10), (datetime(2022, 1, 1), 5000)):
        statements.clear()
        api.upload(
            table("node,timestamp,load_mw", [(node, first + k * STEP, k + 1) for k in range(count) for node in "AB"]),
            area="FA",
        )
        counts.append(len(statements))
    assert counts[2] == counts[1]


def stretch(first, minutes, count, value):
    return [(first + timedelta(minutes=minutes * k), value) for k in range(1, count + 1)]


@pytest.mark.parametrize(
    ("unit_minutes", "rows", "mention"),
    [
        (5, stretch(datetime(2025, 3, 1), 30, 48, 10) + stretch(datetime(2025, 3, 2), 5, 288, 2), "30-minute step"),
        (60, stretch(datetime(2025, 3, 1), 60, 24, 10) + stretch(datetime(2025, 3, 2), 15, 96, 2), "60-minute step"),
        (60, stretch(datetime(2025, 3, 5), 1440, 6, 10), "midnight"),
        (60, [(datetime(2025, month, 1), 10) for month in (1, 2, 3)], "midnight"),
    ],
    ids=["half-hours, then five minutes", "hours, then quarters", "days across a clock change", "months"],
)
def test_meters_of_a_longer_interval_are_refused_however_they_are_mixed(api, unit_minutes, rows, mention):
    register_unit(api, timezone="America/New_York", interval_minutes=unit_minutes)
    refused(api.try_upload(table("interval_end,metered_mwh", rows), unit="SUN"), 422, mention)


def test_sparse_rows_are_taken_when_both_ends_state_their_length(api):
    ends = [end for end, _ in stretch(datetime(2024, 3, 13), 60, 20, 0)]
    refused(api.try_upload(table("interval_end,demand_mw", [(end, 1) for end in ends]), area="FA"), 422, "both")
    rows = [(end - STEP, end, 1) for end in ends]
    assert api.upload(table("interval_start,interval_end,demand_mw", rows), area="FA")["rows_stored"] == 20


def test_a_file_does_not_reinstate_what_is_retired(api):
    api.delete("/areas/FA/nodes/A")
    assert api.upload("area,node,source,initial_ldf\nFA,A,real_time,0.2\n")["rows_unchanged"] == 1
    assert api.get("/areas/FA/nodes/A")["retired_at"]
