"""A plant's three downloads."""

from itertools import permutations

import pytest

from tests.readings.support import by_node, said, values
from tests.readings.wesm import DAY, LOAD, UNIT, daily_mq, export, nomination, plant
from tests.support import HOUR, STEP, column, refused, table, zipped

THE_DAY = {"start": "2025-03-20", "end": "2025-03-21"}
RISING = list(range(288))


@pytest.fixture(autouse=True)
def unit(api):
    plant(api)


def projections(api, **query):
    return api.items("/readings/projections", unit=UNIT, **THE_DAY, **query)


@pytest.mark.slow
def test_a_units_quantity_is_the_sum_of_its_meters_and_a_loads_is_a_nodes(api):
    book = daily_mq(
        {(UNIT, "M1"): RISING, (UNIT, "M2"): [1000] * 288, (LOAD, "M3"): [2] * 288, (LOAD, "M4"): [3] * 288}
    )
    assert api.upload(zipped({"a.xlsx": book, "a (1).xlsx": book}))["skipped"] == {
        "unknown_node": 576,
        "duplicate": 288,
    }
    found = api.items("/readings/unit_meters", unit=UNIT, **THE_DAY)
    assert column(found, "metered_mwh") == pytest.approx([1 + k / 1000 for k in RISING])
    assert (found[13]["interval_end"], found[-1]["interval_end"]) == (
        "2025-03-20T01:10:00+08:00",
        "2025-03-21T00:00:00+08:00",
    )
    assert api.upload(book, unknown="register")["registered"] == [f"VISAYAS/{LOAD}"]
    assert by_node(api, "node_meters", "metered_mwh", "VISAYAS") == {LOAD: [0.005] * 288}
    assert api.as_role("metering").upload(book)["rows_unchanged"] == 576
    refused(api.as_role("participant", "P1").try_upload(book), 403)


def test_marked_cells_are_named_and_a_missing_one_is_not_a_zero(api):
    first = [0 if k in (120, 121) else 2000 for k in range(288)]
    marks = {("M1", 120): "MISSING", ("M1", 121): "MISSING", ("M2", 130): "ESTIMATED/UNCERTAIN"}
    marks["M1", 140] = "EXCEED MAXIMUM AVERAGE"
    result = api.upload(daily_mq({(UNIT, "M1"): first, (UNIT, "M2"): [500] * 288}, marks=marks))
    assert [
        (m["meter"], m["mark"], m["start"][11:16], m["end"][11:16], m["stored"]) for m in result["marked_cells"]
    ] == [
        ("M1", "missing", "10:00", "10:10", False),
        ("M2", "estimated", "10:50", "10:55", True),
    ]
    assert "as missing on 2025-03-20: 10:00 to 10:10" in said(result)
    assert values(api, "unit_meters", "metered_mwh", unit=UNIT) == [2.5] * 286
    assert api.get(f"/imports/{result['id']}")["marked_cells"] == result["marked_cells"]


@pytest.mark.slow
def test_a_damaged_or_reissued_workbook(api):
    refused(api.try_upload(daily_mq({(UNIT, "M1"): RISING[:11]})), 422, "00:05 to 01:00")
    refused(api.try_upload(daily_mq({(UNIT, "M1"): ["x", *RISING[1:]]})), 422, "row 13, column 'DEL': 'x'")
    api.upload(daily_mq({(UNIT, "M1"): RISING}))
    assert "1 values of metered_mwh" in said(api.upload(daily_mq({(UNIT, "M1"): [9, *RISING[1:]]})))


def test_a_days_figures_from_the_two_downloads(api):
    """Capacity allows 5 MWh. The second to fourth intervals project 1.5, 2.5 and 3 MWh, and meter 1, 2.5 and 4."""
    api.upload(daily_mq({(UNIT, "M1"): [0, 1000, 2500, 4000, *[0] * 284]}))
    assert "stand_in=targets" in said(api.upload(export([12, 24, 36, 36])))
    assert api.upload(export([12, 24, 36, 36]), stand_in="targets")["rows_stored"] == 4
    (day,) = api.items(f"/units/{UNIT}/compliance/days", **THE_DAY)
    assert (day["mape_pct"], day["perc95_pct"]) == pytest.approx((10, 20))
    assert (day["intervals"]["used"], day["stand_in_intervals"]) == (3, 3)
    year = api.get(f"/units/{UNIT}/compliance", year=2025)
    assert year["stand_in_intervals"] == 3 and "stand_ins" in year["provisional_reasons"]


def test_a_stand_in_never_replaces_a_real_value_and_is_marked(api):
    real = table("interval_end,projected_output_mw", [(DAY + STEP, 11)])
    api.upload(real, unit=UNIT)
    api.upload(export([12, 24]), stand_in="targets")
    later = api.upload(table("interval_end,projected_output_mw", [(DAY + 2 * STEP, 24)]), unit=UNIT)

    def shown(**query):
        return [
            (r["initial_loading_mw"], r["projected_output_mw"], r.get("stand_in")) for r in projections(api, **query)
        ]

    expected = [(None, 11, None), (12, 24, ["initial_loading_mw"]), (24, None, ["initial_loading_mw"])]
    assert shown() == expected
    api.delete(f"/imports/{later['id']}")
    assert shown()[1] == (12, 24, ["initial_loading_mw", "projected_output_mw"])
    assert shown(as_of=later["created_at"]) == expected

    download = api.send("GET", "/readings/projections", params={"unit": UNIT, "format": "csv", **THE_DAY}).content
    assert api.upload(download)["rows_stored"] == 0
    api.upload(export([12, 20]))
    assert shown()[1:] == [(12, 20, ["initial_loading_mw", "projected_output_mw"]), (20, None, ["initial_loading_mw"])]


