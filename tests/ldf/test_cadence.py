"""Adaptive factors for snapshots that come less often than every five minutes."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from app.calc.base.clock import MINUTE_US, SECOND_US, MarketClock, to_us
from app.calc.ldf import adaptive
from app.calc.ldf.cadence import CADENCES_MINUTES, Cadence, cadence_of, effective_cadence
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.past_days import MarkRange
from app.calc.ldf.residuals import MAX_SCALED_RESIDUAL, NEIGHBOUR_COUNT, fit_residual_stats
from app.calc.ldf.share_features import SimilarDays
from app.calc.ldf.shares import ShareHistory, reference_shares
from app.calc.ldf.slow_cadence_features import SlowCadenceFeatures
from tests.support import ADMIN_KEY, Browser, column, table
from tests.timeline import DAY, mark

FIRST_US = to_us(datetime(2025, 3, 3))


@pytest.mark.parametrize("minutes", CADENCES_MINUTES)
@pytest.mark.parametrize("past_the_hour", [0, 7, 2.5, 30])
def test_the_cadence_survives_jitter_gaps_and_strays(minutes, past_the_hour):
    rng = np.random.default_rng(minutes)
    regular_us = FIRST_US + int(past_the_hour * MINUTE_US) + np.arange(200) * minutes * MINUTE_US
    kept_us = (regular_us + rng.integers(-20, 20, 200) * SECOND_US)[rng.random(200) > 0.2]
    strays_us = rng.integers(regular_us[0], regular_us[-1], 10)
    assert cadence_of(np.unique(np.append(kept_us, strays_us))) == Cadence(minutes)


def test_a_faster_feed_counts_as_five_minutes_and_one_snapshot_as_none():
    assert cadence_of(FIRST_US + np.arange(600) * MINUTE_US) == Cadence(5)
    assert cadence_of(np.array([FIRST_US])) is None


@pytest.mark.parametrize(
    ("days", "minutes"),
    [
        ([], 5),
        ([30, None, None, None], 30),
        ([5] * 20 + [60], 5),
        ([5] * 19 + [60] * 2, 60),
        ([30] * 14 + [5] * 7, 30),
        ([30] * 13 + [5] * 8, 5),
    ],
)
def test_a_change_of_cadence_is_followed_once_it_lasts(days, minutes):
    assert effective_cadence([day and Cadence(day) for day in days]) == Cadence(minutes)


@pytest.mark.parametrize("minutes", CADENCES_MINUTES)
def test_days_are_counted_at_the_cadence_and_an_outage_is_not(minutes):
    day = np.arange(0, DAY, minutes // 5)
    assert Cadence(minutes).days_covered(np.concatenate([day, day + DAY, day + 5 * DAY])) == 3


def shares_of(held, loads_mw, minutes):
    marks = MarkRange(FactorCalendar(MarketClock("UTC"), {}), FIRST_US, int(held[-1]) + 1)
    return ShareHistory(marks, held, loads_mw.astype(np.float32), reference_shares(loads_mw), Cadence(minutes))


def test_shares_between_slow_snapshots_lie_on_a_line_but_not_across_an_outage():
    held, loads_mw = np.array([0, 3, 60]), np.array([[10.0, 90], [40, 60], [50, 50]])
    asked = np.array([-5, 0, 1, 2, 3, 4, 60, 99])
    assert shares_of(held, loads_mw, 15).at(asked)[:, 0] == approx(
        [np.nan, 0.1, 0.2, 0.3, 0.4, np.nan, 0.5, np.nan], nan_ok=True
    )
    assert np.isnan(shares_of(held, loads_mw, 5).at(asked[2:4])).all()


def follower_loads_mw(count):
    """Node 1 takes half of each of node 0's moves at once and half a step later. Node 7 is idle."""
    rng = np.random.default_rng(1)
    lead = np.cumsum(rng.normal(0, 1, count + 1))
    loads_mw = np.column_stack([lead[1:], (lead[1:] + lead[:-1]) / 2, rng.normal(0, 0.1, (count, 6))]) + 200
    loads_mw[:, 6] = 10_000
    loads_mw[:, 7] = 0
    return loads_mw


def test_a_node_learns_from_the_neighbour_that_leads_it():
    held = np.arange(0, 30 * DAY, 6)
    shares, later = shares_of(held, follower_loads_mw(len(held)), 30), held[-200:-1]
    model = adaptive.fit(shares, held[400:-200])
    predicted, actual = adaptive.predict(model, shares, later, [6])[0], shares.at(later + 6)
    assert 0 in model.residual_stats.neighbours[:2, 1]
    # Persistence misses both halves, and a forecast that knows the lead's last move misses one: a ratio of 0.71.
    assert np.abs(predicted - actual)[:, 1].mean() < 0.9 * np.abs(shares.at(later) - actual)[:, 1].mean()
    assert (predicted[:, 7] == 0).all()


def test_wild_and_idle_nodes_have_a_bounded_effect_as_neighbours():
    held = np.arange(0, 10 * DAY, 6)
    clean_mw = follower_loads_mw(len(held))
    wild_mw = clean_mw.copy()
    wild_mw[[200, -1], 0] = 4294967.295
    clean, wild = (shares_of(held, loads_mw, 30) for loads_mw in (clean_mw, wild_mw))
    usual, habits = (fit_residual_stats(shares, [SimilarDays(shares.marks, held[48:])]) for shares in (clean, wild))
    features = SlowCadenceFeatures(wild, SimilarDays(wild.marks, held[-1:]), habits, [6]).for_horizon(6)
    assert np.isfinite(features).all()
    assert (np.abs(features[:NEIGHBOUR_COUNT]) <= MAX_SCALED_RESIDUAL * habits.scales.step_change).all()
    assert not habits.correlations[habits.neighbours == 7].any()
    assert not features[:, :, 7].any()
    assert set(habits.neighbours[:2, 1]) == set(usual.neighbours[:2, 1])


