import numpy as np
import pytest
from pytest import approx

from app.calc.base.clock import HOUR_US, MINUTE_US
from app.calc.studies import formulas
from app.calc.studies.significance import mean_test, student_two_sided_p
from app.calc.upkeep import telemetry

NAN = np.nan


def test_the_papers_double_averaging():
    averaged = formulas.period_average_mw(formulas.schedule_mw(np.array([5000.0, 5100, 5050])))
    assert averaged == approx([NAN, 5062.5, NAN], nan_ok=True)


def test_the_papers_gap():
    assert formulas.loss_gap_mw(assumed_pct=0.6, measured_pct=0.43, demand_mw=5000) == approx(8.5)


def test_percentages_are_of_the_actual_and_skip_a_zero():
    result = formulas.accuracy(forecast_mw=np.array([110.0, 5, -45]), actual_mw=np.array([100.0, 0, -50]))
    assert (result.mape_pct, result.mean_error_mw, result.stdev_mw) == approx((10, 20 / 3, (25 / 3) ** 0.5))
    assert formulas.accuracy(forecast_mw=np.array([1.0]), actual_mw=np.array([0.0])).stdev_mw is None


def test_a_bin_holds_its_upper_edge():
    histogram = formulas.histogram(np.array([-0.1, 0, 0.1 + 0.2, 0.31]), 0.1)
    assert (histogram.upper_edges.tolist(), histogram.counts.tolist()) == (
        [-0.1, 0, 0.1, 0.2, 0.3, 0.4],
        [1, 1, 0, 0, 1, 1],
    )


@pytest.mark.parametrize(
    ("degrees", "critical"), [(1, 12.706), (2, 4.303), (5, 2.571), (10, 2.228), (31, 2.040), (500, 1.965)]
)
def test_students_t_against_its_table(degrees, critical):
    assert student_two_sided_p(-critical, degrees) == approx(0.05, abs=1e-4)


def test_the_test_keeps_its_size_under_autocorrelation_and_finds_a_real_difference():
    rng, count, trials = np.random.default_rng(1), 48 * 28, 400
    noise = rng.normal(size=(trials, count + 100))
    for k in range(1, noise.shape[1]):
        noise[:, k] += 0.9 * noise[:, k - 1]
    series = noise[:, 100:] + np.sin(np.arange(count) * 2 * np.pi / 48)

    def rejected(shift):
        return np.mean([mean_test(one + shift, periods_per_day=48).p_value < 0.05 for one in series])

    naive = np.mean(np.abs(series.mean(axis=1)) / series.std(axis=1) * np.sqrt(count) > 1.96)
    assert naive > 0.5
    assert 0.02 < rejected(0) < 0.09
    assert rejected(1.2) > 0.95


def healthy():
    return 50 + 15 * np.sin(np.arange(288) / 288 * 2 * np.pi) + np.random.default_rng(3).normal(size=288)


def changed(where, value):
    loads = healthy()
    loads[where] = value
    return loads


@pytest.mark.parametrize(
    ("loads", "metered_mw", "faults"),
    [
        (healthy(), NAN, []),
        (changed(slice(100, 104), NAN), NAN, []),
        (changed(slice(0, 144), 0), NAN, []),
        (np.zeros(288), NAN, []),
        (np.zeros(288), 0, []),
        (np.where(np.arange(288) // 20 == 7, healthy() * 4, 0), NAN, []),
        (np.zeros(288), 40, ["stuck_at_zero"]),
        (changed(slice(-30, None), 51.5), NAN, ["frozen"]),
        (changed(slice(20, 120), 51.5), NAN, ["frozen"]),
        (changed(slice(-30, None), NAN), NAN, ["absent"]),
        (changed(slice(0, None, 3), NAN), NAN, ["absent"]),
        (changed(slice(5, None, 30), 900), NAN, ["wild"]),
        (changed(slice(5, 20), 1e6), NAN, ["wild"]),
    ],
)
def test_telemetry_faults(loads, metered_mw, faults):
    instants_us = np.arange(288) * 5 * MINUTE_US
    health = telemetry.assess(instants_us, loads, stale_after_us=2 * HOUR_US, area_load_mw=2000, metered_mw=metered_mw)
    assert health.faults == faults
