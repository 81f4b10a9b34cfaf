from statistics import fmean

import numpy as np
import pytest
from pytest import approx
from sqlalchemy import text

from tests.support import column, refused, table
from tests.timeline import DAY, mark


def demand_mw(count, seed=0):
    """Synthetic: a daily wave, a slow wander that a model can follow, and noise."""
    rng, steps = np.random.default_rng(seed), np.arange(count)
    wander = np.convolve(rng.normal(size=count + 59), np.hanning(60), "valid")
    return (1000 + 200 * np.sin(steps * 2 * np.pi / DAY) + 12 * wander + rng.normal(0, 3, count)).round(2)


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


@pytest.mark.slow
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


def test_published_forecasts_are_scored_against_dispatch_demand_in_the_runs_that_have_it(api):
    load(api, np.full(40, 100.0))
    load(api, np.full(12, 104.0), first=21, field="dispatch_demand_mw")
    issues = [(mark(k), mark(k + ahead), 105) for k in (0, 20) for ahead in range(1, 13)]
    stored = api.upload(table("issued_at,interval_end,forecast_mw", issues), area="R")
    results = [backtest(api, k, k + 1, "published") for k in (0, 20)]
    assert [result["methods"]["published"]["mae_mw"] for result in results] == [5, 1]
    assert results[0]["input_revision"] == stored["id"]
