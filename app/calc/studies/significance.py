"""Test whether one forecast is truly more accurate than another, when errors are correlated from period to period."""

import math
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats

MIN_WAVES = 2
MAX_WAVES = 500


class DieboldMarianoResult(NamedTuple):
    """The mean difference between two forecasts' errors, and how likely one so large is if neither is better."""

    mean: float
    standard_error: float
    degrees_of_freedom: int
    p_value: float
    """Two-sided."""


def diebold_mariano_test(differences: Floats, *, periods_per_day: int) -> DieboldMarianoResult:
    """Test whether the mean of `differences`, each period's difference between two absolute errors, is zero.

    The long-run variance is taken from the series' slowest cosine waves. Those are close to independent however
    correlated neighbours are, so the statistic follows Student's t. Using at most one wave for each day of data leaves
    out the daily cycle.
    """
    count = len(differences)
    day_count = count // periods_per_day
    wave_count = max(MIN_WAVES, min(int(0.4 * count ** (2 / 3)), day_count, MAX_WAVES))
    phases = np.pi * (np.arange(count) + 0.5) / count
    amplitudes = [
        math.sqrt(2 / count) * float(np.cos(wave * phases) @ differences) for wave in range(1, wave_count + 1)
    ]
    long_run_variance = sum(amplitude**2 for amplitude in amplitudes) / wave_count
    standard_error = math.sqrt(long_run_variance / count)
    mean = float(differences.mean())
    if standard_error < 1e-9:
        # With no variance, any difference at all is certain.
        p_value = 1.0 if abs(mean) < 1e-9 else 0.0
        return DieboldMarianoResult(mean, 0.0, wave_count, p_value)
    p_value = student_two_sided_p(mean / standard_error, wave_count)
    return DieboldMarianoResult(mean, standard_error, wave_count, p_value)


def student_two_sided_p(statistic: float, degrees: int) -> float:
    """Return the probability that Student's t, with these degrees of freedom, is further from zero than `statistic`.

    This sums the finite series for a whole number of degrees. SciPy would be a large dependency for this alone.
    """
    angle = math.atan(abs(statistic) / math.sqrt(degrees))
    is_odd = degrees % 2 == 1
    # The series is in odd powers of the cosine for odd degrees, and in even powers for even degrees.
    first_power = 1 if is_odd else 0
    term = math.cos(angle) if is_odd else 1.0
    total = 0.0
    for power in range(first_power, degrees - 1, 2):
        total += term
        term *= (power + 1) / (power + 2) * math.cos(angle) ** 2
    probability_within = math.sin(angle) * total
    if is_odd:
        probability_within = 2 / math.pi * (angle + probability_within)
    return max(0.0, 1 - probability_within)
