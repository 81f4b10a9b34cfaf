"""Build histograms like those in Annex 1 of EMC's paper. The default width is our choice."""

import math
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.errors import InvalidInputError

MAX_BINS = 2000
TARGET_BIN_COUNT = 60
"""The default width is the smallest round one that divides the values' range into at most this many parts."""


class Histogram(NamedTuple):
    """Counts of values in adjacent bins of one width, from the lowest value's bin to the highest value's."""

    width: float
    upper_edges: Floats
    counts: Ints


def histogram_of(values: Floats, width: float | None, *, field: str | None = None) -> Histogram:
    """Count the values in bins on multiples of `width`, or of a round width if it is None.

    Each bin includes its upper edge, as in the paper's Annex 1. Raises InvalidInputError for over MAX_BINS bins.
    `field` is the request's field that gives the width, for that refusal to name.
    """
    width = width or _round_width(float(np.ptp(values)) / TARGET_BIN_COUNT)
    # Bin n ends at n times the width. Rounding keeps binary noise from pushing a value on an edge into the next bin.
    bin_numbers = np.ceil((values / width).round(9))
    if np.ptp(bin_numbers) >= MAX_BINS:
        raise InvalidInputError(
            f"A bin width of {width:g} gives more than {MAX_BINS:,} bins.",
            "Choose a wider one.",
            type="out_of_range",
            field=field,
        )
    first_bin = bin_numbers.min()
    counts = np.bincount((bin_numbers - first_bin).astype(np.int64))
    upper_edges = (first_bin + np.arange(len(counts))) * width
    return Histogram(width, upper_edges.round(9) + 0.0, counts)  # Adding zero turns -0.0 into 0.0.


def _round_width(min_width: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `min_width`, and at least 0.001."""
    power = 10.0 ** math.floor(math.log10(max(min_width, 0.001)))
    return next(round(step * power, 9) for step in (1, 2, 5, 10) if step * power >= min_width)
