"""What stands around a table, what spreadsheets do to it, and formats that are not tables."""

import bz2
import io
from datetime import datetime

import openpyxl
import pytest
import xlsxwriter
import xlwt

from tests.readings.samples import DISPATCH
from tests.readings.support import by_node, in_utc, markets, said, values
from tests.support import refused, table, zipped
from tests.workbooks import workbook

HEADER = "interval_end,demand_mw"
FIRST, SECOND = "2024-03-14 10:05,5", "2024-03-14 10:10,6"
BOTH = {"03-14 02:05": 5, "03-14 02:10": 6}


@pytest.fixture(autouse=True)
def areas(api):
    markets(api)


def demand(api, area="MNL"):
    return in_utc(api, "demand", "demand_mw", area=area)


@pytest.mark.parametrize("day", ["14 03 2024", "14 / 03 / 2024", "2024 03 14", "2024. 03. 14.", "14 - Mar - 2024"])
@pytest.mark.parametrize("between", [" ", ","])
def test_dates_with_spaces(api, day, between):
    content = f"{'date,' * (between == ',')}{HEADER}\n{day}{between}10:05,5\n{day}{between}10:10,6\n"
    api.upload(content, area="MNL")
    assert demand(api) == BOTH


@pytest.mark.parametrize(
    "content",
    [
        f"Area,MNL,Date,2024-03-14,Source,SCADA\n{HEADER}\n{FIRST}\n{SECOND}\n",
        f"Area,Start,End,Period\nMNL,2024-03-14,2024-03-15,day\n\n{HEADER}\n{FIRST}\n{SECOND}\n",
        f"Date:,14/03/2024,Rows:,2\nUnit,MW\n{HEADER}\n{FIRST}\n{SECOND}\n",
        f"Load report\n{HEADER}\n{FIRST}\nPage 2 of 2\nLoad report\n{HEADER}\n{SECOND}\n",
        f"{HEADER}\nFor internal use\n{FIRST}\nDaily total,5\n{SECOND}\nTotal,11\n",
    ],
    ids=range(5),
)
def test_banners(api, content):
    api.upload(content, area="MNL")
    assert demand(api) == BOTH


def test_a_banner_that_changes_the_unit_is_not_passed_over(api):
    refused(api.try_upload(f"{HEADER}\n{FIRST}\nFrom here in kW\n{SECOND}\n", area="MNL"), 422, "Row 3")


@pytest.mark.slow
def test_sheets(api):
    def sheet(mw):
        return [HEADER.split(","), ["2024-03-14 10:05", mw]]

    book = workbook(
        {"Notes": [["Date", "The day, in 2 parts"], ["Source", "SCADA"]], "East": sheet(5), "West": sheet(7)}
    )
    refused(api.try_upload(book, area="MNL"), 422, "sheet=East")
    refused(api.try_upload(book, area="MNL", sheet="North"), 422, "'Notes', 'East', 'West'")
    api.upload(book, area="MNL", sheet="west")
    assert demand(api) == {"03-14 02:05": 7}


def with_openpyxl(cell):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in ([], [None, "interval_end", "demand_mw", "dispatch_demand_mw"], [None, "2024-03-14 10:05", cell, 6]):
        book.active.append(row)
    book.save(packed)
    return packed.getvalue()


def with_xlsxwriter(result):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 0, HEADER.split(","))
        sheet.write(2, 0, "2024-03-14 10:05")
        sheet.write_formula(2, 1, "=2+3", None, result)
    return packed.getvalue()


def with_xlwt():
    book, packed = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for row, column, text in ((1, 0, "interval_end"), (1, 1, "demand_mw"), (2, 0, "2024-03-14 10:05")):
        sheet.write(row, column, text)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    book.save(packed)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "mention"),
    [
        (with_openpyxl("#REF!"), "'#REF!'"),
        (with_xlsxwriter("#VALUE!"), "'#VALUE!'"),
        (with_xlwt(), "'#DIV/0!'"),
        (with_openpyxl("=2+3"), "its formula has never been calculated"),
        (with_xlsxwriter(0), "its formula has never been calculated"),
    ],
    ids=range(5),
)
def test_error_cells_and_uncalculated_formulas(api, content, mention):
    refused(api.try_upload(content, area="MNL"), 422, f"row 3, column 'demand_mw': {mention}")


