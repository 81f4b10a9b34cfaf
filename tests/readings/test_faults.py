"""The ways in which files get misread, and the limits on them."""

import gzip
import io
import random
from datetime import datetime

import pytest
import xlsxwriter

from tests.readings import wesm
from tests.readings.samples import DIPCEF, DISPATCH, P5MIN, RTDREG, ema_week
from tests.support import HOUR, STEP, refused, register_unit, sample_area, table, zipped
from tests.workbooks import workbook

HEADER = "interval_end,demand_mw"
FUZZ_SEED, FUZZ_ROUNDS = 1, 15


@pytest.fixture(autouse=True)
def areas(api):
    sample_area(api)
    api.put("/areas/NY", timezone="America/New_York")


def stored(api, area="FA", kind="demand", field="demand_mw"):
    return [
        (row["interval_end"][5:], row[field])
        for row in api.items(f"/readings/{kind}", area=area, start="2024-01-01", end="2025-01-01")
    ]


def test_blanks_sentinels_and_gaps(api):
    rows = [("2024-03-13 10:05", 0), ("2024-03-13 10:10", ""), ("2024-03-13 10:15", -9999), ("2024-06-01 10:20", -5)]
    result = api.upload(table(HEADER, rows), area="FA")
    assert (result["skipped"], [mw for _, mw in stored(api)]) == ({"blank": 2}, [0, -5])
    assert "-9999" in result["warnings"][0]


def test_a_bare_timestamp_needs_a_label_and_a_doubtful_label_warns(api):
    day = [(datetime(2024, 3, 13) + k * STEP, 1) for k in range(288)]
    refused(api.try_upload(table("timestamp,demand_mw", day), area="FA"), 422, "time_label")
    assert api.upload(table("timestamp,demand_mw", day), area="FA", time_label="start")["warnings"] == []
    assert stored(api)[0][0] == "03-13T00:05:00+08:00"
    assert "5 minutes out" in api.upload(table(HEADER, day), area="FA", dry_run=True)["warnings"][0]


def test_a_fixed_offset_clock_is_not_read_with_daylight_saving(api):
    content = table(HEADER, [("2024-03-10 02:30", 1), ("2024-07-01 12:00", 2)])
    refused(api.try_upload(content, area="NY"), 422, "02:30", "does not exist", "timezone")
    api.upload(content, area="NY", timezone="UTC-5")
    assert stored(api, "NY") == [("03-10T03:30:00-04:00", 1), ("07-01T13:00:00-04:00", 2)]


@pytest.mark.parametrize(
    "arrange", [list, lambda rows: rows[::-1], sorted], ids=["in order", "newest first", "sorted by text"]
)
def test_the_repeated_hour_is_settled_by_row_order(api, arrange):
    walls = ["00:55", *[f"01:{minute:02}" for minute in range(0, 60, 5)] * 2, "02:00"]
    api.upload(table(HEADER, arrange([(f"2024-11-03 {wall}", k) for k, wall in enumerate(walls)])), area="NY")
    assert [mw for _, mw in stored(api, "NY")] == list(range(26))


def test_one_pass_of_the_repeated_hour_cannot_be_settled(api):
    rows = [(f"2024-11-03 01:{minute:02}", 1) for minute in (0, 5, 5, 10)]
    refused(api.try_upload(table(HEADER, rows), area="NY"), 422, "occurs twice", "offset")


def test_a_declared_interval_that_disagrees_with_the_data(api):
    five = table("interval_end,actual_mw", [(datetime(2024, 3, 13) + k * STEP, 1) for k in range(1, 25)])
    refused(api.try_upload(five, area="FA", interval_minutes=30), 422, "off the 30-minute grid")
    hourly = table("interval_end,actual_mw", [(datetime(2024, 3, 13) + k * HOUR, 1) for k in range(1, 25)])
    refused(api.try_upload(hourly, area="FA", interval_minutes=30), 422, "60-minute step")


def test_a_renamed_column_is_named_and_can_be_mapped(api):
    content = "When,Total load (kW),Remarks\n2024-03-13 10:05,1500,ok\n"
    refused(api.try_upload(content, area="FA"), 422, "'Total load (kW)'", "column=")
    api.upload(content, area="FA", column=["when:interval_end", "Total load (kW):demand_kw", "Remarks:"])
    assert stored(api) == [("03-13T10:05:00+08:00", 1.5)]
    register_unit(api)
    refused(
        api.try_upload("interval_end,IL,projected_output_mw\n2024-03-13 10:00,1,2\n", unit="SUN"),
        422,
        "initial_loading_mw",
        "'IL'",
    )
    refused(api.try_upload("interval_end,Metered (MW)\n2024-03-13 10:00,1\n", unit="SUN"), 422, "MWh")


