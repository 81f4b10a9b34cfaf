from datetime import datetime, timedelta
from statistics import fmean

import numpy as np
import pytest
from fastapi.testclient import TestClient
from pytest import approx

from app.main import create_app
from app.services.base.context import Backend
from tests.support import HOUR, Api, column, csv_rows, refused, register_unit, table, unit_with_errors


def status(api, unit="SUN", **query):
    return api.get(f"/units/{unit}/compliance", **{"year": 2025} | query)


def test_the_appendix_sample_by_technology(api):
    unit_with_errors(api, [3, 5, 12, 15, 20])
    unit_with_errors(api, [3, 5, 12, 15, 20], "RIVER", technology="run_of_river")
    river, sun = api.items("/compliance", year=2025)
    assert sun == status(api)
    assert (sun["mape_pct"], sun["perc95_pct"], sun["status"], sun["mape_limit_pct"]) == (11, 20, "compliant", 18)
    assert sun["intervals"] == {"expected": 8760, "used": 5, "excluded": 0, "missing": 8755}
    assert (river["status"], river["mape_limit_pct"]) == ("non_compliant", 9)
    assert column(api.items("/compliance", year=2025, technology="solar"), "unit") == ["SUN"]


def test_an_interval_belongs_to_the_period_in_which_it_starts(api):
    unit_with_errors(api, [2, 4], first=datetime(2025, 6, 25, 23))
    unit_with_errors(api, [8, 16], first=datetime(2025, 12, 25, 23))
    assert status(api, through="2025-05")["status"] == "no_data"
    assert status(api, through="2025-06")["mape_pct"] == 2
    assert status(api)["mape_pct"] == approx(14 / 3)
    assert status(api, year=2026)["mape_pct"] == 16
    refused(api.send("GET", "/units/SUN/compliance?year=2025&through=2024-06"), 422, "2025-01")


def test_only_elapsed_intervals_while_registered_are_expected(api):
    unit_with_errors(api, [50, 1, 2, 3, 60], registered_from="2025-03-01T01:00")
    api.set_time("2025-03-01T03:59:00+08:00")
    assert status(api)["intervals"] == {"expected": 2, "used": 2, "excluded": 0, "missing": 0}
    api.set_time("2026-01-01T00:00:00+08:00")
    api.delete("/units/SUN", at="2025-03-01T04:00")
    assert (status(api)["intervals"]["expected"], status(api)["mape_pct"]) == (3, 2)
    assert api.items("/compliance", year=2026) == api.items("/compliance", year=2024) == []


def test_a_year_has_its_true_hours_across_clock_changes(api):
    register_unit(api, timezone="America/New_York")
    assert status(api, through="2025-03")["intervals"]["expected"] == 90 * 24 - 1
    assert status(api, year=2024)["intervals"]["expected"] == 366 * 24


def test_exclusions_of_the_unit_its_area_and_its_dispatch_target(api):
    unit_with_errors(api, [3, 5, 12, 15, 20])
    outage = api.post("/exclusions", unit="SUN", start="2025-03-01T04:20", end="2025-03-01T04:40", reason="outage")
    api.post("/exclusions", area="LUZON", start="2025-03-01T04:00", end="2025-03-01T06:00", reason="natural_calamity")
    api.upload(
        table("interval_end,dispatch_target_mw", [("2025-03-01 03:00", 60), ("2025-03-01 04:00", 59.9)]), unit="SUN"
    )
    result = status(api)
    assert (outage["status"], result["mape_pct"], result["intervals"]["excluded"]) == ("approved", approx(20 / 3), 3)
    assert {reason: count for reason, count in result["excluded_by_reason"].items() if count} == dict.fromkeys(
        ("dispatch_restricted", "outage", "natural_calamity"), 1
    )
    rows = api.items("/units/SUN/compliance/intervals", year=2025, state="excluded")
    assert [(row["exclusion_id"], row["error_pct"]) for row in rows] == [
        (None, 15),
        (outage["id"], 20),
        (outage["id"] + 1, None),
    ]
    refused(
        api.send(
            "POST", "/exclusions", json={"unit": "SUN", "start": "2025-03-02", "end": "2025-03-01", "reason": "outage"}
        ),
        422,
        "later",
    )


def test_as_of_gives_the_answer_of_that_time(api):
    api.set_time("2026-01-10T00:00:00+08:00")
    unit_with_errors(api, [3, 5, 40])
    exclusion = api.post("/exclusions", unit="SUN", start="2025-03-01T02:00", end="2025-03-01T03:00", reason="outage")
    then = status(api)
    api.set_time("2026-02-10T00:00:00+08:00")
    api.delete(f"/exclusions/{exclusion['id']}")
    api.upload("unit,interval_end,metered_mwh\nSUN,2025-03-01 01:00,0\n")
    register_unit(api, installed_capacity_mw=200, technology="run_of_river")
    assert status(api)["mape_pct"] == approx((50 + 5 + 40) / 3 / 2)
    assert status(api, as_of="2026-02-01") == then
    refused(api.send("GET", "/units/SUN/compliance?year=2025&as_of=2026-01-01"), 404, "not yet")


