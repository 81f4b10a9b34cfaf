"""The closed forms against brute force, in exact arithmetic."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from app.calc.base.clock import DAY_US
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import AccuracyLimits
from app.calc.compliance.headroom import ErrorPattern, compute_headroom

LIMITS = AccuracyLimits(18, 30)
HUGE = 10**6
errors = st.lists(st.sampled_from([0, 1, 5, 5, 10, 10, 17, 18, 20, 29, 30, 31, 80]), max_size=45)


def mape(values):
    return Fraction(sum(values)) / len(values)


def perc95(values):
    ranked = sorted(values)
    k, d = divmod(Fraction(95, 100) * (len(ranked) + 1), 1)
    return ranked[-1] if k >= len(ranked) else ranked[k - 1] + d * (ranked[k] - ranked[k - 1])


def passes(values):
    return mape(values) < 18 and perc95(values) < 30


def pattern(days, values):
    walls_us, shown = np.array(days, np.int64) * DAY_US, np.ones(len(days), bool)
    return ErrorPattern.empty().extended_with(np.array(values, float), walls_us=walls_us, shown=shown, limit_pct=30)


def room(so_far, **counts):
    already = pattern([0] * len(so_far), so_far).intervals_at_limit
    return compute_headroom(ErrorAccumulator(np.array(so_far, float)), LIMITS, intervals_at_limit=already, **counts)


@given(errors, st.integers(1, 80))
def test_the_affordable_mean_is_where_mape_starts_to_fail(so_far, remaining):
    mean = room(so_far, remaining=remaining, missing=3).affordable_mean_error_pct
    if mean is None:
        assert mape(so_far + [0] * remaining) >= 18
    else:
        assert (
            mape(so_far + [Fraction(mean - 1e-6)] * remaining)
            < 18
            <= mape(so_far + [Fraction(mean + 1e-6)] * remaining)
        )


@given(errors, st.integers(1, 120))
def test_the_affordable_count_is_the_most_that_is_safe_whatever_the_errors_size(so_far, remaining):
    barely_good = 30 - Fraction(1, HUGE)
    safe = [
        bad
        for bad in range(remaining + 1)
        if perc95([e if e < 30 else HUGE for e in so_far] + [HUGE] * bad + [barely_good] * (remaining - bad)) < 30
    ]
    result = room(so_far, remaining=remaining, missing=0)
    assert result.affordable_intervals_at_limit == max(safe, default=None)
    assert result.intervals_at_limit == sum(error >= 30 for error in so_far)


@given(errors.filter(len), st.integers(0, 25), st.integers(0, 5))
def test_failure_is_certain_only_if_no_future_passes(so_far, remaining, missing):
    futures = [[error] * count for count in range(remaining + missing + 1) for error in (0, 10, 29)]
    result = room(so_far, remaining=remaining, missing=missing)
    assert result.failure_certain == (not any(passes(so_far + future) for future in futures))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 60)), max_size=60))
def test_the_worst_groups(pairs):
    groups = {label: [error for other, error in pairs if other == label] for label, _ in pairs}
    expected = sorted(groups, key=lambda label: (-mape(groups[label]), label))[:3]
    assert pattern([label for label, _ in pairs], [error for _, error in pairs]).by_day.worst(3) == [
        (label, approx(float(mape(groups[label]))), len(groups[label]), sum(e >= 30 for e in groups[label]))
        for label in expected
    ]
