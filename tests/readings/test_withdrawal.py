import json
from datetime import datetime, timedelta
from itertools import permutations

import numpy as np
import pytest
from sqlalchemy import text

from app.db.models.readings import inflate_summary
from tests.support import column, refused, register_unit, sample_area, sample_snapshot, table, unit_with_errors

DAY = {"area": "FA", "start": "2024-03-13", "end": "2024-03-14"}


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def demand(api, **query):
    return {row["interval_end"][14:16]: row["demand_mw"] for row in api.items("/readings/demand", **DAY, **query)}


@pytest.mark.parametrize("seed", range(6))
def test_withdrawals_in_any_order_leave_what_the_other_imports_sent(api, seed):
    rng, standing = np.random.default_rng(seed), {}
    for _ in range(8):
        values = {f"{minute:02}": int(rng.integers(2)) for minute in rng.choice(range(5, 35, 5), 3, replace=False)}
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
    assert len(api.items("/imports")) == 8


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


def meters(api, *values_mwh, minutes=60):
    rows = [(datetime(2025, 3, 1) + (k + 1) * timedelta(minutes=minutes), mwh) for k, mwh in enumerate(values_mwh)]
    return api.upload(table("interval_end,metered_mwh", rows), unit="SUN", interval_minutes=minutes)["id"]


def metered(api):
    return column(
        api.items("/units/SUN/compliance/intervals", year=2025, start="2025-03-01", end="2025-03-01T04:00"),
        "metered_mwh",
    )


def test_a_preview_says_what_a_withdrawal_then_does(api):
    unit_with_errors(api, [10])
    wrong, _ = meters(api, 1, 48, 3, 4), meters(api, None, 48, 47)
    preview = api.delete(f"/imports/{wrong}", dry_run=True)
    assert (metered(api), api.get(f"/imports/{wrong}")["withdrawn_at"]) == ([1, 48, 47, 4], None)
    (change,) = preview["withdrawal"]["results"]
    assert (change["unit"], change["before"]["mape_pct"], change["after"]["mape_pct"]) == ("SUN", 49, 10)
    done = api.delete(f"/imports/{wrong}")
    assert done["withdrawal"] == preview["withdrawal"] | {"results": []} == api.get(f"/imports/{wrong}")["withdrawal"]
    assert [done["withdrawal"][f"values_{fate}"] for fate in ("restored", "kept", "removed")] == [1, 2, 1]
    assert metered(api) == [40, 48, 47, None]


def test_a_repeat_of_another_length_keeps_what_it_replaced_erased(api):
    register_unit(api)
    meters(api, 1, 1, 1, 1, minutes=15)
    first, second = meters(api, 9), meters(api, 9)
    api.delete(f"/imports/{first}")
    assert metered(api)[0] == 9
    api.delete(f"/imports/{second}")
    assert metered(api)[0] == 4


def test_a_repeated_window_stands_until_every_file_with_it_is_withdrawn(api):
    register_unit(api)
    first, second = (api.upload("unit,start,end,reason\nSUN,2025-03-01,2025-03-02,outage")["id"] for _ in range(2))
    api.delete(f"/imports/{first}")
    assert column(api.items("/exclusions"), "status") == ["approved"]
    assert api.delete(f"/imports/{second}")["withdrawal"]["exclusions_withdrawn"] == [1]


def test_snapshots_that_a_later_file_repeated_or_corrected_stand_in_their_turn(api):
    def loads(area, wrong_mw):
        rows = [
            (node, f"2024-03-13 10:{5 * k:02}", mw + k)
            for k in range(4)
            for node, mw in (("A", 200), ("B", 300), ("C", 400))
        ]
        rows[3] = (*rows[3][:2], wrong_mw)
        return api.upload(table("node,timestamp,load_mw", rows), area=area)["id"]

    sample_area(api, "CLEAN")
    wrong, right, _ = loads("FA", 230), loads("FA", 201), loads("CLEAN", 201)
    assert api.delete(f"/imports/{wrong}")["withdrawal"]["snapshots_voided"] == 0
    assert api.items("/areas/FA/ldfs") == api.items("/areas/CLEAN/ldfs")
    api.delete(f"/imports/{right}")
    assert all(column(api.items("/areas/FA/snapshots"), "voided_at"))
    assert api.items("/readings/node_loads", **DAY) == []


def as_the_first_release_left_them(api):
    with api.backend.engine.begin() as connection:
        connection.execute(text("SET LOCAL session_replication_role = replica; DELETE FROM repeats"))
        for number, stored in connection.execute(text("SELECT id, deflated_summary FROM revisions")).all():
            as_released = text("UPDATE revisions SET summary = :summary, deflated_summary = NULL WHERE id = :id")
            connection.execute(as_released, {"id": number, "summary": json.dumps(inflate_summary(stored))})


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_value_that_the_first_release_repeated_stands_until_all_its_imports_are_withdrawn(api, order):
    register_unit(api)
    meters(api, 40)
    imports = [meters(api, 99) for _ in range(3)]
    as_the_first_release_left_them(api)
    for k, left_mwh in zip(order, (99, 99, 40), strict=True):
        api.delete(f"/imports/{imports[k]}")
        assert metered(api)[0] == left_mwh


