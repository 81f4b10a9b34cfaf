"""Histograms like those of the paper's Annex 1. The default width is our choice."""

import math
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.errors import InvalidInputError

MAX_BINS = 2000
TARGET_BIN_COUNT = 60


class Histogram(NamedTuple):
    width: float
    upper_edges: Floats
    counts: Ints


def histogram_of(values: Floats, width: float | None) -> Histogram:
    """Bins on multiples of the width. Each holds its upper edge, as the bins of the paper's Annex 1 do."""
    width = width or _round_width(float(np.ptp(values)) / TARGET_BIN_COUNT)
    numbers = np.ceil((values / width).round(9))
    if np.ptp(numbers) >= MAX_BINS:
        raise InvalidInputError(f"A bin width of {width:g} gives more than {MAX_BINS:,} bins. Choose a wider one.")
    counts = np.bincount((numbers - numbers.min()).astype(np.int64))
    return Histogram(width, ((numbers.min() + np.arange(len(counts))) * width).round(9) + 0.0, counts)


def _round_width(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(least, 0.001)))
    return next(round(step * power, 9) for step in (1, 2, 5, 10) if step * power >= least)
