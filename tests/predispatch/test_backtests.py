from datetime import datetime
from statistics import fmean

import numpy as np
import pytest
from pytest import approx
from sqlalchemy import text

from tests.support import STEP, column, refused, sample_area, table

FIRST = datetime(2024, 10, 17)
DAY = 288


def demand_mw(count, seed=0):
    """Synthetic: a daily wave, a slow wander that a model can follow, and noise."""
    rng, steps = np.random.default_rng(seed), np.arange(count)
    wander = np.convolve(rng.normal(size=count + 59), np.hanning(60), "valid")
    return (1000 + 200 * np.sin(steps * 2 * np.pi / DAY) + 12 * wander + rng.normal(0, 3, count)).round(2)


def mark(k):
    return (datetime.fromisoformat(f"{FIRST.isoformat()}-04:00") + k * STEP).isoformat()


def load(api, values, area="R", first=0, field="demand_mw"):
    api.put(f"/areas/{area}", timezone="America/New_York", lower_cap_mw=-12, upper_cap_mw=12)
    api.upload(
        table(
            f"interval_end,{field}", [(mark(first + k), None if np.isnan(mw) else mw) for k, mw in enumerate(values)]
        ),
        area=area,
    )


def run(api, k, method, **body):
    return api.post("/areas/R/predispatch-runs", first_interval_end=mark(k + 1), method=method, **body)


def backtest(api, first, end, *methods):
    return api.post("/areas/R/predispatch-backtests", start=mark(first), end=mark(end), methods=methods)


def model_count(api):
    with api.backend.engine.connect() as connection:
        return connection.scalar(text("SELECT count(*) FROM fitted_models"))


def test_a_backtest_gives_the_numbers_of_its_runs_made_one_by_one(api):
    """Across midnight and a new fortnight's model, with a clock change in the history."""
    values, runs = demand_mw(27 * DAY), range(25 * DAY + 10, 25 * DAY + 14)
    load(api, values)
    load(api, values / 2 + demand_mw(27 * DAY, 1), "PEER")
    issues = [(mark(k), mark(k + ahead), 1000 + ahead) for k in runs for ahead in range(1, 13)]
    api.upload(table("issued_at,interval_end,forecast_mw", issues), area="R")
    api.upload(
        table(
            "issued_at,interval_end,forecast_mw", [(mark(25 * DAY), mark(25 * DAY + 6 * k), 990 + k) for k in range(8)]
        ),
        area="R",
    )

    result = backtest(api, runs.start, runs.stop, "profile", "half_hourly", "adaptive", "persistence", "published")
    actual = np.array([values[k + 1 : k + 13] for k in runs])
    made = {method: [run(api, k, method) for k in runs] for method in ("profile", "half_hourly", "adaptive")}
    expected = {
        method: np.array([column(one["intervals"], "demand_mw") for one in each]) for method, each in made.items()
    }
    expected |= {"persistence": values[runs.start : runs.stop, None], "published": 1000 + np.arange(1, 13)}
    assert result["runs"] == 4
    for method, forecast in expected.items():
        score, errors = result["methods"][method], forecast - actual
        assert (score["mae_mw"], score["bias_mw"]) == approx((np.abs(errors).mean(), errors.mean()), abs=1e-8)
        assert score["mape_pct"] == approx(100 * np.abs(errors / actual).mean())
        assert column(score["by_horizon"], "mae_mw") == approx(np.abs(errors).mean(axis=0), abs=1e-8)
    capped = [i["raw_change_mw"] != i["capped_change_mw"] for one in made["profile"] for i in one["intervals"]]
    assert result["methods"]["profile"]["caps_bind_pct"] == approx(100 * fmean(capped))
    assert len({one["adaptive"]["fitted_on"] for one in made["adaptive"]}) == 2
    assert made["adaptive"][0]["adaptive"]["peer_areas"] == ["PEER"]

    live = api.items("/areas/R/predispatch-scores", start=mark(runs.start), end=mark(runs.stop))
    for score in live:
        assert [score[name] for name in ("runs", "mae_mw", "coverage_80_pct")] == approx(
            [4, *map(result["methods"][score["method"]].get, ("mae_mw", "coverage_80_pct"))]
        )
    assert len(live) == 3


