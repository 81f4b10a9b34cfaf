from datetime import datetime

from tests.readings.samples import DIPCEF, DISPATCH, P5MIN, RTDREG, ema_week
from tests.support import STEP, column, refused, register_unit, table, zipped

MARCH = {"start": "2024-03-01", "end": "2024-04-01"}
AEMO_HEADER = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"


def rows(api, kind, *fields, **owner):
    found = api.items(f"/readings/{kind}", **MARCH, **owner)
    return [
        tuple(value[8:16] if str(value).startswith("2024-") else value for value in map(row.get, fields))
        for row in found
    ]


def test_mms_tables_in_a_zip_of_zips(api):
    register_unit(api, "WIND1", "Australia/Brisbane", area="SA1", interval_minutes=5)
    result = api.upload(
        zipped({"a.zip": zipped({"a.CSV": DISPATCH}), "b.zip": zipped({"b.CSV": P5MIN.replace("\n", "\r\n")})}),
        unknown="skip",
    )
    assert (result["format"], result["skipped"]) == ("aemo_mms", {"pricing_run": 2, "duplicate": 2, "unknown_unit": 1})
    assert len(result["warnings"]) == 1
    assert rows(api, "demand", "interval_end", "demand_mw", "dispatch_demand_mw", area="SA1") == [
        ("13T10:00", 1010, None),
        ("13T10:05", 1020, 1000),
        ("13T10:10", None, 1005),
    ]
    assert rows(api, "demand_forecasts", "issued_at", "interval_end", "forecast_mw", area="SA1") == [
        ("13T10:00", "13T10:05", 1001),
        ("13T10:00", "13T10:10", 1002),
    ]
    assert rows(
        api, "projections", "initial_loading_mw", "projected_output_mw", "dispatch_target_mw", unit="WIND1"
    ) == [(40, 60, 45)]


def test_faulty_mms_files(api):
    options = {"unknown": "register", "kind": "demand"}
    refused(api.try_upload(DISPATCH.replace("1010", "10x0"), **options), 422, "Row 5, column 'INITIALSUPPLY': '10x0'")
    refused(api.try_upload(DISPATCH[: DISPATCH.index("1005") + 2], **options), 422, "middle of a row")
    refused(api.try_upload(DISPATCH.replace("TOTALDEMAND", "DEMAND"), **options), 422, "no column TOTALDEMAND")
    refused(api.try_upload(DISPATCH[: DISPATCH.index("I,DISPATCH,REGIONSUM")]), 422, "DISPATCH_PRICE")
    assert api.items("/areas") == []


def test_one_import_takes_an_aemo_month_to_a_forecast(api):
    ends = [datetime(2024, 9, 1) + k * STEP for k in range(1, 15 * 288)]
    month = table(AEMO_HEADER, [("VIC1", f"{end:%Y/%m/%d %H:%M:%S}", 5000, 1, "TRADE") for end in ends])
    assert api.upload(month, unknown="register")["registered"] == ["VIC1"]
    run = api.post("/areas/VIC1/predispatch-runs", first_interval_end="2024-09-16T00:00")
    assert (run["first_interval_end"][-6:], run["upper_cap_mw"], run["warnings"]) == ("+10:00", 400, [])


def test_half_hourly_price_and_demand_is_refused_with_the_reason(api):
    old = table(AEMO_HEADER, [("VIC1", "2021/09/30 23:30:00", 5000, 1, "TRADE")])
    refused(api.try_upload(old, unknown="register"), 422, "October 2021", "half-hourly", "DISPATCHREGIONSUM")


def test_iemop_schedules_meet_in_one_area(api):
    assert api.upload(RTDREG, unknown="register")["skipped"] == {"footer": 1, "reserve": 1}
    assert rows(
        api, "area_balances", "timestamp", "generation_mw", "import_mw", "export_mw", "loss_mw", area="CLUZ"
    ) == [
        ("04T23:55", 9000, 0, 100, 200),
        ("05T00:00", 8900, 5, 0, 190),
    ]
    assert "unknown=register" in api.upload(DIPCEF)["warnings"][0]
    assert api.upload(DIPCEF, unknown="register")["registered"] == ["CLUZ/TOWN_L01"]
    assert rows(api, "node_loads", "node", "load_mw", area="CLUZ") == [("TOWN_L01", 59.5), ("TOWN_L01", 0)]
    assert column(api.items("/areas"), "area") == ["CLUZ"]


def test_iemop_rows_go_to_the_long_region_name_if_that_is_registered(api):
    api.put("/areas/LUZON", timezone="Asia/Manila")
    assert column(api.upload(RTDREG)["spans"], "area") == ["LUZON"]


def test_the_ema_week(api):
    assert api.upload(ema_week(), unknown="register")["format"] == "ema_weekly"
    assert rows(api, "generation", "interval_end", "actual_mw", "forecast_mw", area="SG") == [
        ("04T23:30", 5000, 5010),
        ("05T00:00", 5100.5, 5110),
        ("05T23:30", 6000, 6010),
        ("06T00:00", 6100, 6110),
    ]
