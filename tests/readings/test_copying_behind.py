"""PostgreSQL stores one round of a large upload while the next is checked."""

from datetime import UTC, datetime

import pytest

from app.db import segment_copy
from app.services.readings.ingest import rounds
from tests.readings.support import values
from tests.support import HOUR, refused, register_unit, table

UNITS, FIRST, HOURS = ("A", "B", "C"), datetime(2025, 1, 1, tzinfo=UTC), 2500


def mwh(unit, hour):
    """B's need all of a double's digits, so they are not stored packed."""
    return UNITS.index(unit) + hour % 50 + (1 / 3 if unit == "B" else 0.5)


@pytest.fixture
def content(api, monkeypatch):
    monkeypatch.setattr(segment_copy, "OVERLAP_FROM_VALUES", 1)
    monkeypatch.setattr(rounds, "VALUES_PER_WRITE", 1)
    for unit in UNITS:
        register_unit(api, unit, timezone="UTC")
    rows = [(unit, (FIRST + hour * HOUR).isoformat(), mwh(unit, hour)) for unit in UNITS for hour in range(HOURS)]
    return table("unit,interval_start,metered_mwh", rows)


def before_each_write(api, action):
    with api.backend.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE OR REPLACE FUNCTION mishap() RETURNS trigger LANGUAGE plpgsql"
            f" AS $$ BEGIN {action} RETURN NULL; END $$"
        )
        for name in ("segments", "packed_rows"):
            connection.exec_driver_sql(
                f"CREATE OR REPLACE TRIGGER mishap AFTER INSERT ON {name} EXECUTE FUNCTION mishap()"
            )


def stored(api, unit):
    return values(api, "unit_meters", "metered_mwh", unit=unit, limit=HOURS)


def test_a_slow_database_gets_every_round_and_a_dry_run_keeps_none(api, content):
    before_each_write(api, "PERFORM pg_sleep(0.05);")
    assert api.upload(content, dry_run=True)["rows_stored"] == 3 * HOURS
    assert [stored(api, unit) for unit in UNITS] == [[], [], []]
    assert api.upload(content)["rows_stored"] == 3 * HOURS
    for unit in UNITS:
        assert stored(api, unit) == [mwh(unit, hour) for hour in range(HOURS)]


@pytest.mark.parametrize("failing", [1, 2, 3])
def test_a_round_that_fails_is_answered_by_its_cause_and_nothing_is_kept(api, content, failing):
    before_each_write(api, f"IF (SELECT count(*) FROM series) = {failing} THEN RAISE disk_full; END IF;")
    refused(api.try_upload(content), 503)
    assert [stored(api, unit) for unit in UNITS] == [[], [], []]
    assert api.items("/imports") == []
    before_each_write(api, "")
    assert api.upload(content)["rows_stored"] == 3 * HOURS
