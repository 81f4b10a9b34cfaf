"""Programs and data from every release keep working."""

import gzip
import json
import runpy
from copy import deepcopy
from hashlib import sha256
from importlib import import_module
from io import BytesIO
from pathlib import Path

import openpyxl
import pytest
from sqlalchemy import text

from app.db.backup.restoring import restore
from app.db.connections.opening import connect
from app.services.base.context import SERVER_CALLER
from app.services.operations import integrity
from tests.compliance.support import unit_of
from tests.openapi_changes import COMMITTED, breaking_changes, current_document
from tests.releases.record import answers
from tests.support import unit_with_errors

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/backup.zip"))


def as_far_as(now, then):
    """Without the fields that later releases have added."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: as_far_as(value, then[name]) for name, value in now.items() if name in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_far_as, now, then))
    return pytest.approx(now, rel=1e-12) if isinstance(now, float) else now


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_releases_database_upgrades_and_gives_the_same_answers(api, databases, release):
    api.backend.engine.dispose()
    api.backend.engine = connect(databases.create())
    restore(api.backend.engine, release / "backup.zip")
    then = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))
    for path, answer in answers(api, then).items():
        assert as_far_as(answer, then[path]) == then[path], path
    assert [finding for finding in api.backend.transact(SERVER_CALLER, integrity.check) if finding.broken_by] == []
    api.backend.engine.dispose()


def test_reports_of_the_first_release_open_as_they_were_issued(api, databases):
    """The digests are of the files that release 1.0.0 itself gives."""
    api.backend.engine.dispose()
    api.backend.engine = connect(databases.create())
    restore(api.backend.engine, RELEASES[0] / "backup.zip")
    for number, digest in ((1, "e14595fd351f8e771b5be46c22f8f055"), (2, "0dae1f264d5e5107aeaef4a2bb175e3b")):
        csv, page, workbook = (
            api.send("GET", f"/compliance-reports/{number}?format={f}") for f in ("csv", "html", "xlsx")
        )
        assert sha256(csv.content).hexdigest().startswith(digest)
        assert ("Sign-off" in page.text, "Summary" in openpyxl.load_workbook(BytesIO(workbook.content))) == (
            False,
            False,
        )
    assert api.post("/compliance-reports/2/reissue")["letter"]["issuer"] == "Market Operator"
    api.backend.engine.dispose()


def test_claims_from_before_dated_owners_keep_their_filers(api):
    unit_with_errors(api, [1])
    portal, day = api.as_role("participant", "P1"), {"unit": "SUN", "start": "2025-03-01", "end": "2025-03-02"}
    portal.post("/exclusions", **day, reason="outage")
    portal.post("/notices", **day, description="Storm")
    api.post("/exclusions", **day, reason="outage")
    migration = runpy.run_path(next(Path(__file__).parents[2].glob("migrations/versions/0004_*.py")))
    with api.backend.engine.begin() as connection:
        for table, subject_type, filers in (("exclusions", "exclusion", [1, None]), ("notices", "notice", [1])):
            connection.execute(text(f"UPDATE {table} SET filed_by_id = NULL"))
            connection.execute(text(migration["FILL_FILERS"].format(table=table, subject_type=subject_type)))
            assert connection.scalars(text(f"SELECT filed_by_id FROM {table} ORDER BY id")).all() == filers


def test_a_report_of_the_first_release_is_stale_where_a_corrected_rule_applies(api):
    unit_of(api, [(100, 120, 100, 40)])
    unit_of(api, [(100, 100, 90, 40)], "SOUND")
    report = api.post("/compliance-reports", year=2025)["id"]
    with api.backend.engine.begin() as connection:
        marks = connection.scalar(text("SELECT input_marks FROM compliance_reports"))
        for own in marks.values():
            own["participant"], _ = "P1", [own.pop(mark) for mark in ("early", "unreviewed", "transition")]
        connection.execute(text("SET LOCAL session_replication_role = replica"))
        connection.execute(text("UPDATE compliance_reports SET input_marks = :marks"), {"marks": json.dumps(marks)})
    own = api.as_role("participant", "P1").get(f"/compliance-reports/{report}")
    assert (len(own["units"]), own["stale_because"]) == (2, [{"unit": "SUN", "causes": ["standards"]}])


def test_every_public_python_name_still_imports():
    lines = map(str.split, Path(__file__).with_name("public_names.txt").read_text().splitlines())
    gone = [
        f"{module}.{name}" for module, *names in lines for name in names if not hasattr(import_module(module), name)
    ]
    assert gone == []


def test_the_api_is_the_committed_one():
    committed, current = json.loads(COMMITTED.read_text()), current_document()
    assert breaking_changes(committed, current) == []
    is_current = committed == current
    assert is_current, "The change breaks nothing. Run `make openapi` to commit it."


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda paths, models: paths.pop("/v1/compliance"), "GET /v1/compliance is gone"),
        (lambda paths, models: paths["/v1/areas"]["get"]["security"][0]["ApiKey"].pop(), "fewer roles"),
        (lambda paths, models: paths["/v1/areas"]["get"]["parameters"].pop(), "is gone"),
        (lambda paths, models: models["AreaIn"]["required"].append("name"), "name is now required"),
        (lambda paths, models: models["AreaIn"]["properties"]["smoothing_factor"].update(maximum=0.9), "maximum"),
        (lambda paths, models: models["AreaIn"]["properties"]["smoothing_factor"].update(default=0.1), "default"),
        (lambda paths, models: models["NodeIn"]["properties"]["source"]["enum"].pop(), "choice"),
        (lambda paths, models: models["ComplianceOut"]["properties"].pop("mape_pct"), "mape_pct is gone"),
        (lambda paths, models: models["AreaOut"]["properties"].update(area={"anyOf": [{"type": "null"}]}), "type"),
        (lambda paths, models: models["AreaOut"]["properties"].update(colour={"type": "string"}), None),
        (lambda paths, models: models["NodeIn"]["properties"]["source"]["enum"].append("virtual"), None),
    ],
)
def test_breaking_changes_are_told_from_additions(change, expected):
    old = json.loads(COMMITTED.read_text())
    new = deepcopy(old)
    change(new["paths"], new["components"]["schemas"])
    found = breaking_changes(old, new)
    assert expected in found[0] if expected else found == []


def test_the_first_releases_idempotency_keys_replay_though_their_bodies_have_gained_fields(api):
    unit_with_errors(api, [1])
    as_released = "ReportIn(note=None, year=2025, through=None, kind=None, area=None, proposed_limits={})"
    first = api.call("POST", "/compliance-reports", json={"year": 2025}, headers={"Idempotency-Key": "old"})
    digest = sha256(f"('/v1/compliance-reports', []) {as_released}".encode()).digest()
    with api.backend.engine.begin() as connection:
        connection.execute(text("UPDATE idempotent_requests SET request_sha256 = :digest"), {"digest": digest})
    for body, status in (({"year": 2025, "issuer": "Another"}, 409), ({"year": 2025}, 201)):
        assert api.send("POST", "/compliance-reports", {"Idempotency-Key": "old"}, json=body).status_code == status
    assert [report["id"] for report in api.items("/compliance-reports")] == [first["id"]]
