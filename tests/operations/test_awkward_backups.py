"""Backups by other roles, beside others' tables, and of other encodings, as this release and 1.0.0 take them."""

import json
import zipfile
from pathlib import Path
from unittest.mock import patch

import psycopg
import pytest
from sqlalchemy import make_url

from app.db.backup.restoring import restore
from app.db.connections.opening import connect
from app.db.schema import migrate
from tests.operations.test_backup import contents
from tests.processes import Service
from tests.releases.record import READ_AT
from tests.support import column, refused, sample_area, sample_snapshot

FIRST_RELEASE = Path(__file__).parents[1] / "releases" / "1.0.0" / "backup.zip"
WIN1252 = "ENCODING 'WIN1252' LOCALE 'C'"
NODE, NOTE = "BIÑAN", "Álvaro’s €"  # noqa: RUF001


def run_sql(url, *statements, **options):
    with psycopg.connect(url, autocommit=True, **options) as connection:
        for statement in statements:
            connection.execute(statement)


def first_releases_database(databases, options=""):
    """With that release's schema and rows, which are all ASCII."""
    url = databases.create(options=options)
    with patch.object(migrate, "require_utf8"), (engine := connect(url)).begin() as connection:
        migrate.upgrade(connection, "0002")
    engine.dispose()
    with zipfile.ZipFile(FIRST_RELEASE) as archive, psycopg.connect(url) as connection:
        manifest = json.loads(archive.read("manifest.json"))
        for table in manifest["tables"]:
            statement = f"""COPY {table["name"]} ("{'", "'.join(table["columns"])}") FROM STDIN (FORMAT binary)"""
            with connection.cursor().copy(statement) as copy:
                copy.write(archive.read(f"{table['name']}.copy"))
        for name, last in manifest["sequences"].items():
            connection.execute("SELECT setval(%s, %s)", (name, last))
    return url


