import json
import socket
from dataclasses import replace
from datetime import datetime

import pytest

from tests.support import ADMIN_KEY, STEP, column, sample_area, table, unit_with_errors

FIRST = datetime(2025, 3, 3)


@pytest.fixture(autouse=True)
def service(url, monkeypatch):
    monkeypatch.setenv("NODECAST_URL", url)
    monkeypatch.setenv("NODECAST_KEY", ADMIN_KEY)


def demand(first, count):
    return table("interval_end,demand_mw", [(FIRST + k * STEP, 1000) for k in range(first, first + count)])


def test_a_folder_is_imported_forecast_and_backtested(api, command, tmp_path):
    sample_area(api)
    for name, content in {
        "1.csv": demand(0, 288),
        "2.CSV": demand(288, 288),
        "notes.md": "",
        ".hidden.csv": "",
    }.items():
        (tmp_path / name).write_text(content)
    assert column(json.loads(command("import", tmp_path, "--area", "FA", "--dry-run", "--json")), "id") == [None] * 2
    assert command("import", tmp_path, "--area", "FA").splitlines()[2].split()[::3] == ["1.csv", "288"]

    lines = [line.split() for line in command("forecast", "FA", "--at", "2025-03-04T12:05", "--nodes").splitlines()]
    assert (lines[2][-1], lines[-1][:2]) == ("1,000.00", ["D", "98.00"])
    period = ("--start", "2025-03-04T10:00", "--end", "2025-03-04T11:00")
    assert command("backtest", "FA", *period, "--method", "profile").split()[-7:-4] == ["profile", "12", "0.00"]


def test_an_import_stops_at_a_bad_file_and_names_it(api, command, tmp_path):
    sample_area(api)
    for name, content in {
        "1.csv": demand(0, 3),
        "2.csv": demand(3, 3) + "soon,5\nlater,6\n",
        "3.csv": demand(6, 3),
    }.items():
        (tmp_path / name).write_text(content)
    assert "2.csv" in command.fails("import", tmp_path, "--area", "FA")
    assert column(api.items("/imports"), "filename") == ["1.csv"]


def test_compliance_and_reports(api, command, tmp_path):
    unit_with_errors(api, [20, 22], "[red]SUN")
    assert command("compliance", "--year", 2025).splitlines()[2].split()[:4] == ["[red]SUN", "solar", "21.00", "18"]
    assert json.loads(command("compliance", "[red]SUN", "--year", 2025, "--json"))["status"] == "non_compliant"
    command("report", "--year", 2025, "-o", tmp_path / "report.pdf")
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert "--output" in command.fails("report", "--year", 2025, "-o", tmp_path / "report.doc")
    assert "Nothing was issued" in command("report", "--year", 2025, "--draft", "-o", tmp_path / "draft.html")
    assert "It has not been issued" in (tmp_path / "draft.html").read_text()
    assert command("report").splitlines()[2].split()[:3] == ["1", "annual", "2025"]
    assert len(json.loads(command("report", "--json"))) == 1


def test_keys_are_made_revoked_and_recovered(api, command, monkeypatch):
    made = json.loads(command("keys", "create", "Desk", "--role", "operator", "--json"))
    assert replace(api, key=made["key"]).items("/audit-log")
    assert ("Desk" in (listed := command("keys", "list")), made["key"] in listed) == (True, False)
    command("keys", "revoke", made["id"])
    assert "revoked" in command.fails("compliance", "--key", made["key"])

    monkeypatch.setenv("NODECAST_DATABASE_URL", api.backend.settings.database_url.get_secret_value())
    assert len(replace(api, key=command("keys", "recover").split()[-1]).items("/api-keys")) == 3


def test_migrate_builds_the_schema(command, databases, monkeypatch):
    monkeypatch.setenv("NODECAST_DATABASE_URL", databases.create())
    assert json.loads(command("migrate", "--json"))["schema"] in command("migrate")


def test_failures_are_one_line(command, monkeypatch, tmp_path):
    assert "NOWHERE" in command.fails("forecast", "NOWHERE")
    assert "finite" in command.fails("forecast", "FA", "--initial-demand-mw", "nan")
    assert "--colour" in command.fails("forecast", "FA", "--colour")
    assert "nothing to import" in command.fails("import", tmp_path)
    assert "no database" in command.fails("keys", "recover", "--data-dir", tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "Cannot reach" in command.fails("compliance", "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    monkeypatch.delenv("NODECAST_KEY")
    assert "NODECAST_KEY" in command.fails("compliance")


def test_a_refusal_names_the_flag_that_was_typed_and_never_a_route(api, command):
    sample_area(api)
    assert command.fails("forecast", "FA", "--at", "noon").startswith("nodecast: --at: 'noon' is not allowed. Give an")
    assert "--method: 'best' is not allowed. Give 'profile'" in command.fails("forecast", "FA", "--method=best")
    unknown_area = command.fails("forecast", "NOWHERE")
    assert ("There is no area NOWHERE" in unknown_area, "/v1/" in unknown_area) == (True, False)


def test_a_refusal_is_worded_as_the_command_was_typed(api, command, tmp_path):
    sample_area(api)
    day = ("--start", "2025-03-01", "--end", "2025-03-02")
    assert command.fails("readings", "demand", *day).startswith("nodecast: demand is read by area. Pass --area")
    assert command.fails("keys", "create", "x", "--role", "participant").startswith("nodecast: A key with the")
    assert "Give 1981 or more." in command.fails("compliance", "--year", 26)
    assert "x… is not allowed." in command.fails("keys", "create", "x" * 300, "--role", "admin")
    file = tmp_path / "demand.csv"
    file.write_text(demand(0, 3))
    assert "--column: 'foo' does not name" in command.fails("import", file, "--area", "FA", "--column", "foo")
