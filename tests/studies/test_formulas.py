import numpy as np
import pytest
from pytest import approx

from app.calc.studies import formulas
from app.calc.studies.histograms import histogram_of
from app.calc.studies.significance import diebold_mariano_test, student_two_sided_p
from tests.upkeep.test_telemetry import NAN


def test_the_papers_double_averaging():
    averaged = formulas.period_average_mw(formulas.schedule_mw(np.array([5000.0, 5100, 5050])))
    assert averaged == approx([NAN, 5062.5, NAN], nan_ok=True)


def test_the_papers_gap():
    assert formulas.loss_gap_mw(assumed_pct=0.6, measured_pct=0.43, demand_mw=5000) == approx(8.5)


def test_percentages_are_of_the_actual_and_skip_a_zero():
    result = formulas.compute_accuracy(forecast_mw=np.array([110.0, 5, -45]), actual_mw=np.array([100.0, 0, -50]))
    assert (result.mape_pct, result.mean_error_mw, result.stdev_mw) == approx((10, 20 / 3, (25 / 3) ** 0.5))
    assert formulas.compute_accuracy(forecast_mw=np.array([1.0]), actual_mw=np.array([0.0])).stdev_mw is None


def test_a_bin_holds_its_upper_edge():
    histogram = histogram_of(np.array([-0.1, 0, 0.1 + 0.2, 0.31]), 0.1)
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
        return np.mean([diebold_mariano_test(one + shift, periods_per_day=48).p_value < 0.05 for one in series])

    naive = np.mean(np.abs(series.mean(axis=1)) / series.std(axis=1) * np.sqrt(count) > 1.96)
    assert naive > 0.5
    assert 0.02 < rejected(0) < 0.09
    assert rejected(1.2) > 0.95
