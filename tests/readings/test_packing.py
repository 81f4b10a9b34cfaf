"""Packing the readings of closed days changes no answer."""

import json
import os
import subprocess
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.db.readings import reading, repeats, writing
from app.db.readings.fixed_point import ERASED, FixedPointScale
from app.db.readings.series import SeriesCatalogue
from app.db.readings.versions import RevisionFilter
from app.db.readings.writing import Patch
from app.services.base import revisions
from app.services.base.context import SERVER_CALLER
from app.services.operations import integrity, periodic
from app.services.readings import packing
from app.services.readings.packing import pack_due_rows
from app.services.registry import areas
from tests.processes import NODECAST
from tests.support import HOUR, STEP, column, register_unit

FIRST = datetime(2025, 3, 1, tzinfo=UTC)
DAYS = {"unit": "SUN", "start": "2025-02-28", "end": "2025-03-04"}
ANCHORS_US = np.array([0, 240]) * 300 * 10**6 + 20 * 3600 * 10**6 * 20_000
VIEW = "SELECT * FROM {} ORDER BY kind, area, unit, node, field, interval_start, revision"


def sql(api, query, **parameters):
    with api.backend.engine.connect() as connection:
        return connection.execute(text(query), parameters).all()


SPECIAL = st.sampled_from([0.0, 1.0, 1.0, ERASED, np.nan])
DECIMALS = SPECIAL | st.builds(round, st.floats(-1e9, 1e9) | st.floats(0, 99), st.integers(0, 6))
DOUBLES = DECIMALS | st.floats(-1e9, 1e9) | st.sampled_from([-0.0, 5e-324])


@given(st.lists(DECIMALS, min_size=1) | st.lists(DOUBLES, min_size=1))
def test_short_numbers_come_back_to_the_bit(numbers):
    scale = FixedPointScale.fit(values := np.array(numbers))
    assert scale.decode(scale.encode(values).tobytes()).tobytes() == values.tobytes()


def test_a_meters_decimals_take_two_bytes():
    assert FixedPointScale.fit(np.array([8.333, 0.0, np.nan, -0.12, 4.1])).value_bytes == 2


values = st.shared(st.sampled_from([DECIMALS, DECIMALS, DOUBLES])).flatmap(lambda kind: kind)
writes = st.tuples(
    st.integers(0, 1),
    st.sampled_from([0, 1, 2, 3, 100, 236]),
    st.lists(values, min_size=1, max_size=4) | st.lists(values, min_size=4, max_size=4).map(lambda some: some * 60),
    st.sampled_from([0, 0, 0, 300, 70_000, 2**25, 2**33]),
)


