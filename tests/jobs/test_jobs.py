"""Long requests as jobs."""

from dataclasses import replace
from hashlib import sha256

import pytest
from procrastinate.schema import SchemaManager
from sqlalchemy import text

from app.db.schema.migrate import upgrade
from app.schemas.base.common import Explained
from app.services.base import enqueue
from app.services.base.context import SERVER_CALLER
from app.services.jobs import running
from app.services.jobs.kinds import JOB_SPECS
from app.services.ldf import replay
from tests.cycle.support import at, live_area, snapshot
from tests.support import Browser, column, refused, register_unit, unit_with_errors
from tests.workers import ASYNC, begin, queued, work

DAY = {"start": at(-400).isoformat(), "end": at(-100).isoformat()}
METERS = "unit,interval_end,metered_mwh\nSUN,2025-03-01 01:00,5\nSUN,2025-03-01 02:00,6\n"


def submit(api, path, headers=None, **options):
    response = api.send("POST", path, ASYNC | (headers or {}), **options)
    assert (response.status_code, response.headers["Preference-Applied"]) == (202, "respond-async"), response.text
    return response.headers["Location"].removeprefix("/v1")


def result_of(api, job):
    work(api)
    done = api.get(job)
    assert (done["status"], done["progress_pct"]) == ("succeeded", 100), done
    return api.get(done["result_url"].removeprefix("/v1"))


def without(result, *names):
    return {name: value for name, value in result.items() if name not in ("id", "created_at", *names)}


def test_a_job_gives_what_the_request_would(api):
    live_area(api, enabled=None)
    for steps in range(-110, -95):
        snapshot(api, steps)
    for route, body in (
        ("predispatch-backtests", DAY | {"methods": ["profile"]}),
        ("ldf-backtests", DAY | {"methods": ["smoothed"], "horizons_minutes": [5]}),
        ("ldfs/rebuild", None),
    ):
        job = submit(api, f"/areas/A/{route}", json=body)
        assert api.get(job)["status"] == "queued"
        assert without(result_of(api, job)) == without(api.call("POST", f"/areas/A/{route}", json=body))
    refused(api.send("POST", "/areas/NONE/ldfs/rebuild", ASYNC), 404)
    assert api.send("POST", "/areas/A/ldfs/rebuild", {"Prefer": "return=minimal"}).status_code == 200
    assert api.send("POST", "/areas/A/ldfs/rebuild", {"Prefer": "wait=5, Respond-Async"}).status_code == 202


def test_reports_and_drafts(api):
    unit_with_errors(api, [10])
    assert result_of(api, submit(api, "/compliance-reports", json={"year": 2025}))["units"][0]["mape_pct"] == 10
    assert result_of(api, submit(api, "/compliance-reports/1/reissue"))["edition"] == 2
    assert result_of(api, job := submit(api, "/compliance-reports/draft", json={"year": 2025}))["edition"] == 3
    assert "SUN" in api.send("GET", f"{job}/result?format=csv").text
    assert api.send("GET", "/jobs/1/result").json()["id"] == 1
    assert len(api.items("/compliance-reports")) == 2


def test_marking_a_period_final_drafts_its_report(api):
    unit_with_errors(api, [10])
    job_id = api.put("/billing-periods/2025-03", final=True)["draft_job_id"]
    api.put("/billing-periods/2025-03", final=True, locked=True)
    draft = result_of(api, f"/jobs/{job_id}")
    assert (draft["kind"], draft["through"], draft["billing_final"]) == ("monthly", "2025-03", True)
    assert (len(api.items("/jobs")), api.items("/compliance-reports")) == (1, [])
    assert "Draft: Monthly compliance status" in Browser(api).http.get(f"/console/drafts/{job_id}").text