@pytest.mark.parametrize(
    ("again", "left", "warned"), [((1, 2, 9), [1, 2, 9], False), ((1, None, 9), [None, None, 9], True)]
)
def test_repeats_from_before_they_were_recorded_are_inferred_or_warned_of(api, again, left, warned):
    register_unit(api)
    wrong, _ = meters(api, 1, 2, 3), meters(api, *again)
    as_the_first_release_left_them(api)
    assert ("1.0.0" in str(api.delete(f"/imports/{wrong}")["withdrawal"]["warnings"])) == warned
    assert metered(api)[:3] == left


def test_a_reading_comes_back_when_the_finer_ones_that_replaced_it_are_no_longer_whole(api):
    register_unit(api)
    meters(api, 9)
    most, _ = meters(api, 1, 1, 1, minutes=15), meters(api, None, None, None, 1, minutes=15)
    assert metered(api)[0] == 4 and "stand until the rest come" in api.get(f"/imports/{most}")["warnings"][0]
    api.delete(f"/imports/{most}")
    assert metered(api)[0] == 9


def test_an_import_can_be_withdrawn_whose_neighbour_shares_an_hour_with_it(api):
    register_unit(api)
    meters(api, 9, 8)
    wrong = meters(api, *[99] * 6, minutes=15)
    meters(api, *[None] * 6, 1, 1, minutes=15)
    assert metered(api)[:2] == [396, 200]
    effect = api.delete(f"/imports/{wrong}")["withdrawal"]
    assert (effect["values_removed"], effect["values_restored"], effect["warnings"]) == (6, 2, [])
    assert metered(api)[:2] == [9, 8]


def test_a_posted_repeat_of_an_imported_snapshot_is_on_record_and_outlives_the_import(api):
    imported = api.upload("node,timestamp,load_mw\nA,2024-03-13 10:00,500\n", area="FA")
    feed = api.as_role("system")
    repeat = feed.post("/areas/FA/snapshots", timestamp="2024-03-13T10:00", loads_mw={"A": 500})
    (entry,) = api.items("/audit-log", action="repeat")
    assert (repeat["repeat"], entry["actor"], entry["subject"]) == (True, "A system", f"FA/{repeat['id']}")

    effect = api.delete(f"/imports/{imported['id']}")["withdrawal"]
    (warning,) = effect["warnings"]
    assert "A system also posted them" in warning and f"under revision {entry['after']['revision']}." in warning
    assert (effect["values_kept"], effect["snapshots_voided"]) == (1, 0)
    assert column(api.items("/readings/node_loads", **DAY), "load_mw") == [500]


def test_a_repeat_that_the_last_release_kept_no_record_of_is_not_called_an_import(api):
    imported = api.upload("node,timestamp,load_mw\nA,2024-03-13 10:00,500\n", area="FA")
    api.post("/areas/FA/snapshots", timestamp="2024-03-13T10:00", loads_mw={"A": 500})
    with api.backend.engine.begin() as connection:
        connection.execute(text("SET LOCAL session_replication_role = replica"))
        connection.execute(text("DELETE FROM revisions WHERE origin = 'snapshot'"))
    (warning,) = api.delete(f"/imports/{imported['id']}")["withdrawal"]["warnings"]
    assert "Release 1.1.0 kept no record of that post" in warning


def test_a_reading_that_came_early_is_suspect_again_when_its_correction_is_withdrawn(api):
    api.set_time("2025-02-01T00:00Z")
    unit_with_errors(api, [2])
    api.set_time("2025-04-01T00:00Z")

    def suspect_intervals():
        return api.get("/units/SUN/compliance", year=2025)["suspect_intervals"]

    assert suspect_intervals() == 1
    correction = meters(api, 47)
    assert suspect_intervals() == 0
    api.delete(f"/imports/{correction}")
    assert suspect_intervals() == 1


def post_in_the_first_hour(api, *readings):
    """Each reading is its first minute, its length and its MWh."""
    items = []
    for minute, minutes, mwh in readings:
        start = datetime(2025, 3, 1, 0, minute)
        span = {"interval_start": str(start), "interval_end": str(start + timedelta(minutes=minutes))}
        items.append({"unit": "SUN", "metered_mwh": mwh} | span)
    return api.post("/readings/unit_meters", items=items)["id"]


def test_of_two_lengths_in_one_post_the_same_one_counts_after_a_withdrawal(api):
    register_unit(api)
    post_in_the_first_hour(api, (0, 60, 50), (0, 30, 20), (30, 30, 20))
    assert metered(api)[0] == 50
    api.delete(f"/imports/{meters(api, 50)}")
    assert metered(api)[0] == 50


def test_a_post_of_two_lengths_replaces_a_third_that_a_withdrawal_would_bring_back(api):
    register_unit(api)
    meters(api, *[22.5] * 4, minutes=15)
    between = meters(api, 18, 18, minutes=30)
    post_in_the_first_hour(api, (0, 30, 24), (30, 30, 24), (0, 5, 1))
    api.delete(f"/imports/{between}")
    assert metered(api)[0] == 48
