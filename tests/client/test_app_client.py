"""`app.client`, the client that release 1.0.0 shipped inside the server."""

import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest

from app.client import Client, ProblemError
from tests.support import ADMIN_KEY, STEP, column, sample_area, table, unit_with_errors

FIRST = datetime(2025, 3, 1)


class Unreliable(httpx.HTTPTransport):
    """Delivers every request, and then loses the first answers or puts these statuses in their place."""

    def __init__(self, *faults):
        super().__init__()
        self.faults, self.sent = list(faults), 0

    def handle_request(self, request):
        self.sent += 1
        response = super().handle_request(request)
        if not self.faults:
            return response
        response.close()
        if (fault := self.faults.pop(0)) == "lost":
            raise httpx.ReadError("The answer was lost")
        return httpx.Response(fault, text="<h1>A proxy's page</h1>")


@pytest.fixture
def nodecast(url):
    with Client(url, ADMIN_KEY) as made:
        yield made


def test_it_follows_pages_and_escapes_codes(nodecast):
    nodecast.put_area("A?#%", timezone="UTC")
    codes = [f"N {k}&" for k in range(5)]
    for code in codes:
        nodecast.put_node("A?#%", code, source="real_time")
    assert [node.node for node in nodecast.nodes("A?#%", limit=2)] == codes


def test_a_refusal_is_raised_as_its_problem_document(nodecast):
    with pytest.raises(ProblemError, match="NOWHERE") as raised:
        nodecast.create_run("NOWHERE", first_interval_end=FIRST)
    assert (raised.value.status, raised.value.problem.code) == (404, "not_found")


def test_a_retry_after_a_lost_answer_creates_nothing_twice(api, url, tmp_path):
    sample_area(api)
    (file := tmp_path / "demand.csv").write_text(table("interval_end,demand_mw", [(FIRST, 100), (FIRST + STEP, 101)]))
    network = Unreliable("lost", 503)
    with Client(url, ADMIN_KEY, backoff_seconds=0, transport=network) as client:
        made = client.create_override("FA", hour=3, day_type=1, factors={"A": 0.5}, reason="Works")
        network.faults = ["lost", 502]
        assert client.import_file(file, area="FA").rows_stored == 2
    assert (network.sent, column(api.items("/areas/FA/ldf-overrides"), "id")) == (6, [made.id])
    assert column(api.items("/imports"), "filename") == ["demand.csv"]


def test_retries_end(url):
    with Client(url, ADMIN_KEY, retries=1, backoff_seconds=0, transport=Unreliable(502, 502, "lost", "lost")) as client:
        with pytest.raises(ProblemError, match="502 Bad Gateway"):
            list(client.areas())
        with pytest.raises(httpx.ReadError):
            list(client.areas())


def test_compliance_comes_typed(api, nodecast):
    unit_with_errors(api, [2, 4, 60])
    nodecast.create_exclusion(unit="SUN", start=datetime(2025, 3, 1, 2), end=datetime(2025, 3, 1, 3), reason="outage")
    report = nodecast.issue_report(year=2025)
    results = [nodecast.compliance("SUN", year=2025), nodecast.headroom("SUN", year=2025), *report.units]
    assert [result.mape_pct for result in results] == pytest.approx([3] * 3)
    assert nodecast.report_file(report.id, "pdf").startswith(b"%PDF")


def test_the_five_minute_loop_runs(api, url):
    sample_area(api)
    now = datetime.now(UTC)
    last = now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0)
    api.upload(
        table("interval_end,demand_mw", [((last - k * STEP).isoformat(), 5000) for k in range(1, 8 * 288)]), area="FA"
    )
    done = subprocess.run(
        [sys.executable, Path(__file__).parents[2] / "examples" / "five_minute_loop.py", "FA", "1"],
        env=os.environ | {"NODECAST_URL": url, "NODECAST_KEY": api.as_role("system").key},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "MW over 4 nodes" in done.stdout, done.stderr
    (snapshot,), (forecast,) = api.items("/areas/FA/snapshots"), api.items("/areas/FA/nodal-forecasts")
    loads_mw = api.get(f"/areas/FA/nodal-forecasts/{forecast['id']}")["intervals"][-1]["loads_mw"]
    assert sum(loads_mw.values()) == pytest.approx(0.98 * snapshot["actual_demand_mw"])


def test_it_sells_a_unit_reads_its_days_and_previews_a_withdrawal(api, nodecast):
    unit_with_errors(api, [4, 8])
    nodecast.put_participant("P2", name="Buyer")
    assert nodecast.put_owner("SUN", FIRST.date(), participant="P2").participant == "P2"
    assert [day.bias_pct for day in nodecast.compliance_days("SUN", start="2025-03-01", end="2025-03-03")] == [6, None]
    preview = nodecast.withdraw_import(api.items("/imports")[0]["id"], dry_run=True)
    assert (preview.withdrawn_at, preview.withdrawal.results[0].after.status) == (None, "no_data")
