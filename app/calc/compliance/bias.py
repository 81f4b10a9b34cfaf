"""Which way a unit's projections err. Positive is more projected than metered. The manual has no such figure."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints


class Bias(NamedTuple):
    bias_mwh: float
    """The sum of projected less metered."""
    bias_pct: float
    """The mean of the errors, each with its sign."""


def compute_bias(*, gaps_mwh: Floats, errors_pct: Floats) -> Bias:
    return Bias(float(gaps_mwh.sum()), float((np.sign(gaps_mwh) * errors_pct).mean()))


def bias_by_label(labels: Ints, *, gaps_mwh: Floats, errors_pct: Floats) -> dict[int, tuple[int, Bias]]:
    """Each label's count of intervals, and their bias."""
    counts = np.bincount(labels).tolist()
    sums_mwh, sums_pct = (np.bincount(labels, values).tolist() for values in (gaps_mwh, np.sign(gaps_mwh) * errors_pct))
    return {k: (count, Bias(sums_mwh[k], sums_pct[k] / count)) for k, count in enumerate(counts) if count}