def test_a_row_of_units_is_applied(api):
    api.upload(f"{HEADER}\nUTC,kW\n2024-03-13 02:05,1500\n", area="FA")
    assert stored(api) == [("03-13T10:05:00+08:00", 1.5)]


@pytest.mark.parametrize(
    ("content", "mention", "settled_by", "expected"),
    [
        (f"{HEADER}\n03/04/2024 10:05,1\n", "date_order", {"date_order": "mdy"}, ("03-04T10:05:00+08:00", 1)),
        (f'{HEADER}\n2024-03-13 10:05,"1,234"\n', "decimal", {"decimal": "comma"}, ("03-13T10:05:00+08:00", 1.234)),
        (
            "interval_end;demand_mw\n2024-03-13 10:05;1.234\n",
            "decimal",
            {"decimal": "comma"},
            ("03-13T10:05:00+08:00", 1234),
        ),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_parameter(api, content, mention, settled_by, expected):
    refused(api.try_upload(content, area="FA"), 422, mention)
    api.upload(content, area="FA", **settled_by)
    assert stored(api) == [expected]


def test_an_unknown_code_page_matters_only_where_its_letters_are_kept(api):
    assert api.upload(f"Нагрузка\n{HEADER}\n2024-03-13 10:05,1\n".encode("cp1251"), area="FA")["rows_stored"] == 1
    nodes = "area,node,source\nFA,Узел,real_time\n".encode("cp1251")
    refused(api.try_upload(nodes), 422, "encoding")
    api.upload(nodes, encoding="cp1251")
    assert api.get("/areas/FA/nodes/Узел")["source"] == "real_time"


def test_values_beyond_a_units_capacity_warn(api):
    register_unit(api, interval_minutes=5)
    for header, value, hint in (("metered_mwh", 60, "MW and not MWh"), ("projected_output_mw", 60_000, "kW")):
        assert hint in api.upload(f"interval_end,{header}\n2024-03-13 10:05,{value}\n", unit="SUN")["warnings"][0]


def test_a_date_with_a_period_number_follows_the_clock_change(api):
    api.upload(table("date,period,actual_mw", [("2024-11-03", k, k) for k in range(1, 51)]), area="NY")
    found = stored(api, "NY", "generation", "actual_mw")
    assert (found[0], found[3], found[-1]) == (
        ("11-03T00:30:00-04:00", 1),
        ("11-03T01:00:00-05:00", 4),
        ("11-04T00:00:00-05:00", 50),
    )
    refused(api.try_upload("date,period,actual_mw\n2024-11-04,49,1\n", area="NY", interval_minutes=30), 422, "no such")
    refused(api.try_upload("date,period,actual_mw\n2024-11-04,7,1\n", area="NY"), 422, "interval_minutes")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Hour Ending", [23, 24]),
        ("Hour beginning", ["22:00", "23:00"]),
        ("hour", [23, 24]),
        ("Interval End", ["23:00", "00:00"]),
        ("Interval End", ["11:00 PM", "24:00"]),
        ("interval_start", ["22:00:00", "23:00:00"]),
    ],
)
def test_a_date_with_an_hour_or_a_time(api, header, cells):
    api.upload(table(f"Date,{header},actual_mw", [("13/03/2024", cell, k) for k, cell in enumerate(cells)]), area="FA")
    assert stored(api, kind="generation", field="actual_mw") == [
        ("03-13T23:00:00+08:00", 0),
        ("03-14T00:00:00+08:00", 1),
    ]


def test_wide_tables_of_units_and_of_nodes(api):
    register_unit(api)
    wide = "interval_end,SUN (kW),Total\n2024-03-13 10:00,1500,9\n"
    refused(api.try_upload(wide, kind="projections"), 422, "field")
    assert (
        api.upload(wide, kind="projections", field="projected_output_mw")["parts"][0]["preview"][0][
            "projected_output_mw"
        ]
        == 1.5
    )
    assert api.upload("timestamp,A,B\n2024-03-13 10:00,1,2\n", area="FA")["snapshots"] == {"applied": 1}
    refused(api.try_upload("timestamp,A,Z\n2024-03-13 10:05,1,x\n", area="FA"), 422, "column 'Z': 'x'", "no node 'Z'")