def wave_mw(k):
    return [300 + 100 * np.sin(k * 2 * np.pi / DAY + shift) for shift in (0, 1, 3)]


def upload(api, marks, late=timedelta(), noise_mw=0.3):
    rng = np.random.default_rng(marks[0])
    rows = [
        ((datetime.fromisoformat(mark(k)) + late).isoformat(), *(wave_mw(k) + rng.normal(0, noise_mw, 3)).round(3))
        for k in marks
    ]
    api.put("/areas/R", timezone="America/New_York", smoothing_factor=1)
    api.upload(table("timestamp,A,B,C", rows), area="R", unknown="register")


def forecast(api, now, aheads):
    intervals = [{"interval_end": mark(now + ahead), "net_load_mw": 1000} for ahead in aheads]
    return api.post("/areas/R/nodal-forecasts", intervals=intervals, method="adaptive")


def loads_of_a(made):
    return [interval["loads_mw"]["A"] for interval in made["intervals"]]


def true_loads_of_a(marks):
    return [1000 * wave_mw(k)[0] / sum(wave_mw(k)) for k in marks]


@pytest.mark.parametrize(("step", "phase"), [(3, 1), (4, 0), (12, 6)])
def test_a_forecast_is_fully_trusted_and_straight_between_its_steps(api, step, phase):
    now = 10 * DAY + 132 + phase
    upload(api, range(phase, now + 1, step), late=timedelta(seconds=-20))
    made = forecast(api, now, range(1, 13))
    loads_mw = loads_of_a(made)
    assert made["warnings"] == []
    assert loads_mw == approx(true_loads_of_a(range(now + 1, now + 13)), abs=2)
    knots_mw = [true_loads_of_a([now])[0], *loads_mw[step - 1 :: step]]
    assert loads_mw == approx(np.interp(range(1, 13), range(0, 13, step), knots_mw), abs=0.5)


def test_a_feed_that_slowed_and_moved_is_followed_and_a_new_node_is_no_obstacle(api):
    now = 14 * DAY + 133
    upload(api, [*range(3 * DAY, 12 * DAY, 2), *range(12 * DAY + 1, now + 1, 6)])
    loads_mw = loads_of_a(forecast(api, now, range(1, 13)))
    assert loads_mw == approx(true_loads_of_a(range(now + 1, now + 13)), abs=1.5)
    assert np.diff(loads_mw[:6], 2) == approx(0, abs=1e-3)
    api.put("/areas/R/nodes/NEW", source="real_time", initial_ldf=0)
    assert loads_of_a(forecast(api, now, range(1, 13))) == approx(loads_mw)


def test_a_backtest_gives_the_numbers_of_forecasts_that_saw_no_future(api):
    """Across midnight and a new fortnight's model, with a clock change in the history."""
    origins = range(25 * DAY + 6, 25 * DAY + 19, 6)
    upload(api, range(0, origins[0], 6), noise_mw=5)
    made = []
    for now in origins:
        upload(api, [now], noise_mw=5)
        made.append(forecast(api, now, (1, 6, 24)))
    upload(api, range(origins[-1] + 6, origins[-1] + 60, 6), noise_mw=5)
    options = {"horizons_minutes": [30, 120], "methods": ["adaptive"], "smoothing_factors": []}
    result = api.post("/areas/R/ldf-backtests", start=mark(origins[0]), end=mark(origins.stop), **options)
    scores = [api.get(f"/areas/R/nodal-forecasts/{one['id']}/score")["intervals"][1:] for one in made]
    errors_pct = np.array([column(score, "factor_error_pct") for score in scores])
    totals_mw = np.array([[sum(wave_mw(now + ahead)) for ahead in (6, 24)] for now in origins])
    assert column(result["methods"]["adaptive"]["by_horizon"], "error_pct") == approx(
        np.average(errors_pct, axis=0, weights=totals_mw), rel=0.01
    )
    for now, each_pct in zip(origins, errors_pct, strict=True):
        one = api.post("/areas/R/ldf-backtests", start=mark(now), end=mark(now + 1), **options)
        assert column(one["methods"]["adaptive"]["by_horizon"], "error_pct") == approx(each_pct, abs=1e-4)


@pytest.mark.parametrize(("step", "horizons"), [(1, [5, 60, 120]), (3, [15, 60, 120]), (12, [60, 120])])
def test_the_default_horizons_follow_the_cadence(api, step, horizons):
    upload(api, range(0, 100, step))
    result = api.post("/areas/R/ldf-backtests", start=mark(0), end=mark(50))
    assert column(result["methods"]["smoothed"]["by_horizon"], "minutes") == horizons


def test_the_console_and_the_command_get_those_defaults_and_given_horizons_are_kept(api, url, command):
    upload(api, range(0, DAY + 100, 6))
    period = {"start": "2024-10-17", "end": "2024-10-18"}
    assert "% at 30 min" in Browser(api).post("/console/areas/R/predispatch", action="factor-backtests", **period).text
    arguments = ["--start", period["start"], "--end", period["end"], "--url", url, "--key", ADMIN_KEY]
    assert command("backtest", "R", "--factors", *arguments).splitlines()[2].split()[:2] == ["smoothed", "30"]
    asked = api.send("POST", "/areas/R/ldf-backtests", json=period | {"horizons_minutes": [5, 60, 120]})
    assert (asked.status_code, "5 minutes after" in asked.text) == (422, True)
