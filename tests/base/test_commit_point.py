"""A request has one stamp and one commit, and the answer for a past `as_of` never changes."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event

import pytest
from sqlalchemy.exc import IntegrityError

from app.db.models import Participant
from app.schemas.compliance.exclusions import ExclusionIn
from app.schemas.registry.areas import AreaIn
from app.schemas.registry.units import ParticipantIn, UnitIn
from app.services.base.context import SERVER_CALLER
from app.services.compliance import drafts, exclusions
from app.services.registry import areas, participants, units
from tests.support import column, refused, sample_area, sample_snapshot, table, unit_with_errors, zipped
from tests.workers import eventually

WORST_HOUR = {"unit": "SUN", "start": "2025-03-01T01:00", "end": "2025-03-01T02:00", "reason": "outage"}
LARGER = {
    "area": "LUZON",
    "participant": "P1",
    "technology": "solar",
    "installed_capacity_mw": 500,
    "interval_minutes": 60,
}


def exclude(ctx):
    exclusions.create(ctx, ExclusionIn(**WORST_HOUR))


def enlarge(ctx):
    units.put(ctx, "SUN", UnitIn(**LARGER))


def now():
    return datetime.now(UTC).isoformat()


def mape_pct(api, **as_of):
    return api.get("/units/SUN/compliance", year=2025, **as_of)["mape_pct"]


@contextmanager
def uncommitted(api, work):
    """The work is done, and commits when the block ends. It gives a pool of threads for other requests."""
    is_done, may_commit = Event(), Event()

    def work_and_wait(ctx):
        work(ctx)
        ctx.session.flush()
        is_done.set()
        may_commit.wait(30)

    with ThreadPoolExecutor(3) as pool:
        writing = pool.submit(api.backend.transact, SERVER_CALLER, work_and_wait)
        assert is_done.wait(30)
        try:
            yield pool
        finally:
            may_commit.set()
        writing.result()


def test_a_read_of_the_past_waits_for_a_write_that_has_its_stamp_and_holds_up_no_other(api):
    unit_with_errors(api, [0, 50])
    sample_area(api)
    with uncommitted(api, exclude) as pool:
        moment = now()
        reading = pool.submit(mape_pct, api, as_of=moment)
        assert not wait([reading], 0.3).done
        assert (sample_snapshot(api)["applied"], mape_pct(api)) == (True, 25)
    assert reading.result() == mape_pct(api, as_of=moment) == 0


def test_a_write_is_otherwise_stamped_at_its_commit(api):
    unit_with_errors(api, [0, 50])
    with uncommitted(api, enlarge):
        moment = now()
        assert mape_pct(api, as_of=moment) == 25
    assert (mape_pct(api, as_of=moment), mape_pct(api, as_of=now())) == (25, 5)


def test_a_time_that_was_settled_needs_no_wait_and_a_later_one_waits_only_so_long(api):
    unit_with_errors(api, [0, 50])
    api.backend.settings.max_wait_seconds = 1
    moment = now()
    assert mape_pct(api, as_of=moment) == 25
    with uncommitted(api, exclude):
        assert mape_pct(api, as_of=moment) == 25
        answer = api.send("GET", "/units/SUN/compliance", params={"year": 2025, "as_of": now()})
    assert refused(answer, 503)["code"] == "busy"


def test_no_past_time_shows_part_of_an_upload(api):
    unit_with_errors(api, [0, 50, 20])
    files = {
        "units.csv": table("unit," + ",".join(LARGER), [("SUN", *LARGER.values())]),
        "exclusions.csv": table(",".join(WORST_HOUR), [WORST_HOUR.values()]),
        "meters.csv": "unit,interval_end,metered_mwh\nSUN,2025-03-01 01:00,40\n",
    }
    before = len(api.items("/audit-log"))
    made = api.upload(zipped(files))
    entries = api.items("/audit-log")[:-before]
    times = [*column(entries, "at"), api.items("/exclusions")[0]["decided_at"], made["created_at"]]
    assert (len(entries), len(set(map(datetime.fromisoformat, times)))) == (3, 1)
    assert mape_pct(api, as_of=made["created_at"]) == pytest.approx((2 + 4) / 2)


def test_a_report_is_what_as_of_its_time_gives_whatever_was_being_written(api, monkeypatch):
    unit_with_errors(api, [0, 50, 20])
    with_scopes = drafts.draft_with_scopes

    def with_a_write_meanwhile(ctx, body):
        api.backend.transact(SERVER_CALLER, enlarge)
        return with_scopes(ctx, body)

    monkeypatch.setattr(drafts, "draft_with_scopes", with_a_write_meanwhile)
    with uncommitted(api, exclude) as pool:
        issuing = pool.submit(api.post, "/compliance-reports", year=2025)
        time.sleep(0.3)
    report = issuing.result()
    assert report["units"][0]["mape_pct"] == mape_pct(api, as_of=report["created_at"]) == 10
    assert (mape_pct(api), api.get("/compliance-reports/1")["stale"]) == (2, True)


def test_a_unique_violation_that_is_no_race_is_not_retried(api):
    tries = []

    def add_twice(ctx):
        tries.append(ctx)
        ctx.session.add_all([Participant(code="P1", name="One"), Participant(code="P1", name="Two")])

    with pytest.raises(IntegrityError):
        api.backend.transact(SERVER_CALLER, add_twice)
    assert len(tries) == 1


@pytest.mark.parametrize(
    ("path", "body", "work"),
    [
        ("/areas/NEW", {"timezone": "UTC"}, lambda ctx: areas.put(ctx, "NEW", AreaIn(timezone="UTC"))),
        ("/participants/NEW", {}, lambda ctx: participants.put(ctx, "NEW", ParticipantIn(name="First"))),
        ("/units/NEW", LARGER, lambda ctx: units.put(ctx, "NEW", UnitIn(**LARGER))),
    ],
)
def test_two_requests_may_register_one_code_at_once(api, path, body, work):
    unit_with_errors(api, [0])
    with uncommitted(api, work) as pool, api.backend.engine.connect() as watcher:
        second = pool.submit(api.put, path, **body, name="Second")
        eventually(lambda: watcher.exec_driver_sql("SELECT FROM pg_locks WHERE NOT granted").all())
    assert second.result()["name"] == api.get(path)["name"] == "Second"
    assert column(api.items("/audit-log", subject="NEW"), "action") == ["update", "create"]


def test_reports_that_are_issued_at_once_each_get_an_edition(api):
    unit_with_errors(api, [0])
    with ThreadPoolExecutor(3) as pool:
        issued = pool.map(lambda _: api.post("/compliance-reports", year=2025), range(6))
        assert sorted(column(issued, "edition")) == [1, 2, 3, 4, 5, 6]