def test_stand_ins_keep_out_of_a_locked_period(api):
    api.upload(export([12]))
    api.put("/billing-periods/2025-03", final=True, locked=True)
    refused(api.try_upload(export([12]), stand_in="targets"), 409, "locked")


def test_an_export_saved_day_first(api):
    api.upload(export([1, 2], DAY - STEP, "%d/%m/%Y"))
    early = export([1, 2], DAY.replace(day=5) - STEP, "%d/%m/%Y")
    refused(api.try_upload(early), 422, "date_order")
    assert api.upload(early, date_order="dmy")["spans"][0]["end"] == "2025-03-05T00:00:00+08:00"


def test_a_nomination_by_the_minute_and_by_the_hour(api):
    offer = "<m:ProductBid><m:BidSchedule/></m:ProductBid>"
    result = api.upload(nomination({9: list(range(1, 13)), 10: 30}, also=offer).encode("utf-16"))
    assert (result["format"], result["skipped"]) == ("wesm_nomination", {"offer": 1})
    found = projections(api)
    assert column(found, "projected_output_mw") == [*range(1, 13), *[30] * 12]
    assert (found[0]["interval_end"][11:16], found[-1]["interval_end"][11:16]) == ("09:05", "11:00")


@pytest.mark.parametrize("order", [*permutations(range(3)), None], ids=str)
def test_the_last_nomination_before_an_interval_counts_in_any_order(api, order):
    files = [
        nomination({9: 10, 11: 10}),
        nomination({9: 10, 11: 20}, made="2025-03-20T08:00:00+08:00"),
        nomination({9: 30, 10: 30, 11: 30}, made="2025-03-20T10:58:00+08:00"),
    ]
    for content in [files[k] for k in order] if order else [zipped({f"{k}.xml": xml for k, xml in enumerate(files)})]:
        api.upload(content)
    assert column(projections(api), "projected_output_mw")[::12] == [10, 30, 30]


def test_a_participant_nominates_under_the_rules_of_any_projection(api):
    plant(api, "06OTHER_G01", participant="P2")
    owner = api.as_role("participant", "P1")
    api.set_time("2035-03-19T12:00+08:00")
    day = DAY.replace(year=2035)

    def send(hours_mw, **options):
        return owner.try_upload(nomination(hours_mw, made="2035-03-19T00:00:00Z", day=day, **options))

    assert send({9: 10, 11: 10}).json()["rows_stored"] == 24
    refused(send({9: 10}, unit="06OTHER_G01"), 404)
    api.set_time("2035-03-20T10:30+08:00")
    assert send({9: 10, 11: 20}).json()["skipped"] == {"already_started": 12}
    refused(send({9: 15, 11: 20}), 403, "nomination 1", "already started")
    api.upload(export([20], day + 11 * HOUR + STEP))
    refused(send({11: 25}), 409, "dispatch target")
    refused(owner.try_upload(export([20], day + 15 * HOUR)), 403, "operator's")


@pytest.mark.parametrize(
    ("old", "new", "mention"),
    [
        ("<m:RawBidSet ", '<!DOCTYPE a [<!ENTITY b "5">]><m:RawBidSet ', "DOCTYPE"),
        ("</m:RawBidSet>", "", "not well-formed"),
        ("<m:minuteOfHour>5<", "<m:minuteOfHour>0<", "from 5 to 60"),
        ("<m:quantity>1<", "<m:quantity>1,5<", "'1,5'"),
        ("T10:00", "T11:00", "must last an hour"),
        ("m:Nomination", "m:BidSchedule", "not nominations"),
    ],
)
def test_a_faulty_nomination(api, old, new, mention):
    refused(api.try_upload(nomination({9: list(range(1, 13))}).replace(old, new)), 422, mention)


def test_xml_has_a_size_limit(api):
    api.backend.settings = api.backend.settings.model_copy(update={"max_xml_mib": 1})
    refused(api.try_upload(nomination({9: 1}, also=" " * 2**20)), 413, "NODECAST_MAX_XML_MIB")


def test_a_workbook_that_lacks_a_meter_or_readings_that_are_stored(api):
    first = api.upload(daily_mq({(UNIT, "M1"): RISING, (UNIT, "M2"): RISING}))["id"]
    next_day = api.upload(daily_mq({(UNIT, "M1"): RISING}, day=DAY + 24 * HOUR))
    assert f"the meters M1, and in import {first} it had M1, M2" in said(next_day)
    again = api.upload(daily_mq({(UNIT, "M1"): RISING, (UNIT, "M2"): RISING}, marks={("M1", 0): "MISSING"}))
    assert f"those of import {first} still count" in said(again)
    assert f"import {again['id']} repeated" in said(api.delete(f"/imports/{first}")["withdrawal"])