def test_a_calculated_formula_is_its_value_and_not_available_is_counted(api):
    assert "'#N/A' in 1 of its cells" in said(api.upload(with_openpyxl("#N/A"), area="MNL"))
    api.upload(with_xlsxwriter(5), area="MNL")
    assert demand(api) == {"03-14 02:05": 5}


def march(converted, as_text, days=range(1, 16)):
    """A reading of `day` MWh at noon on each day."""
    return [["Date", "HE", "metered_mwh"], *([(converted if day <= 12 else as_text)(day), 12, day] for day in days)]


def swapped(day):
    return datetime(2024, day, 3)


@pytest.mark.parametrize("as_text", ["{}/03/2024".format, "3/{}/2024".format])
def test_dates_that_a_spreadsheet_swapped_are_put_back(api, as_text):
    assert "swapped back" in said(api.upload(workbook({"A": march(swapped, as_text)}), unit="SUN"))
    assert in_utc(api, "unit_meters", "metered_mwh", unit="SUN") == {f"03-{day:02} 04:00": day for day in range(1, 16)}


def test_mixed_dates_that_are_in_order_are_left(api):
    assert not said(
        api.upload(workbook({"A": march(lambda day: datetime(2024, 3, day), "{}/03/2024".format)}), unit="SUN")
    )
    assert values(api, "unit_meters", "metered_mwh", unit="SUN") == list(range(1, 16))


def test_swapped_dates_without_the_spreadsheets_trace_are_asked_about(api):
    header, *rows = march(lambda day: f"2024-{day:02}-03", "2024-03-{}".format)
    refused(api.try_upload(table(",".join(header), rows), unit="SUN"), 422, "swapped_dates=true")
    assert "swapped_dates=true" in said(api.upload(table(",".join(header), rows[:12]), unit="SUN", dry_run=True))
    api.upload(table(",".join(header), rows), unit="SUN", swapped_dates=True)
    assert values(api, "unit_meters", "metered_mwh", unit="SUN") == list(range(1, 16))


def test_no_row_vanishes_between_two_stray_quotes(api):
    content = f'{HEADER},note\n{FIRST},"a\n{SECOND},b\n2024-03-14 10:15,7,c"\n'
    refused(api.try_upload(content, area="MNL"), 422, "Row 2 opens a quote")
    broken = DISPATCH.replace('10:05:00",1010', "10:05:00,1010").replace('10:10:00",1,', "10:10:00,1,")
    refused(api.try_upload(broken, unknown="register", kind="demand"), 422, "quote in row 5")
    api.upload(f'{HEADER},note\n{FIRST},"two\nlines"\n{SECOND},b\n', area="MNL")
    assert demand(api) == BOTH


DAILY = """C,NEMP.WORLD,DAILY,AEMO,PUBLIC,2024/03/15,04:05:03,1,DAILY,1
I,DREGION,,2,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,TOTALDEMAND
D,DREGION,,2,"2024/03/14 10:05:00",1,SA1,0,1000.5
I,DREGION,,3,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,TOTALDEMAND,INITIALSUPPLY
D,DREGION,,3,"2024/03/14 10:05:00",1,SA1,0,1000.5,990
I,TREGION,,2,SETTLEMENTDATE,RUNNO,REGIONID,TOTALDEMAND
D,TREGION,,2,"2024/03/14 10:30:00",1,SA1,7
I,OPERATIONAL_DEMAND,FORECAST,1,REGIONID,INTERVAL_DATETIME,LOAD_DATE,OPERATIONAL_DEMAND_POE10,OPERATIONAL_DEMAND_POE50
D,OPERATIONAL_DEMAND,FORECAST,1,SA1,"2024/03/14 11:00:00","2024/03/14 10:27:41",1200,1100
C,"END OF REPORT",10
"""


