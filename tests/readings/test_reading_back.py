"""Rows are written without a model for each, so these hold them to what the models would write."""

import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from app.calc.base.clock import MarketClock
from app.formats import export
from app.formats.iso_times import format_iso_times
from app.schemas.base.common import Page
from app.schemas.base.kinds import READING_KINDS
from app.schemas.compliance.verdicts import ComplianceInterval
from app.schemas.readings.rows import ReadingOut
from tests.support import HOUR, STEP, column, csv_rows, register_unit, unit_with_errors

LONDON = ZoneInfo("Europe/London")
FIRST = datetime(2025, 10, 26, 0, 50, tzinfo=UTC)
"""Ten minutes before London's clock goes back to UTC."""
RANGE = {"start": "2025-10-01", "end": "2025-11-01"}
AUTHOR, NODE = '=Zoë "\\,"stand_in":null', "-N1"
VALUES_MW = (50.0, 0.1 + 0.2, 1e-7, 12.345678901234567)


def local(moment):
    return moment.astimezone(LONDON).isoformat()


def register(api, area="A", unit="U"):
    register_unit(api, unit, "Europe/London", area=area, interval_minutes=5)
    api.put(f"/areas/{area}/nodes/{NODE}", source="real_time")


def store(api, kind):
    """A row at a time, as a live feed does. It gives the items that should come back."""
    register(api)
    feed = type(api)(api.http, api.post("/api-keys", name=AUTHOR, role="system")["key"])
    items = []
    for k, value in enumerate(VALUES_MW):
        start, recorded_at = FIRST + k * STEP, datetime(2030, 1, 1, 0, 0, k, (0, 120_000, 7, 123_456)[k], UTC)
        row = {kind.owner: kind.owner[0].upper()}
        row |= {"node": NODE} if kind.is_per_node else {}
        row |= {"issued_at": local(FIRST - HOUR)} if kind.has_issue_time else {}
        interval = {"interval_start": local(start), "interval_end": local(start + STEP)}
        row |= {"timestamp": local(start)} if kind.is_instantaneous else interval
        row |= {field: value if field in (*kind.required_fields, kind.fields[0]) else None for field in kind.fields}
        api.backend.now = lambda moment=recorded_at: moment
        made = (feed if k % 2 else api).post(f"/readings/{kind.name}", items=[row])
        author = AUTHOR if k % 2 else "NODECAST_ADMIN_KEY"
        stamp = datetime.fromisoformat(api.get(f"/imports/{made['id']}")["created_at"]).astimezone(LONDON)
        items.append(ReadingOut(**row, revision=made["id"], recorded_at=stamp, author=author))
    return items


def read(api, kind, code=None, **query):
    owner = {kind.owner: code or kind.owner[0].upper()}
    return api.send("GET", f"/readings/{kind.name}", params=owner | RANGE | query)


def members(document):
    """In order, and with each number's type."""
    return [[(name, value, type(value)) for name, value in item.items()] for item in document["items"]]


@pytest.mark.slow
@pytest.mark.parametrize("kind", READING_KINDS.values(), ids=READING_KINDS)
def test_every_kind_as_json_and_as_parquet(api, kind, monkeypatch):
    monkeypatch.setattr(export, "ROWS_PER_CHUNK", 3)
    api.set_time("2029-01-01T00:00:00+00:00")
    items = store(api, kind)
    expected = Page[ReadingOut](items=items).model_dump(mode="json")
    found = read(api, kind)
    assert (found.headers["content-type"], found.json()) == ("application/json", expected)
    assert members(found.json()) == members(expected)
    assert read(api, kind, end="2025-10-02").content == b'{"items":[],"next_cursor":null}'

    paged, query = [], {"limit": 1}
    while query.get("cursor", True):
        page = read(api, kind, **query).json()
        paged, query["cursor"] = [*paged, page["items"]], page["next_cursor"]
    assert paged == [[item] for item in expected["items"]]

    file = read(api, kind, format="parquet", limit=1)
    frame, time = pl.read_parquet(file.content), "timestamp" if kind.is_instantaneous else "interval_start"
    assert frame.columns == list(csv_rows(read(api, kind, format="csv"))[0])
    assert {frame.schema[name] for name in (time, "recorded_at")} == {pl.Datetime("us", "Europe/London")}
    assert {frame.schema[field] for field in kind.fields} == {pl.Float64}
    assert frame[time].dt.convert_time_zone("UTC").to_list() == [FIRST + k * STEP for k in range(4)]
    plain = [kind.owner, *["node"] * kind.is_per_node, *kind.fields, "revision", "author"]
    assert frame.select(plain).to_dicts() == [{name: item[name] for name in plain} for item in expected["items"]]
    assert pl.read_parquet(read(api, kind, format="parquet", end="2025-10-02").content).schema == frame.schema

    register(api, "B", "V")
    other = {"area": "B", "unit": "V"}[kind.owner]
    frame.with_columns(pl.lit(other).alias(kind.owner)).write_parquet(moved := io.BytesIO())
    api.upload(moved.getvalue())
    again, own = pl.read_parquet(read(api, kind, other, format="parquet").content), [kind.owner, "revision"]
    assert again.drop(*own, "recorded_at", "author").equals(frame.drop(*own, "recorded_at", "author"))


