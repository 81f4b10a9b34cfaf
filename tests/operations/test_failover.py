"""A standby that lacks the last write takes over, and gives that write's revision number to another."""

from datetime import UTC, datetime

import pytest
from pytest import approx
from sqlalchemy import text

from app.config import Settings
from app.db.connections.opening import connect
from app.db.schema.migrate import migrate
from app.services.base.context import SERVER_CALLER, Backend
from app.services.base.result_cache import ResultCache
from app.services.operations import integrity
from app.services.registry import api_keys
from tests.operations.clusters import Cluster
from tests.support import ADMIN_KEY, HOUR, Api, table, unit_with_errors

FIRST = datetime(2025, 3, 1)
NOW = datetime(2025, 3, 20, tzinfo=UTC)
"""The clock stands still, so a revision that reuses a number has the lost one's time as well."""


def post_meters(api, first, count, mwh):
    rows = [(first + (k + 1) * HOUR, mwh) for k in range(count)]
    return api.upload(table("interval_end,metered_mwh", rows), unit="SUN", interval_minutes=60)["id"]


def verdict(api):
    (unit,) = api.items("/compliance", year=2025)
    return unit["mape_pct"], unit["status"]


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [False, True], ids=["same process", "restarted"])
def test_no_cache_keeps_readings_that_were_lost(client, restarts):
    with Cluster() as primary:
        backend = Backend(connect(primary.url), Settings(admin_key=ADMIN_KEY), lambda: NOW)
        client.app.state.backend = backend
        api = Api(client, ADMIN_KEY, backend)
        migrate(backend.engine)
        backend.transact(SERVER_CALLER, api_keys.ensure_admin_key)
        unit_with_errors(api, [5] * 100)
        with backend.engine.begin() as connection:  # A standby's counters are otherwise up to 32 ahead.
            connection.execute(text("SELECT setval('revisions_id_seq', max(id)) FROM revisions"))

        with Cluster(standby_of=primary) as standby:
            standby.run("pg_ctl", "promote")  # From here on it receives nothing.
            lost_id = post_meters(api, FIRST, 20, 0)
            assert verdict(api) == (approx(14), "non_compliant")
            with backend.engine.connect() as connection:
                lost_tally = connection.execute(text("SELECT * FROM unit_tallies")).one()

            backend.engine.dispose()
            backend.engine = connect(standby.url)
            # A tally is stored after its request's commit, so it can reach a server that its readings did not.
            with backend.engine.begin() as connection:
                store = text("INSERT INTO unit_tallies VALUES (:unit_id, :viewer_id, :content)")
                connection.execute(store, lost_tally._asdict())
            assert post_meters(api, datetime(2025, 3, 19, 20), 1, 45) == lost_id
            if restarts:
                backend.results = ResultCache()

            assert verdict(api) == (approx(5), "compliant")
            findings = backend.transact(SERVER_CALLER, integrity.check, isolation="repeatable_read")
            assert [finding for finding in findings if finding.broken_by] == []
            backend.engine.dispose()
