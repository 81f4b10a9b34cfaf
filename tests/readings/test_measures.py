"""A unit, a clock or a quality that the file states, wherever it states it."""

from datetime import datetime

import pytest

from tests.readings.support import by_node, in_utc, markets, said, values
from tests.support import HOUR, STEP, refused, register_unit, table
from tests.workbooks import workbook

AT = "2024-07-01 10:05"
RENAMED = {"kind": "demand", "column": ["Value:demand_mw"]}


@pytest.fixture(autouse=True)
def areas(api):
    markets(api)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Feeder load (kW)", 12_500),
        ("feeder_kw", 12_500),
        ("FeederkW", 12_500),
        ("Load [kW] - North|1", 12_500),
        ("Load in kilowatts", 12_500),
        ("P (W)", 12_500_000),
        ("GW total", 0.0125),
        ("Load of the 50MW plant", 12.5),
        ("Hawkwood", 12.5),
    ],
)
def test_a_renamed_column_keeps_its_unit(api, name, written):
    api.upload(f"interval_end,{name}\n{AT},{written}\n", area="MNL", column=f"{name}:demand_mw")
    assert values(api, "demand", "demand_mw", area="MNL") == [12.5]


@pytest.mark.parametrize(
    "content",
    [
        f",kW\ninterval_end,Value\n{AT},12500\n",
        f"interval_end,Value,Remarks\n,kW\n{AT},12500,Sunny\n",
        f"Units,kW\ninterval_end,Value\n{AT},12500\n",
        f"interval_end,Value\nyyyy-mm-dd,[kW]\n{AT},12500\n",
        f"System load in kW, July 2024\n\ninterval_end,Value\n{AT},12500\n",
        f"Load for July 2024 kW\ninterval_end,Value\n{AT},12500\n",
        f"Capacity (MW),30\nUnit:,kW\ninterval_end,Value\n{AT},12500\n",
        f"interval_end,Value\n{AT},12500\n\n1. All values are in kW.\n",
        f"interval_end,Value,UOM\n{AT},12500,KW\n",
        f"Prices in $/MWh for the 900 kW site\ninterval_end,Value\n{AT},12.5\n",
        workbook({"Load (kW)": [["interval_end", "Value"], [AT, 12500]]}),
        workbook(
            {"Data": [["interval_end", "Value"], [AT, 12500]], "Notes": [["Date", "1 July 2024"], ["Unit", "kW"]]}
        ),
    ],
    ids=range(12),
)
def test_a_unit_around_the_column(api, content):
    api.upload(content, area="MNL", **RENAMED)
    assert values(api, "demand", "demand_mw", area="MNL") == [12.5]


def test_each_row_has_its_own_unit_and_reactive_rows_are_left_out(api):
    rows = [("A", AT, 1500, "kW"), ("B", AT, 2, "MW"), ("A", AT, 400, "kVAr")]
    result = api.upload(table("node,timestamp,load,unit", rows), area="MNL", unknown="register")
    assert (by_node(api), result["skipped"]) == ({"A": [1.5], "B": [2]}, {"other_quantity": 1})
    refused(api.try_upload(table("node,timestamp,load,unit", [*rows, ("C", AT, 1, "")]), area="MNL"), 422, "Row 5")


def test_a_wide_table_takes_its_titles_unit_and_leaves_other_quantities(api):
    content = f"Loads (kW)\ntimestamp,A,B (MW),A (MVAr),Air (°C)\n{AT},1500,2,7,31\n"
    assert "'A (MVAr)'" in said(api.upload(content, area="MNL", unknown="register"))
    assert by_node(api) == {"A": [1.5], "B": [2]}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"interval_end,S (MVA)\n{AT},5\n", {"column": "S (MVA):demand_mw"}),
        (f"interval_end,Value,Unit\n{AT},5,MVA\n", RENAMED),
        (f"Loading in MVA\ninterval_end,Value\n{AT},5\n", RENAMED),
        (f"interval_end,Value\n,MVA\n{AT},5\n", RENAMED),
        (f"timestamp,A (MVA),B (MVA)\n{AT},5,6\n", {"unknown": "register"}),
    ],
)
def test_mva_is_not_mw(api, content, options):
    refused(api.try_upload(content, area="MNL", **options), 422, "MVA, which is not MW")