def test_adaptive_beats_the_profile_for_an_area_alone_and_its_band_holds(api):
    load(api, demand_mw(32 * DAY))
    result = backtest(api, 26 * DAY, 31 * DAY, "profile", "adaptive")["methods"]
    assert result["adaptive"]["mae_mw"] < 0.8 * result["profile"]["mae_mw"]
    assert 72 < result["adaptive"]["coverage_80_pct"] < 88


def test_a_run_ignores_later_data_and_a_correction_refits_its_model(api):
    values, now = demand_mw(24 * DAY), 22 * DAY + 100
    load(api, values[: now + 1])
    before = run(api, now, "adaptive")
    assert all(i["p10_mw"] < i["demand_mw"] < i["p90_mw"] for i in before["intervals"])
    models = model_count(api)
    load(api, values)
    load(api, values[now + 1 :], "LATER", first=now + 1)
    assert (run(api, now, "adaptive")["intervals"], model_count(api)) == (before["intervals"], models)
    with api.backend.engine.begin() as connection:
        connection.execute(text("DELETE FROM fitted_models"))
    assert run(api, now, "adaptive")["intervals"] == before["intervals"]

    load(api, values[3 * DAY : 4 * DAY] + np.arange(DAY) % 7 * 20, first=3 * DAY)
    assert run(api, now, "adaptive")["intervals"] != before["intervals"]
    assert model_count(api) > models


def test_adaptive_degrades_towards_the_profile_and_says_so(api):
    values = demand_mw(8 * DAY)
    values[7 * DAY + 44 : 7 * DAY + 47] = np.nan
    load(api, values)
    bare = run(api, DAY + 50, "adaptive")
    assert column(bare["intervals"], "demand_mw") == approx(
        column(run(api, DAY + 50, "profile")["intervals"], "demand_mw")
    )
    assert (bare["adaptive"]["model_weight"], bare["intervals"][0]["p10_mw"]) == (0, None)
    assert "too little history" in bare["warnings"][0]
    young, gapped = run(api, 7 * DAY + 40, "adaptive"), run(api, 7 * DAY + 50, "adaptive", first_interval_demand_mw=5)
    assert 0 < gapped["adaptive"]["model_weight"] < young["adaptive"]["model_weight"] < 0.5
    assert ("only 6 days" in young["warnings"][0], "gap" in gapped["warnings"][1]) == (True, True)
    assert gapped["intervals"][0]["demand_mw"] == approx(5)


def test_a_run_is_scored_against_the_series_that_it_started_from(api):
    load(api, np.full(2 * DAY, 100.0), first=1)
    load(api, np.array([110.0, 112, 114]), first=DAY + 50, field="dispatch_demand_mw")
    score = api.get(f"/areas/R/predispatch-runs/{run(api, DAY + 50, 'profile')['id']}/score")
    assert (score["scored_against"], score["complete"], score["score"]["bias_mw"]) == ("dispatch_demand_mw", False, -3)
    assert backtest(api, DAY + 49, DAY + 54, "profile")["methods"]["profile"]["scored_against"] == {"demand_mw": 2}
    assert backtest(api, DAY - 2, DAY + 2, "profile", "persistence")["runs_left_out"] == {"profile": 2}
    for body, mention in (
        ({"methods": ["published"]}, "demand_forecasts"),
        ({"start": mark(-99), "end": mark(-9)}, "twelve actuals"),
    ):
        refused(
            api.send("POST", "/areas/R/predispatch-backtests", json={"start": mark(0), "end": mark(99)} | body),
            422,
            mention,
        )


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


def test_published_forecasts_are_scored_against_dispatch_demand_in_the_runs_that_have_it(api):
    load(api, np.full(40, 100.0))
    load(api, np.full(12, 104.0), first=21, field="dispatch_demand_mw")
    issues = [(mark(k), mark(k + ahead), 105) for k in (0, 20) for ahead in range(1, 13)]
    stored = api.upload(table("issued_at,interval_end,forecast_mw", issues), area="R")
    results = [backtest(api, k, k + 1, "published") for k in (0, 20)]
    assert [result["methods"]["published"]["mae_mw"] for result in results] == [5, 1]
    assert results[0]["input_revision"] == stored["id"]
