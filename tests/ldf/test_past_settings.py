"""The tables of history: what replays and `as_of` take from them, and how a migration fills them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from app.calc.ldf.day_types import Cell
from app.services.base.context import SERVER_CALLER
from app.services.ldf.past_settings import PastSettings, edit_times
from app.services.registry import areas, nodes
from tests.support import register_unit, sample_area

TABLES = {
    "area_versions": "smoothing_factor, default_loss_pct, lower_cap_mw, upper_cap_mw, screening",
    "node_versions": "position, source, is_retired, initial_ldf, date_trunc('second', initial_set_at)",
    "calendar_day_versions": "day, day_type",
    "predefined_ldf_versions": "day_type, hour, array_remove(factors, 'NaN'), array_position(factors, 0.3)",
    "loss_percentage_versions": "day_type, hour, loss_pct",
    "ldf_replays": "is_rebuild, replayed_from",
    "unit_versions": "name, area, technology, installed_capacity_mw, capacity_changes, owners, retired_at",
}
NOON = {"day_type": 1, "hour": 12}


@pytest.fixture
def edited(api):
    """An area of four nodes with one edit of each sort, and then an edit that undoes each."""
    api.set_time("2025-06-01T00:00Z")
    sample_area(api)
    api.put("/areas/FA/predefined-ldfs", items=[NOON | {"factors": {"B": 0.3}}])
    api.put("/areas/FA/loss-percentages", items=[NOON | {"loss_pct": 4}])
    api.put("/areas/FA/calendar/2025-06-12", day_type=8)
    api.put("/areas/FA", timezone="Asia/Manila", smoothing_factor=0.5, screening="flag")
    api.put("/areas/FA/predefined-ldfs", items=[NOON | {"factors": None}])
    api.put("/areas/FA/loss-percentages", items=[NOON | {"loss_pct": None}])
    api.delete("/areas/FA/calendar/2025-06-12")
    api.delete("/areas/FA/nodes/A")
    api.put("/areas/FA/nodes/E", source="excepted")


def test_each_moment_has_its_own_settings_even_without_the_audit_log(api, edited):
    def settings_at_each_edit(ctx):
        ctx.session.execute(text("SET LOCAL session_replication_role = replica; DELETE FROM audit_log"))
        area = areas.find(ctx, "FA")
        past = PastSettings(ctx, area, nodes.load_node_set(ctx, area))
        return [past.at(moment)[0] for moment in edit_times(ctx, area)]

    found = api.backend.transact(SERVER_CALLER, settings_at_each_edit)
    assert [len(settings.real_time) for settings in found] == [0, 1, 2, 3, *[4] * 9, 5]
    assert [settings.smoothing_factor for settings in found] == [0.8] * 8 + [0.5] * 6
    assert [settings.sets_aside_contradicted for settings in found] == [True] * 8 + [False] * 6
    assert [k for k, settings in enumerate(found) if settings.predefined] == [5, 6, 7, 8]
    assert [k for k, settings in enumerate(found) if settings.loss_pct == {Cell(1, 12): 4}] == [6, 7, 8, 9]
    assert np.array_equal(found[5].predefined[Cell(1, 12)], [np.nan, 0.3, np.nan, np.nan], equal_nan=True)
    assert [settings.real_time.tolist() for settings in found[11:13]] == [[1, 1, 1, 0], [0, 1, 1, 0]]


def test_the_migration_makes_from_the_audit_log_what_the_service_records(api, edited):
    api.post("/areas/FA/ldfs/rebuild")
    register_unit(api, name="Sunny")
    api.put("/participants/P2", name="Buyer")
    api.put("/units/SUN/owners/2025-02-01", participant="P2")
    api.put("/units/SUN/capacities/2025-03-01", installed_capacity_mw=120.5)
    api.delete("/units/SUN")

    def history(connection):
        queries = {table: f"SELECT at, {columns} FROM {table} ORDER BY id" for table, columns in TABLES.items()}
        return {table: connection.execute(text(query)).all() for table, query in queries.items()}

    migration = runpy.run_path(next(Path(__file__).parents[2].glob("migrations/versions/0013_*.py")))
    with api.backend.engine.begin() as connection:
        recorded = history(connection)
        connection.execute(text(f"DROP TABLE {', '.join(TABLES)}"))
        with Operations.context(MigrationContext.configure(connection)):
            migration["upgrade"]()
        assert all(recorded.values())
        assert history(connection) == recorded
