import numpy as np
import pytest
from pytest import approx

from tests.support import column, refused, sample_area, table
from tests.timeline import DAY, mark


def test_the_factor_backtest_by_hand(api):
    api.put("/areas/R", timezone="America/New_York", smoothing_factor=0.5)
    shares = [0.5, 0.3, 0.2, 0.1]
    api.upload(
        table("timestamp,A,B", [(mark(k), 200 * s, 200 - 200 * s) for k, s in enumerate(shares)]),
        area="R",
        unknown="register",
    )
    result = api.post("/areas/R/ldf-backtests", start=mark(1), end=mark(9), horizons_minutes=[10, 5])
    # A's factor is 0.4 after the second snapshot and 0.3 after the third. B's error always equals A's.
    assert result["methods"]["smoothed"]["by_horizon"] == [
        {"minutes": 5, "error_pct": approx(2 * (20 + 20) / 2), "forecasts": 2},
        {"minutes": 10, "error_pct": approx(2 * 30), "forecasts": 1},
    ]
    assert result["methods"]["smoothed"]["by_node"][0] == {
        "node": "A",
        "error_pct": approx(100 * 140 / 80),
        "mae_mw": approx(140 / 3),
    }
    assert (result["recommended_smoothing_factor"], result["smoothing_trials"][-1]["error_pct"]) == (
        1,
        approx((20 + 40) / 2),
    )
    refused(api.send("POST", "/areas/R/ldf-backtests", json={"start": mark(0), "end": mark(9)}), 422, "60 minutes")


@pytest.fixture
def node_loads(api):
    sample_area(api, timezone="America/New_York", smoothing_factor=1)
    rng, steps = np.random.default_rng(4), np.arange(11 * DAY)
    loads = np.column_stack(
        [300 + 100 * np.sin(steps * 2 * np.pi / DAY + shift) + rng.normal(0, 1, len(steps)) for shift in (0, 1, 3)]
    ).round(1)
    return [(mark(k), *row) for k, row in enumerate(loads)]


@pytest.mark.slow
def test_adaptive_factors_beat_the_manuals_see_no_future_and_yield_to_overrides(api, node_loads):
    now = 10 * DAY + 150
    intervals = [{"interval_end": mark(now + ahead), "net_load_mw": 1000} for ahead in (1, 12, 60)]
    api.upload(table("timestamp,A,B,C", node_loads[: now + 1]), area="FA")
    live = api.post("/areas/FA/nodal-forecasts", intervals=intervals, method="adaptive")
    assert [sum(interval["loads_mw"].values()) for interval in live["intervals"]] == approx([1000] * 3)
    assert [(s["origins"]["A"], s["origins"]["D"]) for s in live["factor_sets"]] == [("adaptive", "calculated")] * 2 + [
        ("calculated",) * 2
    ]
    assert "three hours" in live["warnings"][0]
    assert api.get(f"/areas/FA/nodal-forecasts/{live['id']}/score")["error_pct"] is None

    api.upload(table("timestamp,A,B,C", node_loads[now + 1 :]), area="FA")
    again = api.post("/areas/FA/nodal-forecasts", intervals=intervals, method="adaptive")
    assert again["intervals"][1]["loads_mw"] == approx(live["intervals"][1]["loads_mw"])
    options = {"horizons_minutes": [5, 60], "methods": ["smoothed", "adaptive"], "smoothing_factors": []}
    one = api.post("/areas/FA/ldf-backtests", start=mark(now), end=mark(now + 1), **options)["methods"]["adaptive"]
    scored = api.get(f"/areas/FA/nodal-forecasts/{live['id']}/score")
    assert column(one["by_horizon"], "error_pct") == approx(
        column(scored["intervals"], "factor_error_pct")[:2], abs=1e-4
    )
    day = api.post("/areas/FA/ldf-backtests", start=mark(10 * DAY), end=mark(11 * DAY), **options)["methods"]
    assert day["adaptive"]["by_horizon"][1]["error_pct"] < 0.25 * day["smoothed"]["by_horizon"][1]["error_pct"]

    hour = live["factor_sets"][0]
    api.post("/areas/FA/ldf-overrides", date=hour["date"], hour=hour["hour"], factors={"A": 0.5}, reason="Works")
    loads = api.post("/areas/FA/nodal-forecasts", intervals=intervals, method="adaptive")["intervals"][0]["loads_mw"]
    assert (loads["A"], sum(loads.values())) == approx((500, 1000))


def test_adaptive_factors_without_history_are_the_manuals(api, node_loads):
    api.upload(table("timestamp,A,B,C", node_loads[:50]), area="FA")
    for ahead, mention in ((51, "two days"), (200, "no snapshot")):
        intervals = [{"interval_end": mark(ahead), "net_load_mw": 1000}]
        made, manual = (
            api.post("/areas/FA/nodal-forecasts", intervals=intervals, method=m) for m in ("adaptive", "smoothed")
        )
        assert made["intervals"] == manual["intervals"]
        assert mention in made["warnings"][0]


def test_a_factor_backtest_sees_load_move_between_measured_and_estimated_nodes(api):
    api.put("/areas/R", timezone="America/New_York", smoothing_factor=1)
    api.put("/areas/R/nodes/A", source="real_time", initial_ldf=0.5)
    api.put("/areas/R/nodes/B", source="estimated", initial_ldf=0.5)
    for k, load_mw in enumerate((50, 80)):
        api.post("/areas/R/snapshots", timestamp=mark(k), loads_mw={"A": load_mw}, generation_mw=100)
    result = api.post("/areas/R/ldf-backtests", start=mark(0), end=mark(1), horizons_minutes=[5])
    # The later snapshot's base MW are 80 and 50, and A is given half of their sum.
    assert result["methods"]["smoothed"]["by_node"] == [{"node": "A", "error_pct": 100 * 15 / 80, "mae_mw": 15}]


def test_a_snapshot_inside_the_first_interval_is_not_seen(api, node_loads):
    now = 3 * DAY + 100
    late = [(stamp[:15] + str(int(stamp[15]) + 2) + stamp[16:], *loads) for stamp, *loads in node_loads[: now + 1]]
    body = {"intervals": [{"interval_end": mark(now + 1), "net_load_mw": 1000}], "method": "adaptive"}
    api.upload(table("timestamp,A,B,C", late[:-1]), area="FA")
    live = api.post("/areas/FA/nodal-forecasts", **body)["intervals"][0]["loads_mw"]
    api.upload(table("timestamp,A,B,C", [(late[-1][0], 900, 50, 50)]), area="FA")
    again = api.post("/areas/FA/nodal-forecasts", **body)["intervals"][0]["loads_mw"]
    assert again["A"] / again["B"] == approx(live["A"] / live["B"])
