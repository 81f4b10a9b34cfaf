import json
import zipfile

import pytest
from sqlalchemy import inspect, text

from app.db.connections.opening import connect
from app.worker.tasks import Tasks
from tests.releases.record import fill
from tests.workers import ASYNC, work


def contents(url):
    engine = connect(url)
    with engine.connect() as connection:
        names = inspect(connection).get_table_names()
        found = {name: sorted(connection.scalars(text(f"SELECT t::text FROM {name} t"))) for name in names}
    engine.dispose()
    return found


@pytest.fixture
def source(api, monkeypatch):
    fill(api)
    api.set_time("2026-06-01T00:30Z")
    api.put("/areas/FEED/cycle", enabled=True, deadline_seconds=0)
    Tasks(api.backend).meet_deadlines()
    api.send("POST", "/imports?area=FEED", ASYNC, content="interval_end,demand_mw\n2025-03-05 10:00,7\n")
    with api.backend.engine.begin() as connection:
        connection.execute(text("SELECT procrastinate_register_worker_v1()"))
        connection.execute(text("INSERT INTO procrastinate_periodic_defers (task_name) VALUES ('watch')"))
    monkeypatch.setenv("NODECAST_DATABASE_URL", url := api.backend.settings.database_url.get_secret_value())
    return url


@pytest.mark.slow
def test_every_table_moves_from_the_embedded_database_to_an_external_one(
    api, source, external, command, monkeypatch, tmp_path
):
    command("backup", file := tmp_path / "backup.zip")
    assert (file.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (0o600, [file])
    assert "new file" in command.fails("backup", file)
    assert "not empty" in command.fails("restore", file)
    monkeypatch.setenv("NODECAST_DATABASE_URL", target := external.create())

    with zipfile.ZipFile(file) as whole, zipfile.ZipFile(tmp_path / "cut.zip", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: -9 if name == "segments.copy" else None])
    assert "nothing was restored" in command.fails("restore", tmp_path / "cut.zip")
    assert contents(target) == {}

    command("restore", file)
    assert (restored := contents(target)) == contents(source)
    assert [name for name, rows in restored.items() if not rows] == ["key_leases"]
    assert "FAILS" not in command("check")
    source_engine, api.backend.engine = api.backend.engine, connect(target)
    assert api.post("/api-keys", name="Next", role="system")["id"] == len(restored["api_keys"]) + 1
    work(api, only="run_job")
    assert api.items("/jobs", kind="import")[0]["status"] == "succeeded"
    api.backend.engine.dispose()
    api.backend.engine = source_engine


@pytest.mark.slow
def test_check_names_what_has_been_tampered_with(api, source, command):
    assert not any(finding["broken_by"] for finding in json.loads(command("check", "--json")))
    with api.backend.engine.begin() as connection:
        for statement in (
            "SET LOCAL session_replication_role = replica",
            "DELETE FROM revisions WHERE id IN (SELECT revision FROM snapshots)",
            "UPDATE series SET latest_revision = 1",
            "UPDATE segments SET first_index = 99 WHERE series_id IN (SELECT id FROM series WHERE kind = 'node_loads')",
            "UPDATE nodes SET position = position + 100",
            "UPDATE ldf_cells SET factors[1] = 5",
            "DELETE FROM audit_log",
            "UPDATE evidence SET content = 'forged'",
            "UPDATE packed_rows SET ages = ''",
            "SELECT setval('revisions_id_seq', 1)",
            "ALTER TABLE studies DISABLE TRIGGER append_only",
        ):
            connection.execute(text(statement))
    status, output, _ = command.run(["check", "--json"])
    assert (
        status,
        [
            finding["rule"]
            for finding in json.loads(output)
            if finding["unchecked"] is None and not finding["broken_by"]
        ],
    ) == (1, [])