@pytest.mark.parametrize("content", [DAILY, "Saved again\n" + DAILY.replace(",", ";").replace("0.5", "0,5")])
def test_aemos_daily_report_and_operational_demand_forecast(api, content):
    api.upload(content, unknown="register")
    assert in_utc(api, "demand", "dispatch_demand_mw", area="SA1") == {"03-14 00:00": None, "03-14 00:05": 1000.5}
    assert demand(api, "SA1")["03-14 00:00"] == 990
    (row,) = api.items("/readings/demand_forecasts", area="SA1", start="2024-03-14", end="2024-03-15")
    assert (row["issued_at"][11:19], row["interval_start"][11:16], row["forecast_mw"]) == ("10:27:41", "10:30", 1100)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("100,NEM12,202403150000,MDP,RET\n200,6001234567,E1,E1,E1,N1,M1,kWh,30,\n300,20240314,1,2\n900\n", "NEM12"),
        (zipped({"a.csv": "100,NEM13,202403150000,MDP,RET\n"}), "NEM13"),
        (b"%PDF-1.7\n", "a PDF"),
        ("<!DOCTYPE html><html><body>Please sign in</body></html>", "an HTML page"),
        ('{"items": []}', "JSON"),
        ('<?xml version="1.0"?><feed xmlns:e="http://naesb.org/espi"/>', "Green Button"),
        ('<?xml version="1.0"?><Schedule/>', "XML of the type 'Schedule'"),
        (bz2.compress(HEADER.encode()), "a bzip2 archive"),
        (zipped({"word/document.xml": "<a/>"}), "Word"),
    ],
    ids=range(9),
)
def test_a_format_that_is_not_read_is_named(api, content, name):
    refused(api.try_upload(content, area="MNL"), 422, name, "does not read")


@pytest.mark.parametrize(
    "content",
    [
        "Date (HE),metered_mwh\n03/14/2024 01,1\n03/14/2024 02,2\n",
        "Date,Time,metered_mwh\n2024-03-14,00 - 01,1\n2024-03-14,01 - 02,2\n",
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,metered_mwh\n2024-03-14,1,1\n2024-03-14,2,2\n",
        "Date," + ",".join(f"HH{k}" for k in range(1, 25)) + "\n2024-03-14,1,2" + "," * 22 + "\n",
    ],
    ids=range(4),
)
def test_more_ways_to_write_an_hour(api, content):
    api.upload(content, unit="SUN", kind="unit_meters")
    assert in_utc(api, "unit_meters", "metered_mwh", unit="SUN") == {"03-13 17:00": 1, "03-13 18:00": 2}


def test_the_date_column_that_is_lacking_is_named(api):
    refused(api.try_upload("Tag,Period,metered_mwh\n2024-03-14,1,1\n", unit="SUN"), 422, 'column="Tag:date"')


def test_remarks_beside_a_column_per_node_are_no_node(api):
    markets(api)
    options = {"area": "MNL", "kind": "node_loads", "unknown": "register"}
    rows = "2024-03-11 10:00,5,,7\n2024-03-11 10:05,6,Feeder 2 checked,8\n"
    assert "not read: 'Remarks'" in said(api.upload("timestamp,A,Remarks,NOTES\n" + rows, **options))
    assert by_node(api) == {"A": [5, 6], "NOTES": [7, 8]}
    refused(api.try_upload("timestamp,A,B,NOTES\n" + rows, **options), 422, "column 'B'")


@pytest.mark.parametrize(
    ("second", "differs"),
    [
        ("interval_end,projected_output_mw,dispatch_target_mw", None),
        ("interval_end,Projected output MW,Dispatch target MW", None),
        ("interval_end,dispatch_target_mw,projected_output_mw", "'dispatch_target_mw'"),
        ("interval_end,projected_output_kw,dispatch_target_mw", "'projected_output_kw'"),
    ],
)
def test_joined_exports_must_have_the_same_header(api, second, differs):
    markets(api)
    first = "interval_end,projected_output_mw,dispatch_target_mw\n2024-03-11 10:00,50,20\n"
    response = api.try_upload(f"{first}{second}\n2024-03-11 11:00,30,40\n", unit="SUN")
    if differs:
        refused(response, 422, "Row 3 is another header", differs)
    assert values(api, "projections", "projected_output_mw", unit="SUN") == ([] if differs else [50, 30])


def test_a_quote_that_is_never_closed_is_named_where_it_opens(api):
    markets(api)
    rows = [("SUN", "2024-03-11 10:00", 5, '"oops' * (line == 10)) for line in range(2, 10_000)]
    refused(api.try_upload(table("unit,interval_end,metered_mwh,note", rows)), 422, "Line 10 ")


def test_a_file_that_stops_at_a_decimal_point_is_warned_of(api):
    markets(api)
    content = "interval_end,metered_mwh\n2024-03-11 10:00,2.5\n2024-03-11 11:00,3."
    assert "middle of a row" in said(api.upload(content, unit="SUN"))
    assert "middle of a row" not in said(api.upload(content + "5", unit="SUN"))
