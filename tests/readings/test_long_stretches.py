"""Long stretches of readings, stored in every form at once."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from app.calc.base.clock import to_us
from app.db.readings.series import SeriesCatalogue
from app.db.readings.versions import RevisionFilter
from app.services.base.context import SERVER_CALLER
from app.services.readings.packing import pack_due_rows
from app.services.registry import units
from tests.support import HOUR, column, register_unit, table

FIRST, HOURS = datetime(2025, 1, 1, tzinfo=UTC), 3000


def send(api, mwh_by_hour, unit="SUN"):
    rows = [((FIRST + hour * HOUR).isoformat(), mwh) for hour, mwh in mwh_by_hour.items()]
    return api.upload(table("interval_start,metered_mwh", rows), unit=unit, interval_minutes=60)["id"]


@pytest.mark.parametrize("is_packed_again", [False, True])
def test_any_stretch_has_its_values_and_its_latest_revision(api, is_packed_again):
    register_unit(api, timezone="UTC")
    writes = [{hour: hour % 97 + 0.25 for hour in range(HOURS) if not 700 <= hour < 720}]
    writes += [{hour: 1 / 3 + hour} for first in (1500, 2900, 100) for hour in (first, first + 1, first + 2)]
    revisions = [send(api, written) for written in writes]
    if is_packed_again:
        pack_due_rows(api.backend)

    def check(ctx):
        unit = units.find(ctx, "SUN")
        catalogue, grid = SeriesCatalogue(ctx.session, [unit], ["unit_meters"]), unit.clock.grid(60)
        for seen in (1, 3, 6, 9, 10):
            mwh, by_hour = np.full(HOURS, np.nan), np.zeros(HOURS, int)
            for revision, written in zip(revisions[:seen], writes, strict=False):
                mwh[list(written)], by_hour[list(written)] = list(written.values()), revision
            for first, end in ((0, HOURS), (101, 2901), (103, 2900), (705, 2902)):
                slots = range(*(grid.slot_at(to_us(FIRST)) + hour for hour in (first, end)))
                asked = (
                    unit,
                    "unit_meters",
                    "metered_mwh",
                    grid,
                    slots,
                    RevisionFilter(through_revision=revisions[seen - 1]),
                )
                found = catalogue.read_slots(*asked)
                assert found.values.tobytes() == mwh[first:end].tobytes()
                assert found.revisions.tolist() == by_hour[first:end].tolist()

    api.backend.transact(SERVER_CALLER, check)


def test_each_unit_of_a_fleet_gets_its_own_readings(api):
    """One has a shorter year than the others."""
    api.set_time("2026-01-01T00:00Z")
    rows = [((FIRST + hour * HOUR).isoformat(), 50, 50) for hour in range(HOURS)]
    for k in range(7):
        register_unit(api, f"U{k}", timezone="UTC", registered_from=(FIRST + 500 * (k == 5) * HOUR).isoformat())
        api.upload(table("interval_start,initial_loading_mw,projected_output_mw", rows[500:]), unit=f"U{k}")
        send(api, dict.fromkeys(range(500, HOURS), 50 - k), f"U{k}")
    assert column(api.items("/compliance", year=2025), "mape_pct") == approx(range(7))