def test_finer_meter_readings_are_summed_when_complete(api):
    unit_with_errors(api, [1, 1, 1])
    quarters = [(datetime(2025, 3, 1) + timedelta(minutes=15 * k), 10) for k in range(1, 8)]
    api.upload(table("interval_end,metered_mwh", quarters), unit="SUN")
    used = api.items("/units/SUN/compliance/intervals", year=2025, state="used")
    assert column(used, "metered_mwh") == [40, 49, 49]
    one_row = "interval_end,metered_mwh\n2025-03-01 01:00,45\n"
    refused(api.try_upload(one_row, unit="SUN"), 422, "interval_minutes")
    api.upload(one_row, unit="SUN", interval_minutes=60)
    assert status(api)["mape_pct"] == approx(7 / 3)
    refused(api.try_upload(one_row + "2025-03-01 02:00,10\n", unit="SUN"), 422, "interval_minutes")
    assert (
        "replace 1 of 60 minutes" in api.upload(table("interval_end,metered_mwh", quarters), unit="SUN")["warnings"][0]
    )
    assert status(api)["mape_pct"] == approx(12 / 3)


@pytest.mark.parametrize("seed", range(5))
def test_every_interval_is_used_excluded_or_missing_as_a_plain_loop_finds(api, seed):
    rng = np.random.default_rng(seed)
    minutes, first, count = int(rng.choice([5, 30, 60])), datetime(2025, 1, 20), 120
    step = timedelta(minutes=minutes)
    register_unit(api, interval_minutes=minutes, installed_capacity_mw=80, registered_from=first.isoformat())
    api.delete("/units/SUN", at=(first + count * step).isoformat())

    def some(top, share):
        return round(rng.uniform(0, top), 3) if rng.random() < share else None

    rows = [
        (first + k * step, some(80, 0.9), some(80, 0.9), some(80, 0.2), some(80 * minutes / 60, 0.9))
        for k in range(count)
    ]
    api.upload(
        table("interval_start,initial_loading_mw,projected_output_mw,dispatch_target_mw", [row[:4] for row in rows]),
        unit="SUN",
    )
    api.upload(table("interval_start,metered_mwh", [(row[0], row[4]) for row in rows]), unit="SUN")
    windows = [(start := first + rng.uniform(0, count) * step, start + rng.uniform(0.1, 6) * step) for _ in range(4)]
    for start, end in windows:
        api.post("/exclusions", unit="SUN", start=start.isoformat(), end=end.isoformat(), reason="operator_restricted")

    states, errors = [], []
    for start, initial, projected, target, metered in rows:
        if any(low < start + step and high > start for low, high in windows) or (
            None not in (target, projected) and target < projected
        ):
            states.append("excluded")
        elif None in (initial, projected, metered):
            states.append("missing")
        else:
            states.append("used")
            errors.append(abs((initial + projected) / 2 * (step / HOUR) - metered) / (80 * (step / HOUR)) * 100)

    result = status(api)
    assert result["intervals"] == {"expected": count} | {
        state: states.count(state) for state in ("used", "excluded", "missing")
    }
    assert result["mape_pct"] == approx(fmean(errors))
    downloaded = csv_rows(api.send("GET", "/units/SUN/compliance/intervals?year=2025&format=csv"))
    assert column(downloaded, "state") == states
    assert [float(row["error_pct"]) for row in downloaded if row["state"] == "used"] == approx(errors)
    page = api.get("/units/SUN/compliance/intervals", year=2025, limit=70)
    rest = api.get("/units/SUN/compliance/intervals", year=2025, limit=70, cursor=page["next_cursor"])
    assert (column(page["items"] + rest["items"], "state"), rest["next_cursor"]) == (states, None)


def test_a_code_stays_text_in_a_download(api):
    unit_with_errors(api, [1], '=1+1";x')
    response = api.send("GET", '/units/=1+1";x/compliance/intervals?year=2025&state=used&format=csv')
    assert column(csv_rows(response), "unit") == ["'=1+1\";x"]
    assert response.headers["content-disposition"].startswith('attachment; filename="_1_1__x-2025.csv"; ')


def test_a_cached_fleet_result_follows_every_change_made_through_another_process(api):
    api.set_time("2025-03-01T02:30+08:00")
    unit_with_errors(api, [10, 20, 30])
    other = Api(TestClient(create_app(Backend(api.backend.engine, api.backend.settings))), api.key)

    def fleet(field="mape_pct"):
        (first,), (again,) = (api.items("/compliance", year=2025) for _ in range(2))
        assert first == again
        assert api.items("/compliance/headroom", year=2025)[0][field] == first[field]
        return first[field]

    assert fleet() == approx(15)
    api.set_time("2025-03-01T03:00+08:00")
    assert fleet() == approx(20)
    correction = other.upload("interval_end,metered_mwh\n2025-03-01 03:00,50\n", unit="SUN")
    assert fleet() == approx(10)
    other.delete(f"/imports/{correction['id']}")
    assert fleet() == approx(20)
    other.post("/exclusions", unit="SUN", start="2025-03-01T00:00", end="2025-03-01T01:00", reason="outage")
    assert fleet() == approx(25)
    register_unit(other, installed_capacity_mw=200)
    assert (fleet(), fleet("mape_limit_pct")) == (approx(12.5), 18)
    other.post("/standards", technology="solar", effective_from="2024-12-26", mape_limit_pct=12, perc95_limit_pct=30)
    assert fleet("mape_limit_pct") == 12