def as_the_first_release_saves(url, file, *, sequences=True):
    """Every table that it finds, in the database's own encoding."""
    with zipfile.ZipFile(FIRST_RELEASE) as archive:
        manifest = json.loads(archive.read("manifest.json"))
    with psycopg.connect(url) as connection, zipfile.ZipFile(file, "w") as archive:
        known = column(manifest["tables"], "name")
        found = [name for (name,) in connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
        manifest["tables"] = []
        for name in sorted(set(found) - {*known, "alembic_version"}) + known:
            cursor = connection.execute(f"SELECT * FROM {name}")
            manifest["tables"].append(
                {"name": name, "columns": [c.name for c in cursor.description], "rows": cursor.rowcount}
            )
            with cursor.copy(f"COPY {name} TO STDOUT (FORMAT binary)") as copy:
                archive.writestr(f"{name}.copy", b"".join(copy))
        used = connection.execute("SELECT sequencename, last_value FROM pg_sequences WHERE last_value > 0")
        archive.writestr(
            "manifest.json", json.dumps(manifest | {"sequences": dict(used.fetchall()) if sequences else {}})
        )
    return file


def with_accents(url):
    with psycopg.connect(url) as connection:
        connection.execute("UPDATE nodes SET code = %s WHERE code = 'A'", (NODE,))
        connection.execute("SET session_replication_role = replica")
        document = psycopg.types.json.Json({"note": NOTE}, lambda value: json.dumps(value, ensure_ascii=False).encode())
        connection.execute("UPDATE audit_log SET after = %s WHERE id = 1", (document,))
    return url


def assert_accents_are_whole(api):
    assert NODE in column(api.items("/areas/EXAMPLE/nodes"), "node")
    assert api.items("/audit-log", limit=20_000)[-1]["after"] == {"note": NOTE}


@pytest.fixture
def served_from(api):
    def switch(url):
        api.backend.engine.dispose()
        api.backend.engine = connect(url)
        api.set_time(READ_AT)
        return api

    yield switch
    api.backend.engine.dispose()


def assert_a_correction_is_read(api):
    reading = {"area": "FEED", "interval_end": "2025-03-01T00:10", "demand_mw": 77}
    api.post("/readings/demand", items=[reading])
    assert (
        api.items("/readings/demand", area="FEED", start="2025-03-01T00:05", end="2025-03-01T00:10")[0]["demand_mw"]
        == 77
    )


@pytest.mark.slow
def test_a_read_only_role_beside_an_analysts_tables_from_postgresql_15_to_18_and_back(
    external, command, monkeypatch, data_dir, tmp_path, served_from
):
    source = external.create()
    restore(engine := connect(source), FIRST_RELEASE)
    engine.dispose()
    whole = contents(source)
    run_sql(
        source,
        "CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader",
        "ALTER ROLE reader SET default_transaction_read_only = on",
        "CREATE TABLE my_notes (id serial, area_id integer REFERENCES areas); INSERT INTO my_notes VALUES (DEFAULT)",
        "ALTER TABLE areas ADD my_remark text DEFAULT 'x'; CREATE SEQUENCE my_numbers OWNED BY areas.my_remark",
    )
    monkeypatch.setenv("NODECAST_DATABASE_URL", make_url(source).set(username="reader").render_as_string())
    assert "left out: my_notes, areas.my_remark" in command("backup", tmp_path / "15.zip")
    assert "may not read the sequences" in command("check", "--json")
    run_sql(source, "ALTER TABLE units ENABLE ROW LEVEL SECURITY")
    assert "row-level security" in command.fails("backup", tmp_path / "hidden.zip")
    assert [file.name for file in tmp_path.iterdir()] == ["15.zip"]

    monkeypatch.delenv("NODECAST_DATABASE_URL")
    command("restore", tmp_path / "15.zip", "--data-dir", data_dir)
    command("backup", tmp_path / "18.zip", "--data-dir", data_dir)
    monkeypatch.setenv("NODECAST_DATABASE_URL", target := external.create())
    command("restore", tmp_path / "18.zip")
    assert contents(target) == whole
    assert_a_correction_is_read(served_from(target))


def test_the_first_releases_backup_without_sequences_and_with_an_analysts_tables(
    databases, command, monkeypatch, tmp_path, served_from
):
    run_sql(
        source := first_releases_database(databases),
        "CREATE TABLE alerts (id serial, mine text); INSERT INTO alerts (mine) VALUES ('a later name of ours')",
        "ALTER TABLE nodes ADD my_remark numeric DEFAULT 1.5",
    )
    monkeypatch.setenv("NODECAST_DATABASE_URL", source)
    assert "left out: alerts, nodes.my_remark" in command("backup", tmp_path / "ours.zip")
    assert 'relation "alerts" already exists. Nothing was changed. Rename' in command.fails("migrate")
    for sequences in (False, True):
        monkeypatch.setenv("NODECAST_DATABASE_URL", target := databases.create())
        file = as_the_first_release_saves(source, tmp_path / f"{sequences}.zip", sequences=sequences)
        assert "only in the file: alerts, nodes.my_remark" in command("restore", file)
        assert "FAILS" not in command("check")
        assert_a_correction_is_read(served_from(target))


def test_a_database_that_was_restored_without_its_sequences_is_found_and_mended(databases, command, monkeypatch):
    monkeypatch.setenv("NODECAST_DATABASE_URL", url := first_releases_database(databases))
    command("migrate")
    run_sql(url, "ALTER SEQUENCE revisions_id_seq RESTART")
    status, output, _ = command.run(["check", "--json"])
    assert (status, "revisions_id_seq is at 0" in output) == (1, True)
    command("migrate")
    assert "FAILS" not in command("check")


@pytest.mark.slow
def test_only_utf8_is_set_up_but_the_first_releases_win1252_is_served(databases, command, monkeypatch):
    monkeypatch.setenv("NODECAST_DATABASE_URL", empty := databases.create(options=WIN1252))
    for arguments in (["migrate"], ["restore", FIRST_RELEASE]):
        assert "encoding is WIN1252" in command.fails(*arguments)
    assert contents(empty) == {}

    url = with_accents(first_releases_database(databases, WIN1252))
    with Service(NODECAST_DATABASE_URL=url, PGCLIENTENCODING="LATIN1") as service:
        assert_accents_are_whole(api := service.api)
        sample_area(api)
        api.put("/areas/FA/nodes/PEÑA€", source="real_time")
        assert "PEÑA€" in column(sample_snapshot(api, **{"PEÑA€": 1})["nodes"], "node")
        refused(api.send("PUT", "/areas/FA/nodes/東", json={"source": "real_time"}), 422, "cannot hold", "WIN1252")
        refused(api.try_upload("node,source\n東,real_time\n".encode(), area="FA"), 422, "cannot hold")
        assert len(api.items("/areas/FA/nodes")) == 5


@pytest.mark.parametrize("taken", ["by 1.0.0", "by this release"])
def test_a_backup_of_win1252_restores_into_utf8(databases, command, monkeypatch, tmp_path, served_from, taken):
    monkeypatch.setenv("NODECAST_DATABASE_URL", source := with_accents(first_releases_database(databases, WIN1252)))
    file = tmp_path / "backup.zip"
    as_the_first_release_saves(source, file) if taken == "by 1.0.0" else command("backup", file)
    monkeypatch.setenv("NODECAST_DATABASE_URL", target := databases.create())
    assert ("read as cp1252" in command("restore", file)) == (taken == "by 1.0.0")
    assert_accents_are_whole(served_from(target))


def test_a_data_directory_of_another_major_version_is_left_alone(command, data_dir):
    (data_dir / "postgres").mkdir()
    (version := data_dir / "postgres" / "PG_VERSION").write_text("17\n")
    assert "PostgreSQL 17 database, and this release has PostgreSQL 18" in command.fails(
        "migrate", "--data-dir", data_dir
    )
    assert list(version.parent.iterdir()) == [version]
