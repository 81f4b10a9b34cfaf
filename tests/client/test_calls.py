"""Arguments, pages, files and jobs, against a real server."""

import gzip
import io
import os
import pickle
import re
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from nodecast_client import Client, JobTimeoutError, ProblemError, models
from tests.client.test_app_client import Unreliable
from tests.support import ADMIN_KEY, sample_area, sample_snapshot, unit_with_errors
from tests.workers import ASYNC, work

DEMAND = "interval_end,demand_mw\n2025-03-01 00:05,100\n2025-03-01 00:10,101\n"
DAY = {"area": "FA", "start": date(2025, 3, 1), "end": "2025-03-02"}


def test_lists_follow_pages_and_codes_are_escaped(nodecast):
    nodecast.put_area("A?#%", timezone="UTC")
    codes = [f"N {k}&" for k in range(5)]
    for code in codes:
        nodecast.put_node("A?#%", code, source="real_time")
    assert [node.node for node in nodecast.nodes("A?#%", limit=2)] == codes


def test_none_is_sent_but_what_is_left_out_is_not(nodecast):
    assert nodecast.put_area("NSW1", timezone="Etc/GMT-10").upper_cap_mw > 0
    assert nodecast.put_area("NSW1", timezone="Etc/GMT-10", upper_cap_mw=None).upper_cap_mw is None


def test_a_refusal_is_its_problem_document_in_any_process(nodecast):
    with pytest.raises(ProblemError, match="NOWHERE") as raised:
        nodecast.area("NOWHERE")
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.status, copy.problem.code, type(copy.problem)) == (404, "not_found", models.Problem)


def test_the_open_routes_need_no_key(url, nodecast):
    with Client(url) as stranger:
        assert (stranger.healthz().status, stranger.readyz().status, list(stranger.public_reports())) == (
            "ok",
            "ok",
            [],
        )
        with pytest.raises(ProblemError, match="API key"):
            stranger.metrics()
    assert "# TYPE nodecast_" in nodecast.metrics()


def test_readings_are_typed_and_keep_their_offset(api, nodecast):
    sample_area(api)
    row = models.DemandRow(area="FA", interval_end=datetime(2025, 3, 1, 0, 5), demand_mw=100)
    made = [nodecast.post_demand([row], idempotency_key="mine").id for _ in range(2)]
    (reading,) = nodecast.readings("demand", **DAY)
    assert (reading.interval_end.isoformat(), reading["demand_mw"]) == ("2025-03-01T00:05:00+08:00", 100)
    assert made == [reading.revision] * 2
    assert nodecast.post_readings("demand", [reading]).rows_unchanged == 1
    assert nodecast.readings_csv("demand", **DAY).startswith(b"area,interval_start")


def pipe_of(text):
    reading, writing = os.pipe()
    os.write(writing, text.encode())
    os.close(writing)
    return os.fdopen(reading, "rb")


def after_a_preamble(path):
    (stream := io.BytesIO(b"\0\0\0" + path.read_bytes())).seek(3)
    return stream


def gzipped(path):
    (packed := path.with_suffix(".gz")).write_bytes(gzip.compress(path.read_bytes()))
    return gzip.open(packed)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (Path, "demand.csv"),
        (str, "demand.csv"),
        (Path.read_bytes, None),
        (lambda path: path.open("rb"), "demand.csv"),
        (Path.open, "demand.csv"),
        (lambda path: pipe_of(path.read_text()), None),
        (after_a_preamble, None),
        (gzipped, "demand.gz"),
    ],
)
def test_any_file_is_sent_whole_on_a_retry_and_stored_once(api, url, tmp_path, given, name):
    sample_area(api)
    (path := tmp_path / "demand.csv").write_text(DEMAND)
    file, sent = given(path), []
    with Client(url, ADMIN_KEY, backoff_seconds=0, transport=Unreliable("lost")) as client:
        made = client.import_file(file, area="FA", on_progress=sent.append)
    assert (made.rows_stored, made.filename, sent, len(api.items("/imports"))) == (2, name, [len(DEMAND)] * 2, 1)
    if isinstance(file, io.IOBase):
        assert not file.closed
        file.close()


def test_what_is_no_file_is_refused(nodecast):
    with pytest.raises(TypeError, match="not a list"):
        nodecast.import_file([{"demand_mw": 1}])


