"""A large file is read while it arrives, but only with memory that no other upload wants."""

import hashlib
import threading
from contextlib import contextmanager
from datetime import datetime
from http.client import HTTPConnection

import orjson
import pytest

from app.config import MIB
from app.formats.tables.stacking import Stacker
from app.routers.plumbing import bodies
from tests.support import STEP, register_unit, table
from tests.workers import eventually

ROWS = 100_000
HEADER = "unit,interval_end,metered_mwh,remark"


@pytest.fixture(scope="module")
def content():
    rows = [("SUN", datetime(2024, 1, 1) + k * STEP, k % 7, "x" * 200) for k in range(ROWS)]
    return table(HEADER, rows).encode()


@pytest.fixture
def has_begun(api, monkeypatch):
    register_unit(api, interval_minutes=5)
    add, event = Stacker.add, threading.Event()
    monkeypatch.setattr(Stacker, "add", lambda *arguments: (event.set(), add(*arguments)))
    return event


@contextmanager
def mostly_sent(api, url, content):
    """Gives what sends the rest, and answers."""
    assert len(content) > bodies.EARLY_FROM_BYTES
    connection, most = HTTPConnection(url.removeprefix("http://"), timeout=60), len(content) - MIB
    headers = {"Authorization": f"Bearer {api.key}", "Content-Length": str(len(content))}
    connection.request("POST", "/v1/imports", content[:most], headers)

    def finish():
        connection.send(content[most:])
        return orjson.loads(connection.getresponse().read())

    try:
        yield finish
    finally:
        connection.close()


def is_at_rest(api):
    capacity = api.backend.capacity
    is_free = capacity.memory.try_hold_alone("test")
    capacity.memory.release("test")
    return is_free and not capacity.under_way


def test_reading_begins_before_the_file_has_come(api, url, content, has_begun):
    with mostly_sent(api, url, content) as finish:
        assert has_begun.wait(30)
        has_begun.clear()
        stored = finish()
    assert not has_begun.is_set()
    assert (stored["rows_stored"], stored["sha256"]) == (ROWS, hashlib.sha256(content).hexdigest())
    eventually(lambda: is_at_rest(api))


def test_a_sender_that_stalls_gives_way_to_another_and_loses_nothing(api, url, content, has_begun):
    api.backend.capacity.memory.total_bytes = 200 * MIB
    with mostly_sent(api, url, content) as finish:
        assert has_begun.wait(30)
        assert api.upload(content, dry_run=True)["rows_stored"] == ROWS
        assert finish()["rows_stored"] == ROWS


def test_a_sender_that_goes_leaves_nothing_behind(api, url, content, has_begun):
    with mostly_sent(api, url, content):
        assert has_begun.wait(30)
    eventually(lambda: is_at_rest(api))
    assert not api.items("/imports")