@settings(max_examples=25)
@given(st.lists(writes | st.just("pack"), min_size=5, max_size=30), st.data())
def test_any_history_reads_as_a_plain_model_of_it_does(api, steps, data):
    api.put("/areas/A", timezone="UTC")
    field = f"field {sql(api, 'SELECT count(*) FROM series')[0][0]}"  # The examples share one database.
    history, times, repeated = [], {}, []

    def write(ctx, row, first, sent, gap):
        ctx.session.execute(text("SELECT setval('revisions_id_seq', nextval('revisions_id_seq') + :gap)"), {"gap": gap})
        area, revision, matrix = areas.find(ctx, "A"), revisions.reserve(ctx), np.full((1, 240), np.nan)
        series = SeriesCatalogue(ctx.session, [area], ["demand"]).find_or_add(area, "demand", field, 5)
        first = min(first, 240 - len(sent))
        matrix[0, first : first + len(sent)] = sent
        latest, has_started = {(row, place): mw for _, row, place, mw in history}, series.latest_revision
        given = [(first + k, mw) for k, mw in enumerate(sent) if not np.isnan(mw)]
        history.extend((revision, row, place, mw) for place, mw in given if latest.get((row, place), ERASED) != mw)
        if has_started and (same := [place for place, mw in given if latest.get((row, place), ERASED) == mw]):
            repeated.append((revision, row, same))
        writing.append(ctx.session, [Patch(series, ANCHORS_US[[row]], matrix)], revision)
        revisions.record(ctx, revision, "void")
        times[revision] = ctx.stamp()
        return series.id

    series_id = api.backend.transact(SERVER_CALLER, lambda ctx: write(ctx, 0, 7, [7.0], 0))
    for step in [*steps, "pack"][: data.draw(st.sampled_from([2, None, None]))]:
        if step == "pack":
            pack_due_rows(api.backend)
        else:
            api.backend.transact(SERVER_CALLER, lambda ctx, step=step: write(ctx, *step))

    one, other = (data.draw(st.sampled_from(sorted(times))) for _ in range(2))
    versions = {
        RevisionFilter(): lambda _: True,
        RevisionFilter(as_of=times[one]): lambda revision: revision <= one,
        RevisionFilter(through_revision=other): lambda revision: revision <= other,
        RevisionFilter(after_revision=one - 1, through_revision=other): lambda revision: one <= revision <= other,
        RevisionFilter(without_revisions=(one, other)): lambda revision: revision not in (one, other),
    }

    def check(ctx):
        for version, sees in versions.items():
            expected_mw, expected_revisions = np.full((2, 240), np.nan), np.zeros((2, 240), int)
            for revision, row, place, mw in (write for write in history if sees(write[0])):
                expected_mw[row, place], expected_revisions[row, place] = np.nan if mw == ERASED else mw, revision
            rows = reading.read_at(ctx.session, series_id, ANCHORS_US, width=240, version=version)
            assert rows.values.tobytes() == expected_mw.tobytes()
            assert rows.revisions.tolist() == expected_revisions.tolist()
        rows, writes = reading.read_history(ctx.session, series_id, ANCHORS_US)
        assert sorted(zip(writes.revisions, rows, writes.places, writes.values, strict=True)) == history
        anchors_us, values, _ = reading.read_between(ctx.session, series_id, 0, 2**62, width=240)
        of_place = reading.read_place(ctx.session, series_id, 0, 2**62, 2)
        assert np.array_equal(of_place.values[:, 0], values[np.isin(anchors_us, of_place.anchors_us), 2], True)
        assert np.isnan(values[~np.isin(anchors_us, of_place.anchors_us), 2]).all()
        own = {(series_id, ANCHORS_US[row]) for revision, row, _, _ in history if revision == one}
        assert set(reading.rows_written_by(ctx.session, one)) == own
        assert [
            (k, row, places.tolist()) for k, row, places in repeats.read_at(ctx.session, series_id, ANCHORS_US)
        ] == repeated

    api.backend.transact(SERVER_CALLER, check)
    view = "SELECT revision, interval_start, value, recorded_at FROM reading_history WHERE field = :field ORDER BY 1, 2"
    assert sql(api, view, field=field) == [
        (k, datetime.fromtimestamp(ANCHORS_US[row] / 1e6, UTC) + place * STEP, None if mw == ERASED else mw, times[k])
        for k, row, place, mw in history
    ]


@pytest.fixture
def feed(api):
    """Six hours either side of a midnight. Each post repeats the last reading, and some correct it."""
    api.set_time("2025-03-01T00:00Z")
    register_unit(api, timezone="UTC", interval_minutes=30)
    meterer, posts = api.as_role("metering"), []
    for k in range(36, 60):
        end = FIRST + k * HOUR / 2
        api.set_time((end + timedelta(seconds=20)).isoformat())
        rows = [(end - HOUR / 2, k - 1 + 0.5 * (k % 5 == 0)), (end, k)]
        items = [{"unit": "SUN", "interval_end": at.isoformat(), "metered_mwh": mwh / 2} for at, mwh in rows]
        posts.append((meterer if k % 2 else api).post("/readings/unit_meters", items=items))
    api.set_time("2025-03-02T12:00Z")
    return posts


def answers(api, posts):
    read = [api.items("/readings/unit_meters", **DAYS, as_of=post["created_at"]) for post in posts[::3]]
    views = [sql(api, VIEW.format(view)) for view in ("readings", "reading_history")]
    trials = [api.delete(f"/imports/{post['id']}", dry_run=True)["withdrawal"] for post in posts[3:6]]
    periodic.run_quick_monitors(api.backend)
    alerts = column(api.items("/alerts", kind="feed_quiet", status="open"), "detail")
    return read, views, trials, alerts, api.items("/readings/unit_meters", **DAYS), api.items("/imports")


@pytest.mark.slow
def test_a_feed_answers_as_before_once_each_day_has_closed(api, feed, command, monkeypatch):
    before = answers(api, feed)
    assert before[3] == ["None for SUN since 2025-03-02 05:30."]
    assert pack_due_rows(api.backend).segments == 12
    assert answers(api, feed) == before
    assert not api.backend.transact(SERVER_CALLER, packing.has_due_rows)

    api.set_time("2025-03-03T00:10Z")
    api.backend.transact(SERVER_CALLER, periodic.queue_background_tasks)
    assert ("pack",) in sql(api, "SELECT task_name FROM procrastinate_jobs")
    monkeypatch.setenv("NODECAST_DATABASE_URL", api.backend.settings.database_url.get_secret_value())
    assert json.loads(command("pack", "--json"))["segments"] == 12
    left = [sql(api, f"SELECT count(*) FROM {name}")[0][0] for name in ("segments", "repeats", "packed_rows")]
    assert left == [0, 0, 1]
    assert answers(api, feed) == before
    assert not any(finding.broken_by for finding in api.backend.transact(SERVER_CALLER, integrity.check))


