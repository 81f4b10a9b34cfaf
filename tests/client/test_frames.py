import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from nodecast_client import Client, ProblemError
from tests.support import STEP, column, sample_area, unit_with_errors

ZONE = "America/New_York"
AUTUMN = {"area": "NY", "start": "2024-11-03", "end": "2024-11-04"}
ENDS = [datetime(2024, 11, 3, 4, 5, tzinfo=UTC) + k * STEP for k in range(48)]
"""They take in both of the day's hours from 01:00."""
DEMAND_MW = [5000.125 + k for k in range(48)]


@pytest.fixture(autouse=True)
def new_york(api):
    api.put("/areas/NY", timezone=ZONE)


def stored(api):
    rows = api.items("/readings/demand", **AUTUMN)
    return [(datetime.fromisoformat(row["interval_end"]), row["demand_mw"]) for row in rows]


def indexed(zone=ZONE):
    return pd.DataFrame({"demand_mw": DEMAND_MW}, pd.DatetimeIndex(ENDS, name="interval_end").tz_convert(zone))


def in_polars():
    frame = pl.DataFrame({"interval_end": ENDS, "demand_mw": DEMAND_MW})
    return frame.with_columns(pl.col("interval_end").dt.convert_time_zone(ZONE))


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize(
    "frame",
    [
        indexed,
        lambda: indexed("Asia/Kathmandu").reset_index().astype({"demand_mw": "float32"}),
        lambda: indexed().assign(area="NY").set_index("area", append=True),
        lambda: indexed()["demand_mw"],
        in_polars,
        lambda: in_polars().lazy(),
    ],
)
def test_a_frame_is_stored_exactly_across_a_clock_change(api, nodecast, frame, imported):
    if imported:
        nodecast.import_file(frame(), area="NY")
    else:
        nodecast.post_readings("demand", frame(), area="NY")
    assert stored(api) == list(zip(ENDS, DEMAND_MW, strict=True))


@pytest.mark.parametrize("imported", [False, True])
def test_naive_times_are_on_the_areas_clock_and_blanks_are_missing(api, nodecast, imported):
    frame = pd.DataFrame(
        {
            "area": pd.Categorical(["NY"] * 6),
            "interval_end": pd.date_range("2024-11-03 00:05", periods=6, freq="5min", unit="ns"),
            "demand_mw": pd.array([np.float32(1.125), np.nan, None, pd.NA, pd.NaT, np.int64(0)], dtype=object),
            "dispatch_demand_mw": pd.array([1, None, 3, 4, 5, 6], dtype="Int64"),
        }
    )
    nodecast.import_file(frame) if imported else nodecast.post_demand(frame)
    assert stored(api) == [(ENDS[0], 1.125), (ENDS[2], None), (ENDS[3], None), (ENDS[4], None), (ENDS[5], 0)]


def test_numbers_that_look_like_thousands_are_not_taken_for_them(api, nodecast):
    nodecast.import_file(pl.DataFrame({"interval_end": ENDS[:2], "demand_mw": [1.234, 5.678]}), area="NY")
    assert stored(api) == [(ENDS[0], 1.234), (ENDS[1], 5.678)]


def test_what_cannot_be_told_is_refused_and_not_guessed(api, nodecast):
    for frame, error, mention in [
        (indexed().rename_axis(None), ValueError, "rename_axis"),
        (pd.concat([indexed()] * 2, axis=1), ValueError, "more than one column called demand_mw"),
        (indexed().tz_localize(None)[12:13], ProblemError, "offset"),
        (indexed().reset_index().assign(interval_end=pd.NaT), ProblemError, "interval_end"),
        (indexed().assign(demand_mw=np.inf), ProblemError, "demand_mw"),
    ]:
        with pytest.raises(error, match=mention):
            nodecast.post_readings("demand", frame, area="NY")
    with pytest.raises(ProblemError, match="time_label"):
        nodecast.import_file(indexed().rename_axis(None), area="NY")
    assert stored(api) == []


