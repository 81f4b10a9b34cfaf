"""Programs and data from every release keep working."""

import gzip
import json
from copy import deepcopy
from importlib import import_module
from pathlib import Path

import pytest

from app.db.backup import restore
from app.db.engine import connect
from app.services.base.context import SERVER
from app.services.operations import integrity
from tests.openapi_changes import COMMITTED, breaking_changes, current_document
from tests.releases.record import answers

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
    assert [finding for finding in api.backend.transact(SERVER, integrity.check) if finding.broken_by] == []
    api.backend.engine.dispose()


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
