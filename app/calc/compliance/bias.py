"""Measure which way a unit's projections err. Positive is more projected than metered. This is not in the manual."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints


class Bias(NamedTuple):
    """How much more a unit projected than it metered, over some intervals."""

    bias_mwh: float
    """The sum of projected less metered."""
    bias_pct: float
    """The mean of the errors, each with its sign."""


def compute_bias(*, gaps_mwh: Floats, errors_pct: Floats) -> Bias:
    """Return the bias of some intervals, from each one's projected less metered energy and its unsigned error."""
    signed_errors_pct = np.sign(gaps_mwh) * errors_pct
    return Bias(float(gaps_mwh.sum()), float(signed_errors_pct.mean()))


def bias_by_label(labels: Ints, *, gaps_mwh: Floats, errors_pct: Floats) -> dict[int, tuple[int, Bias]]:
    """Return the count of intervals and their bias, for each label that occurs, such as an hour of the day."""
    counts = np.bincount(labels).tolist()
    sums_mwh = np.bincount(labels, weights=gaps_mwh).tolist()
    sums_pct = np.bincount(labels, weights=np.sign(gaps_mwh) * errors_pct).tolist()
    biases = {}
    for label, count in enumerate(counts):
        if count:
            biases[label] = (count, Bias(sums_mwh[label], sums_pct[label] / count))
    return biases