def test_csv_escapes_the_text_that_parquet_leaves(api):
    api.set_time("2029-01-01T00:00:00+00:00")
    store(api, kind := READING_KINDS["node_loads"])
    rows = csv_rows(read(api, kind, format="csv"))
    assert (column(rows, "node"), column(rows, "author")) == (
        [f"'{NODE}"] * 4,
        ["NODECAST_ADMIN_KEY", f"'{AUTHOR}"] * 2,
    )


def test_only_rows_with_stand_ins_list_them(api):
    register(api)
    ends, kind = [local(FIRST + k * STEP) for k in range(3)], READING_KINDS["projections"]
    real = {"unit": "U", "interval_end": ends[0], "initial_loading_mw": 1, "projected_output_mw": 2}
    api.post("/readings/projections", items=[real])
    targets = "unit,interval_end,dispatch_target_mw\n" + "".join(f"U,{end},9\n" for end in ends[1:])
    api.upload(targets, stand_in="targets")
    both = ["initial_loading_mw", "projected_output_mw"]
    listed = [item.get("stand_in", "left out") for item in read(api, kind).json()["items"]]
    assert listed[:3] == ["left out", both[1:], both]
    file = read(api, kind, format="parquet").content
    assert pl.read_parquet(file)["stand_in"].to_list()[:3] == [None, both[1], " ".join(both)]
    before = read(api, kind).json()
    api.upload(file)
    assert read(api, kind).json() == before


def test_a_small_page_crosses_a_long_gap_and_keeps_one_times_rows_together(api):
    register(api)
    for minutes, end in ((30, "2020-01-01T00:30"), (30, "2025-01-01T00:30"), (60, "2025-01-01T01:00")):
        rows = [{"area": "A", "interval_end": end, "actual_mw": minutes}]
        api.call("POST", "/readings/generation", params={"interval_minutes": minutes}, json={"items": rows})
    query = {"start": "2019-06-01", "end": "2025-06-01", "limit": 1}
    first = read(api, READING_KINDS["generation"], **query).json()
    second = read(api, READING_KINDS["generation"], **query, cursor=first["next_cursor"]).json()
    assert [column(page["items"], "actual_mw") for page in (first, second)] == [[30], [30, 60]]
    assert second["next_cursor"] is None


@pytest.mark.parametrize("timezone", ["UTC", "America/St_Johns"])
def test_the_breakdown_is_what_its_model_writes(api, timezone):
    unit_with_errors(api, [10, 1 / 3, 0], timezone=timezone)
    api.post("/exclusions", unit="SUN", start="2025-03-01T02:00", end="2025-03-01T03:00", reason="outage")
    path, query = "/units/SUN/compliance/intervals", {"year": 2025, "start": "2025-03-01", "end": "2025-03-01T04:00"}
    found = api.send("GET", path, params=query)
    rows = pl.read_parquet(api.send("GET", path, params=query | {"format": "parquet"}).content)
    assert rows.select("unit", "state", "exclusion_reason", "metered_mwh").rows() == [
        ("SUN", "used", None, 40),
        ("SUN", "used", None, 50 - 1 / 3),
        ("SUN", "excluded", "outage", 50),
        ("SUN", "missing", None, None),
    ]
    assert (rows["interval_start"][0], rows.schema["state"]) == (
        datetime(2025, 3, 1, tzinfo=ZoneInfo(timezone)),
        pl.String,
    )
    models = [ComplianceInterval(**row) for row in rows.iter_rows(named=True)]
    assert found.text == Page[ComplianceInterval](items=models).model_dump_json()


@given(
    st.sampled_from(["Europe/London", "America/St_Johns", "Asia/Kathmandu", "UTC"]),
    st.lists(st.tuples(st.integers(400_000_000, 4_000_000_000), st.sampled_from([0, 1, 1000, 120_000, 999_999]))),
)
def test_times_are_written_as_polars_and_pydantic_write_them(timezone, instants):
    instants_us = np.array([1_000_000 * seconds + rest_us for seconds, rest_us in instants], np.int64)
    epoch, zone = datetime(1970, 1, 1, tzinfo=UTC), ZoneInfo(timezone)
    moments = [(epoch + timedelta(microseconds=us)).astimezone(zone) for us in instants_us.tolist()]
    walls = pl.Series([moment.replace(tzinfo=None) for moment in moments], dtype=pl.Datetime("us"))
    plain = [
        wall + moment.isoformat()[-6:]
        for wall, moment in zip(walls.dt.strftime("%Y-%m-%dT%H:%M:%S%.f"), moments, strict=True)
    ]
    assert format_iso_times(MarketClock(timezone), instants_us).to_list() == plain
    by_pydantic = TypeAdapter(list[datetime]).dump_python(moments, mode="json")
    assert format_iso_times(MarketClock(timezone), instants_us, for_models=True).to_list() == by_pydantic