def test_a_file_that_is_cut_short_or_has_a_stray_quote_loses_no_rows_silently(api):
    refused(api.try_upload(f'{HEADER}\n2024-03-13 10:05,"12', area="FA"), 422, "cut short")
    refused(api.try_upload(f'{HEADER},note\n2024-03-13 10:05,1,"a\n2024-03-13 10:10,2,b\n', area="FA"), 422, "quote")


def test_limits(api):
    limits = {
        "max_upload_mib": 1,
        "max_unpacked_mib": 2,
        "max_archive_depth": 2,
        "max_archive_members": 3,
        "max_json_mib": 1,
    }
    api.backend.settings = api.backend.settings.model_copy(update=limits)
    sparse = io.BytesIO()
    with xlsxwriter.Workbook(sparse) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    for content, setting in [
        (bytes(2**20 + 1), "UPLOAD"),
        (iter([bytes(2**19)] * 3), "UPLOAD"),
        (gzip.compress(bytes(3 * 2**20)), "UNPACKED"),
        (zipped({"a": bytes(3 * 2**20)}), "UNPACKED"),
        (zipped({"a": zipped({"b": zipped({"c": "x"})})}), "DEPTH"),
        (zipped(dict.fromkeys("abcd", "x")), "MEMBERS"),
    ]:
        refused(api.try_upload(content), 413, setting)
    refused(api.send("PUT", "/areas/X", content=b" " * (2**20 + 1)), 413, "NODECAST_MAX_JSON_MIB")
    api.backend.settings = api.backend.settings.model_copy(update={"max_archive_members": 100})
    refused(api.try_upload(sparse.getvalue()), 413, "too many cells")


def mutated(rng, content):
    data = bytearray(content)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\x00",
        b"\xff",
        b"-",
        b"e999",
        b"9" * 30,
        b"24:00",
        b" PM",
        b"+99:99",
        b"\xef\xbb\xbf",
        b"I,",
        b"/",
    ]
    for _ in range(rng.randint(1, 4)):
        at, span = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 20])
        data[at : at + span] = rng.choice(
            [b"", rng.choice(pieces), bytes([rng.randrange(256)]), data[rng.randrange(len(data) + 1) :][:30]]
        )
    return bytes(data)


@pytest.mark.slow
def test_damaged_files_never_give_a_500(api):
    register_unit(api, "WIND1", interval_minutes=5)
    wesm.plant(api)
    texts = [
        *(DISPATCH, P5MIN, RTDREG, DIPCEF),
        *(wesm.export([1, 2]), wesm.nomination({6: 5}), wesm.capacities(2, 55), wesm.outages(20, (19, 25), runs=2)),
        wesm.instructions(20, 20, ("20 06:00", "SETPOINT"), ("20 07:00", "LIFTED")),
        "unit,Date (HE),metered_mwh,Quality,UOM\nWIND1,03/13/2024 01,5,Good,kWh\n",
        "Title\n\nArea;Date;Period;Actual (kW)\nFA;13.03.2024;47;1.234,5\nFA;13.03.2024;48;7\nTotal;;;9\n",
        "timestamp,A,B (kW)\n2024-11-03 01:00,1,2\n2024-11-03 01:05:00-04:00,3,\n",
        "area,issued_at,interval_start,interval_end,forecast_mw\nNY,3/13/2024 9:00 AM,3/13/2024 10:00 "
        "AM,3/13/2024 10:30 AM,5\n",
        "date,hour ending,unit,metered_mwh\n2024-03-13,1,WIND1,5\n",
        '"Time Stamp","Time Zone","Name","PTID","Load"\n"11/03/2019 01:00:00","EDT","A",1,10\n',
        'unit,start,end,reason,note\nWIND1,2024-03-13 10:00,2024-03-14,outage,"a, b"\n',
        "unit,area,participant,technology,installed_capacity_mw,interval_minutes\nU,FA,P1,wind,5,60\n",
        "area,node,source,initial_ldf\nFA,E,estimated,0.5\n",
    ]
    packed = [gzip.compress(RTDREG.encode(), mtime=0), zipped({"a.csv": P5MIN})]
    binary = [ema_week(), workbook({"A": [HEADER.split(","), ["2024-03-13 10:05", 1]]})]
    rng, statuses = random.Random(FUZZ_SEED), set()
    for content in [text.encode() for text in texts] * FUZZ_ROUNDS + packed * FUZZ_ROUNDS + binary * 2:
        options = {"area": "FA"} if b"imestamp" in content or b"Stamp" in content else {}
        statuses.add(
            api.try_upload(
                mutated(rng, content), dry_run=True, unknown=rng.choice(["register", "skip"]), **options
            ).status_code
        )
    assert {200, 422} <= statuses <= {200, 409, 413, 422}
