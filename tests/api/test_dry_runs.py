"""`dry_run=true` on every write, and the query parameters that a route refuses."""

import re
from dataclasses import dataclass, field

import pytest
from sqlalchemy import inspect

from tests.examples import operations, run_examples
from tests.support import Api, Browser, refused, sample_area

NOT_A_RECORD = ("clock_marks", "unit_tallies")


def everything_stored(engine):
    with engine.connect() as connection:
        tables = [name for name in inspect(connection).get_table_names() if name not in NOT_A_RECORD]
        digests = [f"(SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM {name} t)" for name in tables]
        return dict(zip(tables, connection.exec_driver_sql(f"SELECT {', '.join(digests)}").one(), strict=True))


def rewind_sequences(engine, values=None):
    """A dry run uses up ids, and the examples rely on theirs. Without `values`, it gives the present ones."""
    with engine.begin() as connection:
        for name, last in (values or {}).items():
            connection.exec_driver_sql(f"SELECT setval('{name}', {last or 1}, {last is not None})")
        return dict(connection.exec_driver_sql("SELECT sequencename, last_value FROM pg_sequences").all())


@dataclass(frozen=True)
class Rehearsing(Api):
    """Sends each write as a dry run first."""

    rehearsed: list = field(default_factory=list)

    def rehearse(self, method, path, params=None, **options):
        engine = self.backend.engine
        before, sequences = everything_stored(engine), rewind_sequences(engine)
        answer = super().send(method, path, params=(params or {}) | {"dry_run": True}, **options)
        assert everything_stored(engine) == before, (method, path)
        rewind_sequences(engine, sequences)
        return answer

    def send(self, method, path, headers=None, **options):
        if method == "GET" or headers:
            return super().send(method, path, headers, **options)
        rehearsal, real = self.rehearse(method, path, **options), super().send(method, path, **options)
        assert (rehearsal.is_success, rehearsal.headers["Nodecast-Dry-Run"]) == (True, "true"), rehearsal.text
        assert rehearsal.json().keys() == real.json().keys()
        self.rehearsed.append(path)
        return real


@pytest.mark.slow
def test_every_write_gives_its_answer_and_stores_nothing(api):
    rehearsing = Rehearsing(api.http, api.key, api.backend)
    assert all(response.is_success for response in run_examples(rehearsing))
    routes = operations(api.http.get("/openapi.json").json())
    assert len(rehearsing.rehearsed) == sum(method in ("post", "put") for method, _, _ in routes)
    api.as_role("admin")  # The last admin key cannot be revoked.
    statuses = []
    for path, spec in ((path, spec) for method, path, spec in routes if method == "delete"):
        examples = {each["name"]: each["example"] for each in spec["parameters"] if each["in"] == "path"}
        statuses.append(rehearsing.rehearse("DELETE", path.removeprefix("/v1").format(**examples)).status_code)
    assert set(statuses) <= {200, 404, 409} and statuses.count(200) > 0.7 * len(statuses)


def test_a_dry_run_gives_the_figures_of_the_real_request_and_leaves_its_key_free(api):
    sample_area(api)
    body = {"timestamp": "2019-12-19T14:25", "loads_mw": {"A": 950, "B": 1425, "C": 1900}, "generation_mw": 5000}
    key = {"Idempotency-Key": "one"}
    rehearsal = api.send("POST", "/areas/FA/snapshots?dry_run=true", key, json=body)
    real = api.send("POST", "/areas/FA/snapshots?dry_run=false", key, json=body)
    assert (rehearsal.status_code, real.status_code, "Nodecast-Dry-Run" in real.headers) == (201, 201, False)
    assert rehearsal.json()["nodes"] == real.json()["nodes"]
    assert len(api.items("/areas/FA/snapshots")) == 1


def test_a_form_is_a_dry_run_too(api):
    Browser(api).post("/console/setup/areas?dry_run=true", code="NEW", timezone="UTC")
    assert api.items("/areas") == []
    Browser(api).post("/console/setup/areas", code="NEW", timezone="UTC")
    assert len(api.items("/areas")) == 1


@pytest.mark.parametrize(
    ("query", "mention"),
    [
        *[(f"{name}=true", "Did you mean dry_run?") for name in ("dryrun", "dry-run", "dryRun", "DRY_RUN", "dry_rn")],
        ("dry=1", "Did you mean dry_run?"),
        ("dry_run", "true or false"),
        ("dry_run=maybe", "true or false"),
        ("dry_run=true&dry_run=false", "Give it once"),
        ("as_of=2025-01-01", "as_of is not a parameter"),
        ("asof=2025-01-01", "asof is not a parameter"),
        ("reason=Why", "The route takes dry_run"),
    ],
)
def test_a_parameter_that_would_be_ignored_is_refused(api, query, mention):
    refused(api.send("PUT", f"/areas/NEW?{query}", json={"timezone": "UTC"}), 422, mention)
    assert api.items("/areas") == []


def test_a_read_refuses_another_routes_parameter_but_not_a_cache_buster(api):
    sample_area(api)
    refused(api.send("GET", "/areas/FA/forecast?as_of=2025-01-01"), 422, "as_of", "takes none")
    refused(api.send("GET", "/areas/FA?dry_run=true"), 422, "dry_run")
    assert api.get("/areas/FA", _="1700000000", t="5", cb="x", nocache="1", utm_source="wiki")["area"] == "FA"


def test_every_write_documents_its_dry_run(api):
    for method, path, spec in operations(api.http.get("/openapi.json").json()):
        names = [parameter["name"] for parameter in spec.get("parameters", ())]
        assert names.count("dry_run") == (re.fullmatch("post|put|patch|delete", method) is not None), path