def test_an_import_is_kept_in_pieces_until_it_ends(api, monkeypatch):
    monkeypatch.setattr(enqueue, "UPLOAD_CHUNK_BYTES", 10)
    register_unit(api)
    assert result_of(api, submit(api, "/imports?dry_run=true", content=METERS))["id"] is None
    result = result_of(api, submit(api, "/imports", files={"file": ("march.csv", METERS)}))
    assert (result["rows_stored"], result["filename"]) == (2, "march.csv")
    assert result["sha256"] == sha256(METERS.encode()).hexdigest()
    job = submit(api, "/imports", content=METERS.replace("6", "six"))
    work(api)
    assert api.get(job)["problem"] == api.try_upload(METERS.replace("6", "six")).json()
    refused(api.send("GET", f"{job}/result"), 409, "failed")
    with api.backend.engine.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM job_uploads")) == 0


def test_a_dry_run_keeps_its_job_and_its_answer_but_not_its_work(api):
    unit_with_errors(api, [10])
    key = {"Idempotency-Key": "the same"}
    job = submit(api, "/compliance-reports?dry_run=true", key, json={"year": 2025})
    assert result_of(api, job)["units"][0]["mape_pct"] == 10
    assert (api.get(job)["dry_run"], api.items("/compliance-reports")) == (True, [])
    assert api.send("GET", f"{job}/result").headers["Nodecast-Dry-Run"] == "true"
    assert "nothing was stored" in Browser(api).http.get(f"/console{job}").text
    refused(api.send("POST", "/compliance-reports", ASYNC | key, json={"year": 2025}), 409, "different request")


def test_one_key_can_queue_only_four_of_its_largest_files(api):
    register_unit(api)
    api.backend.settings.max_participant_mib = 1
    portal, content = api.as_role("participant", "P1"), "x" * 1_000_000
    jobs = [submit(portal, "/imports", content=content) for _ in range(4)]
    answer = portal.send("POST", "/imports", ASYNC, content=content)
    assert (refused(answer, 429, "4 MiB")["code"], answer.headers["Retry-After"]) == ("queue_full", "30")
    submit(api, "/imports", content=content)
    portal.delete(jobs[0])
    submit(portal, "/imports", content=content)


def test_imports_that_the_last_release_queued_keep_their_order_and_their_dry_runs(api):
    register_unit(api)
    for path in ("/imports", "/imports?dry_run=true", "/areas/LUZON/ldfs/rebuild"):
        submit(api, path, content=METERS)
    with api.backend.engine.begin() as connection:
        connection.execute(text("ALTER TABLE jobs DROP dry_run; UPDATE alembic_version SET version_num = '0009'"))
        connection.execute(text("UPDATE procrastinate_jobs SET lock = NULL, status = 'doing'"))
        upgrade(connection, "0010")
        tasks = connection.execute(text("SELECT lock, status FROM procrastinate_jobs ORDER BY id")).all()
    assert tasks == [("imports", "todo"), ("imports", "todo"), (None, "doing")]
    assert column(api.items("/jobs"), "dry_run") == [False, True, False]


def test_a_retry_with_the_same_key_is_the_same_job(api):
    register_unit(api)
    jobs = {submit(api, "/imports", {"Idempotency-Key": "once"}, content=METERS) for _ in range(2)}
    assert (len(jobs), queued(api)) == (1, ["run_job"])


def test_it_has_its_effect_once_however_often_it_is_run(api, monkeypatch):
    unit_with_errors(api, [10])
    job, report = submit(api, "/compliance-reports", json={"year": 2025}), JOB_SPECS["report"]

    def overtaken(ctx, *request):
        monkeypatch.setitem(JOB_SPECS, "report", report)
        ctx.progress(0.5, "Half way")
        assert [api.get(job)[name] for name in ("status", "progress_pct", "stage")] == ["running", 50, "Half way"]
        running.run(api.backend, 1)
        return report.run(ctx, *request)

    monkeypatch.setitem(JOB_SPECS, "report", replace(report, run=overtaken))
    work(api)
    running.run(api.backend, 1)
    assert (api.get(job)["status"], len(api.items("/compliance-reports"))) == ("succeeded", 1)


