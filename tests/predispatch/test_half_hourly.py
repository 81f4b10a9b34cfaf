import pytest
from pytest import approx
from sqlalchemy import text

from tests.support import column, refused, table

POINTS = {"10:00": 1000, "10:30": 1060, "11:00": 1180, "11:30": 1120}
HEADER = "issued_at,interval_end,forecast_mw"


@pytest.fixture(autouse=True)
def area(api):
    api.put("/areas/R", timezone="Australia/Brisbane", lower_cap_mw=-5, upper_cap_mw=5)


def attempt(api, first="10:20", points=None, **body):
    if points:
        body["half_hourly_forecasts"] = [
            {"interval_end": f"2024-03-13T{at}", "forecast_mw": mw} for at, mw in points.items()
        ]
    return api.send(
        "POST",
        "/areas/R/predispatch-runs",
        json={"first_interval_end": f"2024-03-13T{first}", "method": "half_hourly"} | body,
    )


def demands(response):
    assert response.is_success, response.text
    return column(response.json()["intervals"], "demand_mw")


def rows(issued, points):
    return [(f"2024-03-13 {issued}", f"2024-03-13 {at}", mw) for at, mw in points.items()]


def test_intervals_two_to_twelve_lie_on_the_line(api):
    line = [1050, 1060, 1080, 1100, 1120, 1140, 1160, 1180, 1170, 1160, 1150]
    assert demands(attempt(api, points=POINTS, first_interval_demand_mw=900)) == approx([900, *line])
    assert demands(attempt(api, points=POINTS, initial_demand_mw=900)) == approx([905, *line])
    assert demands(attempt(api, points=POINTS)) == approx([1040, *line])
    assert demands(attempt(api, "10:05", dict(list(POINTS.items())[:3])))[-1] == 1180


def test_without_the_past_half_hour_the_line_starts_from_the_run(api):
    ahead = dict(list(POINTS.items())[1:])
    assert demands(attempt(api, points=ahead, first_interval_demand_mw=1000))[:3] == approx([1000, 1030, 1060])
    assert demands(attempt(api, points=ahead, initial_demand_mw=1000))[:3] == approx([1005, 1040, 1060])
    assert demands(attempt(api, "10:30", ahead, first_interval_demand_mw=7))[:2] == approx([7, 1080])
    refused(attempt(api, points=ahead), 422, "10:00")
    refused(attempt(api, points={"10:30": 1, "11:00": 1}, initial_demand_mw=1), 422, "11:30")
    refused(attempt(api, points={"10:20": 1}), 422, "30-minute grid")


def test_stored_forecasts_are_the_last_issued_by_the_runs_start(api):
    later = rows("10:15", {"11:00": 1300, "11:30": 1300}), rows("10:16", dict.fromkeys(POINTS, 0))
    api.upload(table(HEADER, rows("09:30", POINTS) + later[1]), area="R")
    api.upload(table(HEADER, rows("10:10", {"10:20": 1, "10:25": 2, "10:30": 3}) + later[0]), area="R")
    run = attempt(api)
    assert demands(run)[2:4] == approx([1060, 1100])
    assert [point["issued_at"][11:16] for point in run.json()["half_hourly_forecasts"]] == [
        "09:30",
        "09:30",
        "10:15",
        "10:15",
    ]

    stored = api.items("/readings/demand_forecasts", area="R", start="2024-03-13T10:25", end="2024-03-13T10:35")
    found = [(row["issued_at"][11:16], row["interval_start"][11:16], row["forecast_mw"]) for row in stored]
    assert found == [("10:10", "10:25", 3), ("09:30", "10:30", 1180), ("10:15", "10:30", 1300), ("10:16", "10:30", 0)]
    with api.backend.engine.connect() as connection:
        viewed = connection.execute(text("SELECT interval_end::text FROM readings WHERE value IN (3, 1000) ORDER BY 1"))
        assert viewed.scalars().all() == ["2024-03-13 00:00:00+00", "2024-03-13 00:30:00+00"]
    refused(
        api.try_upload(table(HEADER, [("2024-01-01 00:00", "2024-03-13 10:00", 1)]), area="R", interval_minutes=30),
        422,
        "14 days",
    )


def test_a_run_that_opens_on_the_half_hour_names_the_forecast_that_it_lacks(api):
    points = {at: mw for at, mw in POINTS.items() if at != "10:30"}
    refused(attempt(api, "10:30", points, initial_demand_mw=900), 422, "no half-hourly forecast", "10:30")
