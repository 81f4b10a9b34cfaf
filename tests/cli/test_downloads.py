import csv

import polars as pl
import pytest

from nodecast_client import Client
from tests.support import ADMIN_KEY, Browser, column, unit_with_errors

DAY = ("--start", "2025-03-01", "--end", "2025-03-02")


@pytest.fixture(autouse=True)
def metered(api, url, monkeypatch):
    monkeypatch.setenv("NODECAST_URL", url)
    monkeypatch.setenv("NODECAST_KEY", ADMIN_KEY)
    unit_with_errors(api, [10, 20])


def test_readings_are_printed_or_saved(command, tmp_path):
    printed = command("readings", "unit_meters", "--unit", "SUN", *DAY)
    assert column(csv.DictReader(printed.splitlines()), "metered_mwh") == ["40.0", "30.0"]
    command("readings", "unit_meters", "--unit", "SUN", *DAY, "-o", tmp_path / "meters.PARQUET")
    assert pl.read_parquet(tmp_path / "meters.PARQUET")["metered_mwh"].to_list() == [40, 30]
    assert ".csv or .parquet" in command.fails("readings", "unit_meters", "--unit", "SUN", *DAY, "-o", "meters.xlsx")
    assert "The kinds are" in command.fails("readings", "meters", "--unit", "SUN", *DAY)


def test_the_command_the_client_and_the_console_give_a_units_intervals(api, command, url, tmp_path):
    command("intervals", "SUN", "--year", 2025, "-o", saved := tmp_path / "year.parquet")
    with Client(url, ADMIN_KEY) as client:
        by_client = client.compliance_intervals_parquet("SUN", year=2025)
    by_console = Browser(api).http.get("/console/units/SUN/intervals?year=2025&format=parquet").content
    for file in (saved, by_client, by_console):
        assert pl.read_parquet(file).filter(state="used")["error_pct"].to_list() == pytest.approx([10, 20])
