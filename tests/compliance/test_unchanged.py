"""A page of verdicts is given again only while nothing that it rests on has changed."""

from sqlalchemy import text

from app.schemas.compliance.verdicts import FleetQuery
from app.services.base.context import SERVER
from app.services.base.result_cache import ResultCache
from app.services.compliance import unchanged, verdicts
from tests.support import column, register_unit, table, unit_with_errors

FOLLOWING_SERIES = {"segments", "packed_rows", "merged_rows", "unit_tallies", "revisions"}
"""These change no result unless a series or an import's record changes too."""


def test_every_change_shows_at_once(api):
    api.set_time("2025-03-01T05:10+08:00")
    unit_with_errors(api, [10, 20, 30, 40])
    api.put("/participants/P2", name="Buyer")
    window = {"start": "2025-03-01T00:00", "end": "2025-03-01T01:00"}
    made = {}
    changes = [
        lambda: made.update(api.upload(table("interval_end,metered_mwh", [("2025-03-01 02:00", 1)]), unit="SUN")),
        lambda: api.delete(f"/imports/{made['id']}"),
        lambda: made.update(api.post("/exclusions", unit="SUN", reason="outage", **window)),
        lambda: api.delete(f"/exclusions/{made['id']}"),
        lambda: made.update(api.post("/standards", technology="solar", mape_limit_pct=40, perc95_limit_pct=50)),
        lambda: api.delete(f"/standards/{made['id']}"),
        lambda: api.post("/transition-periods", start="2025-01-01", end="2026-01-01"),
        lambda: api.put("/units/SUN/capacities/2025-02-01", installed_capacity_mw=80),
        lambda: api.put("/units/SUN/owners/2025-02-01", participant="P2"),
        lambda: register_unit(api, "WIND"),
        lambda: api.set_time("2025-03-01T06:00+08:00"),
    ]
    for change in changes:
        before = api.items("/compliance", year=2025)
        change()
        after, api.backend.results = api.items("/compliance", year=2025), ResultCache()
        assert before != after == api.items("/compliance", year=2025)


def test_each_caller_and_query_has_its_own_page(api):
    api.set_time("2026-01-01T00:00Z")
    register_unit(api, "SUN")
    register_unit(api, "WIND", participant="P2", technology="wind")
    first, second = api.as_role("participant", "P1"), api.as_role("participant", "P2")
    asked = [(api, {}), (first, {}), (second, {}), (api, {"technology": "wind"}), (api, {"limit": 1})]
    found = [column(caller.items("/compliance", year=2025, **query), "unit") for caller, query in asked]
    assert found == [["SUN", "WIND"], ["SUN"], ["WIND"], ["WIND"], ["SUN"]]


def test_a_page_reads_no_table_that_is_not_watched_and_is_then_reused(api):
    api.set_time("2025-03-05T00:00Z")
    unit_with_errors(api, [10, 20])
    locked = "SELECT relname FROM pg_locks JOIN pg_class ON oid = relation WHERE pid = pg_backend_pid()"

    def page_and_tables(ctx):
        page = verdicts.fleet(ctx, FleetQuery(year=2025))
        return page, set(ctx.session.scalars(text(f"{locked} AND relkind = 'r' AND relname NOT LIKE 'pg%'")))

    page, tables = api.backend.transact(SERVER, page_and_tables, isolation="repeatable_read")
    assert tables - FOLLOWING_SERIES == set(unchanged.SUMMARIES)
    assert api.backend.transact(SERVER, page_and_tables, isolation="repeatable_read")[0] is page