def test_renamed_power_is_energy_only_over_an_hour(api):
    register_unit(api, "FAST", area="MNL", interval_minutes=5)
    content, options = "interval_end,Output (kW)\n2024-07-01 10:00,1500\n", {"column": "Output (kW):metered_mwh"}
    api.upload(content, unit="SUN", **options)
    assert values(api, "unit_meters", "metered_mwh", unit="SUN") == [1.5]
    refused(api.try_upload(content, unit="FAST", **options), 422, "is in kW, but metered_mwh is in MWh")


@pytest.mark.parametrize(
    ("top", "name", "expected"),
    [
        ("", "datetime_ending_utc", "10:05"),
        ("", "Time (UTC+10)", "00:05"),
        ("", "EndAEST", "00:05"),
        ("", "Time (CET/CEST)", "08:05"),
        ("", "Time (EST)", "15:05"),
        ("", "time_ept", "14:05"),
        ("All times are in UTC\n", "When", "10:05"),
        ("Time zone:,Asia/Tokyo\n", "When", "01:05"),
        ("UTC,MW\n", "When", "10:05"),
        ("Printed 2024-07-02 09:00 UTC. Est. values\n", "When", "14:05"),
    ],
)
def test_a_stated_clock(api, top, name, expected):
    api.upload(f"{top}{name},demand_mw\n{AT},1\n", area="NY", column=f"{name}:interval_end")
    assert list(in_utc(api, "demand", "demand_mw", area="NY")) == [f"07-01 {expected}"]


def test_an_abbreviation_means_what_it_does_in_the_area(api):
    content = f"Interval end (PST),demand_mw\n{AT},1\n"
    api.upload(content, area="MNL")
    assert list(in_utc(api, "demand", "demand_mw", area="MNL")) == ["07-01 02:05"]
    refused(api.try_upload(content, area="NY"), 422, "PST", "timezone")


def test_the_utc_column_is_taken_of_two_and_a_zone_column_is_read(api):
    api.upload("datetime_beginning_ept,datetime_beginning_utc,demand_mw\n7/21/2024 6:00,7/21/2024 10:00,1\n", area="NY")
    api.upload(f"interval_end,demand_mw,Time Zone\n{AT},2,UTC\n", area="NY")
    assert in_utc(api, "demand", "demand_mw", area="NY") == {"07-01 10:05": 2, "07-21 10:05": 1}


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Quality", "Good", "Bad"), ("Status", "OK", "Comm Fail"), ("quality_code", 192, 24), ("Valid", "TRUE", "FALSE")],
)
def test_a_value_flagged_bad_is_missing(api, name, good, bad):
    content = table(f"interval_end,demand_mw,{name}", [(AT, 5, good), ("2024-07-01 10:10", 0, bad)])
    assert "read as blank" in said(api.upload(content, area="MNL"))
    assert values(api, "demand", "demand_mw", area="MNL") == [5]


def test_a_flag_is_about_its_own_column_and_doubt_only_warns(api):
    content = f"timestamp,A,Quality,B,Quality,C,C status\n{AT},1,Bad,2,Uncertain,3,Good\n"
    assert "'Uncertain'" in said(api.upload(content, area="MNL", unknown="register"))
    assert by_node(api) == {"B": [2], "C": [3]}


def test_words_for_missing_values_are_counted(api):
    rows = [(datetime(2024, 7, 1, 10) + k * STEP, cell) for k, cell in enumerate([5, "NaN", "I/O Timeout", -1, 6])]
    result = api.upload(table("interval_end,demand_mw", rows), area="MNL", missing=["i/o timeout", "-1"])
    assert (values(api, "demand", "demand_mw", area="MNL"), result["skipped"]) == ([5, 6], {"blank": 3})
    assert "in 3 of its cells" in said(result)


SUNNY = [0] * 6 + [5, 20, 40, 60, 75, 80, 78, 70, 55, 35, 15, 3] + [0] * 6


