"""Voiding leaves the table as it would be had that snapshot never come. The twin area is one where it never did."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.screening.feeds import LOADS, MONDAY, cells, feed, flags, nodal_forecast, register, snapshot, split
from tests.support import HOUR, STEP

DAY = timedelta(days=1)


def change_something(api, area, rng, at):
    path, node = f"/areas/{area}", str(rng.choice(list(LOADS)[1:]))
    cell = {"day_type": 1, "hour": int(at.hour or 24)}
    changes = [
        lambda: api.put(
            f"{path}/nodes/{node}",
            source=str(rng.choice(["real_time", "estimated", "excepted"])),
            initial_ldf=rng.choice([None, 0.2]),
        ),
        lambda: api.put(
            path,
            timezone="Asia/Manila",
            smoothing_factor=rng.uniform(0.2, 1),
            default_loss_pct=rng.uniform(0, 3),
            screening=str(rng.choice(["flag", "substitute"])),
        ),
        lambda: api.put(
            f"{path}/predefined-ldfs",
            items=[cell | {"factors": {node: rng.uniform(0, 0.3)} if rng.random() < 0.8 else None}],
        ),
        lambda: api.put(f"{path}/loss-percentages", items=[cell | {"loss_pct": rng.uniform(0, 5)}]),
        lambda: api.put(f"{path}/calendar/2025-03-03", day_type=int(rng.choice([1, 8]))),
        lambda: api.post(f"{path}/ldfs/rebuild"),
        lambda: snapshot(api, at - int(rng.integers(1, 4)) * 3 * STEP, LOADS | {node: 77}, area=area),
    ]
    changes[rng.integers(len(changes))]()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_voiding_equals_never_having_come_whatever_was_changed_meanwhile(api, seed):
    for area in ("R", "TWIN"):
        register(api, area)
        rng = np.random.default_rng(seed)
        for k in range(24):
            at, loads = MONDAY + 3 * k * STEP, {node: mw * rng.normal(1, 0.02) for node, mw in LOADS.items()}
            loads["C"] = rng.choice([loads["C"], None, 0, 9000], p=[0.7, 0.1, 0.1, 0.1])
            snapshot(api, at, loads, total_mw=[1000, False][rng.integers(2)], area=area)
            if k == 9 and area == "R":
                wrong = snapshot(api, at + 7 * STEP, LOADS | {"A": 400, "B": 400})
            if rng.random() < 0.5:
                change_something(api, area, rng, at)
    api.delete(f"/areas/R/snapshots/{wrong['id']}", reason="Wrong clock")
    assert cells(api) == cells(api, "TWIN")
    later = [snapshot(api, MONDAY + 7 * HOUR, LOADS | {"B": None}, area=area)["nodes"] for area in ("R", "TWIN")]
    assert later[0] == later[1]


@pytest.mark.parametrize("how", ["void", "withdraw", "rebuild"])
def test_a_repaired_nodes_old_zeros_stay_unused(api, how):
    register(api)
    for node, mw in LOADS.items():
        api.put(f"/areas/R/nodes/{node}", source="estimated" if node == "C" else "real_time", initial_ldf=mw)
    feed(api, MONDAY, MONDAY + DAY, LOADS | {"C": 0}, total_mw=False)
    api.put("/areas/R/nodes/C", source="real_time", initial_ldf=180)
    last = feed(api, MONDAY + DAY + STEP, MONDAY + DAY + HOUR, total_mw=False)
    {
        "void": lambda: api.delete(f"/areas/R/snapshots/{api.items('/areas/R/snapshots')[0]['id']}"),
        "withdraw": lambda: api.delete(f"/imports/{last['id']}"),
        "rebuild": lambda: api.post("/areas/R/ldfs/rebuild"),
    }[how]()
    assert split(api, MONDAY + 7 * DAY + 5 * HOUR) == approx(LOADS) and flags(api) == []


def test_a_rebuild_uses_the_sound_loads_of_a_node_that_was_wrongly_registered(api):
    register(api, sources={"C": "estimated"})
    feed(api, MONDAY, MONDAY + HOUR)
    api.put("/areas/R/nodes/C", source="real_time")
    api.post("/areas/R/ldfs/rebuild")
    assert split(api, MONDAY) == approx(LOADS)


def test_a_forecast_says_when_its_factors_are_stale_or_from_registration(api):
    register(api)
    api.put("/areas/R/nodes/A", source="real_time", initial_ldf=1)
    feed(api, MONDAY, MONDAY + HOUR)
    api.set_time(f"{(MONDAY + HOUR).isoformat()}+08:00")
    assert [nodal_forecast(api, at)["quality"] for at in (MONDAY + HOUR, MONDAY + 14 * DAY)] == ["sound"] * 2
    assert "initial_ldf from registration" in nodal_forecast(api, MONDAY + 5 * HOUR)["warnings"][0]
    api.set_time(f"{(MONDAY + 7 * DAY).isoformat()}+08:00")
    assert "no snapshot has been applied since 2025-03-03T02:00" in nodal_forecast(api, MONDAY + 7 * DAY)["warnings"][0]
    api.set_time(f"{(MONDAY + 13 * DAY).isoformat()}+08:00")
    snapshot(api, MONDAY + 13 * DAY)
    stale = nodal_forecast(api, MONDAY + 14 * DAY)
    assert (stale["quality"], "from the snapshot of 2025-03-03T01:55" in stale["warnings"][0]) == ("degraded", True)
