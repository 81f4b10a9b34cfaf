"""Whether one forecast is truly more accurate than another, when errors are correlated from period to period."""

import math
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats


class DieboldMarianoResult(NamedTuple):
    mean: float
    standard_error: float
    degrees_of_freedom: int
    p_value: float


def diebold_mariano_test(differences: Floats, *, periods_per_day: int) -> DieboldMarianoResult:
    """A Diebold-Mariano test, with the long-run variance taken from the series' slowest cosine waves.

    Those are close to independent however correlated neighbours are, so the statistic follows Student's t. Using at
    most one wave for each day of data leaves out the daily cycle.
    """
    count = len(differences)
    waves = max(2, min(int(0.4 * count ** (2 / 3)), count // periods_per_day, 500))
    phases = np.pi * (np.arange(count) + 0.5) / count
    weights = [math.sqrt(2 / count) * float(np.cos(wave * phases) @ differences) for wave in range(1, waves + 1)]
    mean, standard_error = float(differences.mean()), math.sqrt(sum(weight**2 for weight in weights) / waves / count)
    if standard_error < 1e-9:
        return DieboldMarianoResult(mean, 0.0, waves, 1.0 if abs(mean) < 1e-9 else 0.0)
    return DieboldMarianoResult(mean, standard_error, waves, student_two_sided_p(mean / standard_error, waves))


def student_two_sided_p(statistic: float, degrees: int) -> float:
    """The finite series for a whole number of degrees of freedom. SciPy would be a large dependency for this alone."""
    angle = math.atan(abs(statistic) / math.sqrt(degrees))
    is_odd = degrees % 2
    term, total = math.cos(angle) if is_odd else 1.0, 0.0
    for power in range(is_odd, degrees - 1, 2):
        total += term
        term *= (power + 1) / (power + 2) * math.cos(angle) ** 2
    within = 2 / math.pi * (angle + math.sin(angle) * total) if is_odd else math.sin(angle) * total
    return max(0.0, 1 - within)
