"""The guides' commands, on a folder of synthetic downloads."""

import json
from datetime import timedelta

import pytest

from tests.readings.wesm import DAY, UNIT, capacities, daily_mq, export, instructions, nomination, plant
from tests.support import ADMIN_KEY, STEP, column


@pytest.fixture(autouse=True)
def service(url, monkeypatch):
    monkeypatch.setenv("NODECAST_URL", url)
    monkeypatch.setenv("NODECAST_KEY", ADMIN_KEY)


def test_from_a_folder_of_downloads_to_each_days_figures(api, command, tmp_path):
    """24 MW is 2 MWh of the 5 that capacity allows, so meters of 1.5 and 1 MWh are 10% and 20% out."""
    plant(api)
    for name, content in {
        "a.xlsx": daily_mq({(UNIT, "M1"): [1000] * 288}, DAY + timedelta(days=1)),
        "b.csv": export([24] * 400, DAY + 177 * STEP).encode(),
        "c.csv": b"100,NEM12,202503200000,MDP,RET\n",
        "d.xlsx": daily_mq({(UNIT, "M1"): [1500] * 288}),
        "e.csv": export([24] * 288, DAY).encode(),
        "f.xml": nomination({9: 24}).encode(),
        "g.csv": instructions(21, 21, ("21 06:00", "SETPOINT"), ("21 07:00", "LIFTED")).encode(),
    }.items():
        (tmp_path / name).write_bytes(content)
    status, output, errors = command.run(["import", tmp_path, "--stand-in", "targets", "--keep-going"])
    assert (status, "NEM12" in errors, "1 of 7 files" in errors, "g.csv" in output) == (1, True, True, True)

    assert "pending" in command("exclusions") and "approved" in command("exclusions", "--approve", "--unit", UNIT)
    assert "None are pending" in command("exclusions")
    lines = command("days", UNIT, "--start", "2025-03-20").splitlines()
    assert [line.split() for line in lines[2:-1]] == [
        ["2025-03-20", "10.00", "10.00", "288", "0", "0", "compliant"],
        ["2025-03-21", "20.00", "20.00", "276", "12", "0", "non_compliant"],
    ]
    tried = command("days", UNIT, "--start", "2025-03-21", "--error-base", "max_metered_day", "--json")
    assert column(json.loads(tried), "mape_pct") == [100]


def test_advice_is_given_as_flags(api, command, tmp_path):
    (path := tmp_path / "a.csv").write_text("area,interval_end,demand_mw\nVIC1,2025-03-20 10:00,5\n")
    assert "Pass --unknown register" in command.fails("import", path)


def test_a_capacity_file_starts_a_file_of_units(api, command, tmp_path):
    (register := tmp_path / "CAPEG.csv").write_text(capacities(1, 60))
    command("import", register, "--new-units", units := tmp_path / "units.csv")
    assert "exists" in command.fails("import", register, "--new-units", units)
    units.write_text(units.read_text().replace("81.0,,", "81.0,LUZON,wind"))
    command("import", units, "--unknown", "register")
    assert [(u["unit"], u["participant"], u["installed_capacity_mw"]) for u in api.items("/units")] == [
        ("01WIND_G01", "WINDCO", 81)
    ]
