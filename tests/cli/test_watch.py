"""`nodecast import --watch`."""

import os

import httpx
import pytest

from app.cli.watched_folder import WatchedFolder
from nodecast_client import Client
from tests.support import column, register_unit

HEADER = "unit,interval_end,metered_mwh\n"


@pytest.fixture
def watched(api, url, tmp_path):
    register_unit(api)
    with Client(url, api.key, retries=0) as client:
        yield WatchedFolder(tmp_path, client, {"unknown": None}, as_json=False)


def names(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file())


def test_a_file_is_taken_only_once_it_is_whole(api, watched, tmp_path):
    (tmp_path / "next.csv.part").write_text(HEADER)
    (tmp_path / "next.csv").touch()
    with (tmp_path / "a.csv").open("w") as writer:
        print(HEADER + "SUN,2025-03-01 01:00,1", end="", file=writer, flush=True)
        for second in (0, 60):
            watched.poll(second)
        print("2.5", file=writer)
    for second in (61, 65):
        watched.poll(second)
    assert api.items("/imports") == []
    for second in (66, 99):
        watched.poll(second)
    assert column(
        api.items("/readings/unit_meters", unit="SUN", start="2025-03-01", end="2025-03-02"), "metered_mwh"
    ) == [12.5]
    assert (len(api.items("/imports")), names(tmp_path)) == (1, ["imported/a.csv", "next.csv", "next.csv.part"])


def test_a_refused_file_is_set_aside_with_its_reason_and_none_is_overwritten(watched, tmp_path):
    (tmp_path / "plant").mkdir()
    for second in (0, 10):
        (tmp_path / "plant" / "a.csv").write_text(HEADER + f"MOON{second},2025-03-01 01:00,1\nSUN,2025-03-01 01:00,1\n")
        watched.poll(second)
        watched.poll(second + 5)
    assert names(tmp_path / "refused" / "plant") == ["a (1).csv", "a (1).csv.reason.txt", "a.csv", "a.csv.reason.txt"]
    reason = (tmp_path / "refused" / "plant" / "a (1).csv.reason.txt").read_text()
    assert ("MOON10" in reason, "--unknown skip" in reason) == (True, True)


def test_a_file_waits_while_the_service_is_away(api, watched, tmp_path):
    (tmp_path / "a.csv").write_text(HEADER + "SUN,2025-03-01 01:00,1\n")
    client, away = watched.client, httpx.MockTransport(lambda request: httpx.Response(502))
    watched.client = Client("http://127.0.0.1", "key", retries=0, transport=away)
    assert ([watched.poll(0), watched.poll(5)], names(tmp_path)) == ([True, False], ["a.csv"])
    watched.client = client
    assert (watched.poll(15), names(tmp_path)) == (True, ["imported/a.csv"])


def test_it_takes_one_folder(command, tmp_path):
    assert "one folder" in command.fails("import", "--watch", tmp_path, "--dry-run")


def test_a_watcher_that_stops_before_moving_a_file_does_not_import_it_twice(api, watched, tmp_path, monkeypatch):
    (tmp_path / os.fsdecode(b"bad\xff.csv")).write_text(HEADER + "SUN,2025-03-01 01:00,1\n")
    with monkeypatch.context() as stopped:
        stopped.setattr(WatchedFolder, "_move", lambda *_: None)
        watched.poll(0)
        watched.poll(5)
    watched.poll(6)
    assert (column(api.items("/imports"), "filename"), len(names(tmp_path / "imported"))) == (["bad?.csv"], 1)