@pytest.mark.parametrize("is_running", [False, True])
def test_a_cancelled_job_stores_nothing(api, monkeypatch, is_running):
    register_unit(api)
    job, importing = submit(api, "/imports", content=METERS), JOB_SPECS["import"]
    if is_running:
        cancelling = replace(importing, run=lambda *given: (importing.run(*given), api.delete(job))[0])
        monkeypatch.setitem(JOB_SPECS, "import", cancelling)
    else:
        api.delete(job, reason="Wrong file")
    work(api)
    assert (api.delete(job)["status"], api.items("/imports")) == ("cancelled", [])
    assert column(api.items("/audit-log", subject_type="job"), "action") == ["cancel", "create"]


def test_what_ends_a_job_that_cannot_succeed(api, monkeypatch):
    register_unit(api)
    crashing, revoked = (
        submit(api, "/imports", content=METERS),
        submit(api.as_role("system"), "/imports", content=METERS),
    )
    broken = submit(api, "/areas/LUZON/ldfs/rebuild")
    assert [begin(api, 1) for _ in range(6)] == [True] * 5 + [False]
    api.delete("/api-keys/2")
    monkeypatch.setitem(JOB_SPECS, "rebuild", replace(JOB_SPECS["rebuild"], run=lambda *_: 1 / 0))
    work(api)
    details = [api.get(job)["problem"]["detail"] for job in (crashing, revoked, broken)]
    assert ["5 attempts" in details[0], "revoked" in details[1], "worker's log" in details[2]] == [True] * 3
    refused(api.send("DELETE", broken), 409, "already failed")
    assert (len(api.items("/jobs", status="failed")), api.items("/jobs", status="queued")) == (3, [])


def test_a_job_is_seen_by_those_who_may_see_its_result(api):
    register_unit(api)
    api.put("/participants/P2", name="Other")
    own, other = api.as_role("participant", "P1"), api.as_role("participant", "P2")
    metering, system = api.as_role("metering"), api.as_role("system")
    for sender in (own, metering):
        submit(sender, "/imports", content=METERS)
    submit(api, "/compliance-reports/draft", json={"year": 2025})
    submit(api, "/areas/LUZON/ldfs/rebuild")
    seen = [column(caller.items("/jobs"), "id") for caller in (own, other, metering, system, api)]
    assert seen == [[1], [], [2], [2, 1], [4, 3, 2, 1]]
    refused(other.send("DELETE", "/jobs/1"), 404)
    refused(system.send("DELETE", "/jobs/1"), 403)
    work(api)
    assert own.get("/jobs/1")["problem"]["status"] == 403
    refused(system.send("GET", "/jobs/4/result"), 404)


def test_procrastinates_schema_is_the_one_that_the_migration_was_written_for():
    assert sha256(SchemaManager.get_schema().encode()).hexdigest()[:16] == "c70ec4b400a60ad9"


@pytest.mark.parametrize("meanwhile", ["newer", "late", "setting", "event"])
def test_snapshots_do_not_wait_for_a_rebuild_and_it_takes_them_in(api, meanwhile):
    live_area(api, days=1, enabled=None)
    api.put("/areas/A", timezone="UTC", smoothing_factor=0.5)
    api.post(
        "/areas/A/events", start=at(-1).isoformat(), end=at(1).isoformat(), reason="Storm"
    ) if meanwhile == "event" else None
    for steps in (-9, -8, -5, -4):
        snapshot(api, steps, X=3000 + 20 * steps)
    changes = [lambda: snapshot(api, -6 if meanwhile == "late" else 0, X=3100)]
    changes += [lambda: api.put("/areas/A", timezone="UTC", smoothing_factor=0.9)] * (meanwhile == "setting")

    def interrupt(_share, _stage):
        while changes:
            changes.pop()()

    done = api.backend.transact(
        SERVER_CALLER, lambda ctx: replay.rebuild(replace(ctx, progress=interrupt), "A", Explained())
    )
    assert (done.snapshots_replayed, api.post("/areas/A/ldfs/rebuild")["cells_changed"]) == (5, 0)