def test_files_come_back(api, nodecast):
    unit_with_errors(api, [2, 4])
    report = nodecast.issue_report(year=2025)
    assert nodecast.report_file(report.id, "pdf").startswith(b"%PDF")
    assert b"SUN" in nodecast.draft_report_file("csv", year=2025)
    for workbook in (
        nodecast.report_file(report.id, "xlsx"),
        nodecast.compliance_workbook("SUN", billing_period="2025-03"),
    ):
        assert openpyxl.load_workbook(io.BytesIO(workbook)).sheetnames
    claim = nodecast.create_exclusion(unit="SUN", start="2025-03-01", end="2025-03-02", reason="outage")
    evidence = nodecast.attach_exclusion_evidence(claim.id, b"\xff\0log", filename="trip.log")
    assert (evidence.filename, nodecast.exclusion_evidence(claim.id, evidence.id)) == ("trip.log", b"\xff\0log")


def test_a_flag_is_decided(api, nodecast):
    sample_area(api)
    for k in range(30):
        moment = datetime(2025, 3, 1) + k * timedelta(minutes=5)
        sample_snapshot(api, moment.isoformat(), A=950 + k + 95_000 * (k == 28), B=1425 - k, C=1900 + k % 3)
    flag = next(nodecast.flags("FA", start="2025-03-01", end="2025-03-02", node="A"))
    decision = nodecast.decide(flag, "rejected", reason="A bad scan")
    assert (decision.node, decision.reading) == ("A", "rejected")


def test_a_job_is_waited_for_and_gives_what_the_request_would(api, nodecast):
    unit_with_errors(api, [2, 4])
    seen = []
    with nodecast.as_jobs(lambda job: (seen.append(job.kind), work(api))):
        assert nodecast.issue_report(year=2025).units[0].mape_pct == pytest.approx(3)
        assert nodecast.draft_report_file("pdf", year=2025).startswith(b"%PDF")
        with pytest.raises(ProblemError) as refusal:
            nodecast.import_file(b"nothing,known\n1,2\n")
    assert (seen, refusal.value.status) == (["report", "report_draft", "import"], 422)


def test_a_job_outlasts_a_wait_that_runs_out(api, nodecast):
    unit_with_errors(api, [2, 4])
    with nodecast.as_jobs(timeout_seconds=0), pytest.raises(JobTimeoutError, match="worker") as ran_out:
        nodecast.issue_report(year=2025)
    job = nodecast.wait_for_job(ran_out.value.job_id, on_progress=lambda job: work(api))
    assert (job.status, nodecast.job_result(job.id)["year"]) == ("succeeded", 2025)
    assert nodecast.job_result_file(job.id, "pdf").startswith(b"%PDF")


def test_an_interrupt_cancels_the_job_that_it_started_and_no_other(api, nodecast):
    def interrupt(job):
        raise KeyboardInterrupt

    sample_area(api)
    api.send("POST", "/areas/FA/ldfs/rebuild", ASYNC)
    with pytest.raises(KeyboardInterrupt):
        nodecast.wait_for_job(1, on_progress=interrupt)
    with nodecast.as_jobs(interrupt), pytest.raises(KeyboardInterrupt):
        nodecast.import_file(DEMAND.encode(), area="FA")
    assert nodecast.job(1).status == "queued"
    with pytest.raises(ProblemError, match="Job 2 was cancelled"):
        nodecast.wait_for_job(2)


def test_the_manuals_examples_run(api, url, monkeypatch, tmp_path, capsys):
    """In order and in one namespace. A worker's turn comes whenever the client waits."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NODECAST_KEY", ADMIN_KEY)
    monkeypatch.setattr("nodecast_client.transport.time", WorkingClock(api))
    manual = (
        (Path(__file__).parents[2] / "docs" / "reference" / "client.md")
        .read_text()
        .replace("http://127.0.0.1:8000", url)
    )
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)
    names["client"].close()
    assert capsys.readouterr().out.startswith(re.search(r"```text\n(.*?)```", manual, re.DOTALL)[1])
    assert names["receive"](b"{}", {}) == 400
    assert api.items("/jobs")[0]["status"] == "succeeded"


class WorkingClock:
    def __init__(self, api):
        self.monotonic, self.sleep = lambda: 0, lambda seconds: work(api)