def test_an_index_without_a_name_is_the_time_of_an_instant(api, nodecast):
    loads = pd.Series([1.0, 2.0], pd.DatetimeIndex(ENDS[:2]), name="load_mw")
    api.put("/areas/NY/nodes/A", source="real_time")
    nodecast.post_readings("node_loads", loads, area="NY", node="A")
    assert column(api.items("/readings/node_loads", **AUTUMN), "load_mw") == [1, 2]


def test_any_argument_takes_numpys_and_pandas_values(api, nodecast):
    sample_area(api)
    snapshot = nodecast.post_snapshot(
        "FA",
        timestamp=np.datetime64("2019-12-19T14:25", "ns"),
        loads_mw=pd.Series({"A": 950, "B": 1425, "C": np.nan}),
        generation_mw=Decimal("5000"),
    )
    assert (snapshot.timestamp.isoformat(), snapshot.actual_demand_mw) == ("2019-12-19T14:25:00+08:00", 5000)
    assert nodecast.snapshot("FA", np.int64(snapshot.id)) == snapshot
    loads = pl.DataFrame({"interval_end": [datetime(2019, 12, 19, 15)], "net_load_mw": [1000]})
    forecast = nodecast.to_pandas(nodecast.create_nodal_forecast("FA", intervals=loads))
    assert forecast.filter(like="loads_mw.").sum(axis=1).tolist() == pytest.approx([1000])
    assert str(forecast["interval_end"].dt.tz) == "Asia/Manila"


def test_readings_come_as_frames_on_the_areas_clock_and_can_go_back(nodecast, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    nodecast.post_readings("demand", indexed(), area="NY")
    readings = nodecast.readings("demand", **AUTUMN, limit=20)
    next(readings)
    pandas, polars = readings.to_pandas(), readings.to_polars()
    columns = "area interval_start interval_end demand_mw dispatch_demand_mw revision recorded_at author"
    assert list(pandas.columns) == polars.columns == columns.split()
    assert (str(pandas["interval_end"].dt.tz), polars["interval_end"].dtype.time_zone) == (ZONE, ZONE)
    assert pandas["interval_end"].dt.tz_convert("UTC").tolist() == ENDS
    assert polars["interval_end"].dt.convert_time_zone("UTC").to_list() == ENDS
    assert (pandas["dispatch_demand_mw"].dtype, polars["dispatch_demand_mw"].dtype) == ("float64", pl.Float64)
    assert [nodecast.post_readings("demand", frame).rows_unchanged for frame in (pandas, polars)] == [48, 48]
    assert readings.to_polars(timezone="UTC")["interval_end"].to_list() == ENDS


def test_an_empty_list_keeps_its_columns_and_their_types(nodecast):
    nothing = nodecast.readings("demand", **AUTUMN)
    assert nothing.to_polars().schema["interval_end"] == pl.Datetime("us", ZONE)
    assert (len(nothing.to_pandas()), nothing.to_pandas()["demand_mw"].dtype) == (0, "float64")


def test_a_participant_who_may_not_read_the_area_still_gets_its_offset(api, url):
    unit_with_errors(api, [4, 8])
    days = {"start": "2025-03-01", "end": "2025-03-03"}
    with Client(url, api.as_role("participant", "P1").key) as plant:
        first = plant.readings("unit_meters", unit="SUN", **days).to_pandas()["interval_end"][0]
        figures = plant.compliance_days("SUN", **days).to_polars()
    assert (first.hour, first.utcoffset()) == (1, timedelta(hours=8))
    assert figures.select("date", "mape_pct", "intervals.used").row(0) == (date(2025, 3, 1), pytest.approx(6), 2)


def test_a_column_of_a_frame_can_be_a_list_of_ids(api, nodecast):
    unit_with_errors(api, [4])
    api.as_role("participant", "P1").post(
        "/exclusions", unit="SUN", start="2025-03-01", end="2025-03-02", reason="outage"
    )
    decided = nodecast.decide_exclusions(nodecast.exclusions().to_pandas()["id"], status="approved")
    assert [claim.status for claim in decided] == ["approved"]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_library_that_is_not_installed_is_named(nodecast, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        getattr(nodecast.areas(), f"to_{library}")()