@pytest.mark.parametrize(
    ("readings", "warning"),
    [
        (SUNNY, ""),
        ([0.001] * 5, ""),
        ([mwh / 1000 for mwh in SUNNY], "a thousand times too small"),
        ([0.01 - mwh for mwh in SUNNY], "sign may be reversed"),
        ([-mwh / 20 for mwh in SUNNY], "sign may be reversed"),
        ([sum(SUNNY[: k + 1]) / 10 for k in range(24)], "cumulative"),
        ([90_000 + 40 * k for k in range(5)], "cumulative"),
    ],
)
def test_meters_that_look_like_something_else(api, readings, warning):
    rows = [(datetime(2024, 7, 1, 1) + k * HOUR, mwh) for k, mwh in enumerate(readings)]
    found = said(api.upload(table("interval_end,metered_mwh", rows), unit="SUN"))
    assert warning in found and bool(found) == bool(warning)


def test_only_the_node_with_a_register_is_named(api):
    rows = [(datetime(2024, 7, 1, 1) + k * HOUR, 7000 + 3 * k, 4 + k % 3) for k in range(6)]
    result = api.upload(table("interval_end,A,B", rows), area="MNL", kind="node_meters", unknown="register")
    assert "metered_mwh of A hardly ever fall" in said(result)


@pytest.mark.parametrize(
    ("title", "name", "ends"),
    [
        ("All times are Eastern Standard Time", "End", "15:05"),
        ("Times shown in Coordinated Universal Time", "End", "10:05"),
        ("Time zone: AUS Eastern Standard Time", "End", "00:05"),
        ("", "UTCTime", "10:05"),
        ("", "GMTTIMESTAMP", "10:05"),
        ("", "Time (Z)", "10:05"),
        ("Time zone: head office", "End", "14:05"),
    ],
)
def test_a_clock_that_is_spelt_out_or_run_together(api, title, name, ends):
    result = api.upload(f"{title}\n{name},demand_mw\n{AT},5\n", area="NY", column=f"{name}:interval_end")
    assert (in_utc(api, "demand", "demand_mw", area="NY"), title in said(result)) == ({f"07-01 {ends}": 5}, True)


def test_a_notes_sheet_describes_the_columns(api):
    notes = [["interval_end", "End of interval, UTC"], ["demand", "Metered system load, kW"]]
    api.upload(workbook({"ReadMe": notes, "Data": [["interval_end", "demand"], [AT, 12500]]}), area="MNL")
    assert in_utc(api, "demand", "demand_mw", area="MNL") == {"07-01 10:05": 12.5}


def test_units_under_any_name(api):
    api.upload(f"interval_end,Value,UOM_CD\n{AT},12500,KW\n", area="MNL", **RENAMED)
    assert values(api, "demand", "demand_mw", area="MNL") == [12.5]
    for name in ("Amps", "Apparent Power"):
        refused(api.try_upload(f"interval_end,{name}\n{AT},5\n", area="MNL", column=f"{name}:demand_mw"), 422, "not MW")
    refused(
        api.try_upload(f"interval_end,metered (kVAh)\n{AT},5\n", unit="SUN", column="metered (kVAh):metered"),
        422,
        "(kWh)",
    )


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("IsGood", "True", "False"), ("State", "Good", "Bad"), ("Quality", "0x00000000", "0x80000000")],
)
def test_other_ways_to_flag_a_bad_value(api, name, good, bad):
    api.upload(f"interval_end,demand_mw,{name}\n{AT},5,{good}\n2024-07-01 10:10,6,{bad}\n", area="MNL")
    assert values(api, "demand", "demand_mw", area="MNL") == [5]


@pytest.mark.parametrize(("factor", "words"), [(0.001, "too small"), (1000, "too large"), (-1, "reversed"), (1.5, "")])
def test_a_nodes_meters_are_held_against_its_own(api, factor, words):
    def day(number, factor):
        rows = [
            (datetime(2024, 7, number) + k * HOUR, n, f * (20 + k % 5))
            for k in range(1, 25)
            for n, f in (("A", 9), ("B", factor))
        ]
        return api.upload(table("interval_end,node,metered_mwh", rows), area="MNL", unknown="register")

    day(1, 1)
    slips = [warning for warning in day(2, factor)["warnings"] if "metered_mwh of B in MNL" in warning]
    assert [words in warning for warning in slips] == [True] * bool(words)