def test_a_packed_reading_can_be_corrected_repeated_and_withdrawn(api, feed):
    api.set_time("2025-03-03T00:10Z")
    pack_due_rows(api.backend)

    def post(mwh):
        return api.post(
            "/readings/unit_meters", items=[{"unit": "SUN", "interval_end": "2025-03-01T19:30", "metered_mwh": mwh}]
        )

    def metered():
        (reading,) = api.items("/readings/unit_meters", unit="SUN", start="2025-03-01T19:00", end="2025-03-01T19:30")
        return reading["metered_mwh"]

    repeat, correction = post(19.75), post(3)
    assert (repeat["rows_unchanged"], metered()) == (1, 3)
    for withdrawn, left_mwh in ((correction, 19.75), (feed[4], 19.75), (repeat, 19.5)):
        api.delete(f"/imports/{withdrawn['id']}")
        assert metered() == left_mwh


def test_node_meters_that_come_one_by_one_are_packed_too(api):
    api.put("/areas/A", timezone="UTC")
    for k in range(4):
        api.put(f"/areas/A/nodes/N{k}", source="real_time")
    for k, mwh in ((3, 5), (1, 6), (2, 7), (1, 8)):
        interval = {"interval_start": "2025-03-01T00:00", "interval_end": "2025-03-01T01:00"}
        api.post("/readings/node_meters", items=[{"area": "A", "node": f"N{k}", **interval, "metered_mwh": mwh}])

    def read():
        readings = api.items("/readings/node_meters", area="A", start="2025-03-01", end="2025-03-02")
        return readings, sql(api, VIEW.format("reading_history"))

    before = read()
    assert (pack_due_rows(api.backend).segments, read()) == (4, before)


@pytest.mark.slow
def test_a_kill_in_the_middle_changes_no_answer(api, feed):
    api.set_time("2025-03-03T00:10Z")
    before, url = answers(api, feed), api.backend.settings.database_url.get_secret_value()
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'DELETE FROM segments%'"
    with api.backend.engine.begin() as connection:
        # It then stops with its packed row written and some of the segments deleted.
        connection.execute(text("SELECT FROM segments ORDER BY revision DESC LIMIT 1 FOR UPDATE"))
        arguments, environment = [NODECAST, "pack"], {"NODECAST_DATABASE_URL": url}
        with subprocess.Popen(arguments, env=os.environ | environment) as packer:
            while not sql(api, waiting):
                assert packer.poll() is None
                time.sleep(0.05)
            assert answers(api, feed) == before
            packer.kill()
    assert answers(api, feed) == before
    assert (pack_due_rows(api.backend).segments, answers(api, feed)) == (24, before)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM packed_rows",
        "UPDATE packed_rows SET ages = ages",
        "TRUNCATE packed_repeats",
        "DELETE FROM repeats",
        "SET LOCAL nodecast.packing = on; DELETE FROM segments",
        "SET LOCAL nodecast.packing = on; DELETE FROM packed_rows",
    ],
)
def test_the_store_stays_append_only_to_everything_else(api, statement):
    register_unit(api)
    api.post("/readings/unit_meters", items=[{"unit": "SUN", "interval_end": "2025-03-01T01:00", "metered_mwh": 1}])
    with pytest.raises(DBAPIError, match="append-only"), api.backend.engine.begin() as connection:
        connection.execute(text(statement))


def test_a_quiet_feeds_alert_does_not_take_in_one_that_was_given_up(api, feed):
    register_unit(api, "LATER", timezone="UTC", interval_minutes=30)
    for end in (datetime(2025, 6, 1, tzinfo=UTC) + k * HOUR / 2 for k in range(4)):
        api.set_time(end.isoformat())
        api.post("/readings/unit_meters", items=[{"unit": "LATER", "interval_end": end.isoformat(), "metered_mwh": 1}])
    api.set_time("2025-06-02T00:00Z")
    pack_due_rows(api.backend)
    for _ in range(2):
        periodic.run_quick_monitors(api.backend)
        assert column(api.items("/alerts", kind="feed_quiet", status="open"), "units") == [["LATER"]]
