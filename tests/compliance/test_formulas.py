from datetime import date
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from app.calc.compliance import formulas
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import MANUAL_LIMITS, AccuracyLimits, nist_percentile
from app.calc.compliance.intervals import window_overlap_mask


def test_appendix_a():
    errors = np.array([3.0, 5, 12, 15, 20])
    assert nist_percentile(errors, 60) == approx(13.8)
    assert nist_percentile(errors, 95) == 20
    assert nist_percentile(errors, 10) == 3


@given(st.lists(st.integers(0, 10_000), min_size=1, max_size=200))
def test_perc95_follows_the_appendix_step_by_step(values):
    ranked = sorted(values)
    k, d = divmod(Fraction(95, 100) * (len(ranked) + 1), 1)
    expected = ranked[-1] if k >= len(ranked) else ranked[k - 1] + d * (ranked[k] - ranked[k - 1])
    assert nist_percentile(np.array(values, float), 95) == approx(float(expected), abs=1e-8)


def test_the_standards_of_clause_4_1_1():
    assert {
        "solar": AccuracyLimits(18, 30),
        "wind": AccuracyLimits(18, 30),
        "run_of_river": AccuracyLimits(9, 30),
    } == MANUAL_LIMITS


def test_the_year_of_clause_4_1_2():
    assert formulas.compliance_year_dates(2025) == (date(2024, 12, 26), date(2025, 12, 26))
    assert formulas.compliance_year_dates(2025, 6)[1] == date(2025, 6, 26)
    assert [formulas.compliance_year_of(date(2025, 12, day)) for day in (25, 26)] == [2025, 2026]


@pytest.mark.parametrize(("hours", "metered_mwh"), [(1, 44), (5 / 60, 44 / 12)])
def test_the_error_is_relative_to_capacity_at_any_interval(hours, metered_mwh):
    projected = formulas.projected_quantity_mwh(
        initial_loading_mw=np.array(40), projected_output_mw=np.array(60), hours=hours
    )
    error = formulas.forecast_percentage_error_pct(
        projected_mwh=projected, metered_mwh=np.array(metered_mwh), installed_capacity_mw=200, hours=hours
    )
    assert error == approx(3)


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        ([17.999], "compliant"),
        ([18], "non_compliant"),
        ([18 - 1e-12], "non_compliant"),
        ([0, 0, 29.999], "compliant"),
        ([0, 0, 30], "non_compliant"),
        ([], "no_data"),
    ],
)
def test_both_limits_are_strict(errors, status):
    assert ErrorAccumulator(np.array(errors, float)).verdict(MANUAL_LIMITS["wind"]).status == status


@given(st.lists(st.tuples(st.integers(-50, 250), st.integers(1, 60)), max_size=6))
def test_a_window_excludes_what_it_overlaps_at_all(windows):
    starts = np.array([start for start, _ in windows], np.int64)
    ends = np.array([start + length for start, length in windows], np.int64)
    expected = [any(s < low + 10 and e > low for s, e in zip(starts, ends, strict=True)) for low in range(3, 203, 10)]
    assert (
        window_overlap_mask(first_start_us=3, step_us=10, count=20, starts_us=starts, ends_us=ends).tolist() == expected
    )
