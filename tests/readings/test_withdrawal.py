import numpy as np
import pytest

from tests.support import column, refused, register_unit, sample_area, sample_snapshot, table

DAY = {"area": "FA", "start": "2024-03-13", "end": "2024-03-14"}


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def demand(api, **query):
    return {row["interval_end"][14:16]: row["demand_mw"] for row in api.items("/readings/demand", **DAY, **query)}


@pytest.mark.parametrize("seed", range(3))
def test_withdrawals_in_any_order_leave_what_the_other_imports_wrote(api, seed):
    rng, standing = np.random.default_rng(seed), {}
    for number in range(5):
        values = {f"{minute:02}": number for minute in rng.choice(range(5, 35, 5), 3, replace=False)}
        made = api.upload(
            table("interval_end,demand_mw", [(f"2024-03-13 10:{m}", mw) for m, mw in values.items()]), area="FA"
        )
        standing[made["id"]] = values
    before = demand(api)
    for import_id in rng.permutation(list(standing)).tolist():
        assert api.delete(f"/imports/{import_id}", reason="Wrong file")["withdrawn_by"]
        del standing[import_id]
        assert demand(api) == {minute: mw for values in standing.values() for minute, mw in values.items()}
    assert demand(api, as_of=made["created_at"]) == before
    assert len(api.items("/imports")) == 5


def test_withdrawing_node_loads_voids_their_snapshots_and_rebuilds(api):
    first = sample_snapshot(api)
    cells = api.items("/areas/FA/ldfs")
    wrong = api.upload("node,timestamp,load_mw\nA,2019-12-19 14:25,1\nA,2019-12-20 09:00,1\n", area="FA")
    refused(api.as_role("system").send("DELETE", f"/imports/{wrong['id']}"), 403)
    api.delete(f"/imports/{wrong['id']}")
    assert api.items("/areas/FA/ldfs") == cells
    assert [item["id"] for item in api.items("/areas/FA/snapshots") if not item["voided_at"]] == [first["id"]]
    assert sample_snapshot(api, "2019-12-19T14:30:00")["applied"]


def test_exclusions_are_withdrawn_and_the_registry_is_not(api):
    register_unit(api)
    windows = api.upload("unit,start,end,reason\nSUN,2025-03-01,2025-03-02,outage\n")
    api.delete(f"/imports/{windows['id']}")
    assert column(api.items("/exclusions"), "status") == ["withdrawn"]
    nodes = api.upload("area,node,source\nFA,E,real_time\n")
    refused(api.send("DELETE", f"/imports/{nodes['id']}"), 409, "audit log")
