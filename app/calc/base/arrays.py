"""Array types, and the few operations on missing values (NaN) that every method needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_POINTS_PER_BUCKET = 3
"""Downsampling keeps a bucket's lowest value, its highest, and its first missing one."""


def nan_array(*shape: int) -> Floats:
    """Return a new array of this shape in which every value is missing."""
    return np.full(shape, np.nan)


def fill_missing(values: Floats, fallback: Floats | float) -> Floats:
    """Return a copy of `values` with `fallback` wherever a value is NaN."""
    return np.where(np.isnan(values), fallback, values)


def pad_to_width(values: Floats, width: int) -> Floats:
    """Return `values` padded with NaN to `width` on its last axis, or the same array if it has that width.

    An array that was stored before a node was added is too short for the area's present nodes.
    """
    if values.shape[-1] == width:
        return values
    padded = nan_array(*values.shape[:-1], width)
    padded[..., : values.shape[-1]] = values[..., :width]
    return padded


def none_if_nan(value: float | np.floating) -> float | None:
    """Return the value as a Python float, or None if it is missing, as JSON and SQL need."""
    return None if np.isnan(value) else float(value)


def divide_rounding_up(dividend: int, divisor: int) -> int:
    """Return the ceiling of the quotient, in exact integer arithmetic."""
    return -(-dividend // divisor)


def equal_run_bounds(labels: Ints | Floats | Mask) -> tuple[Ints, Ints]:
    """Return the first index, and one past the last, of each run of equal neighbours.

    For [7, 7, 9] these are [0, 2] and [2, 3].
    """
    if len(labels) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    edges = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.append(0, edges), np.append(edges, len(labels))


def fast_nansum(values: Floats) -> float:
    """Sum the values that are not missing. The overhead of np.nansum would be most of a replay's time."""
    return float(np.add.reduce(values[~np.isnan(values)]))


def masks_equal(first: Mask, second: Mask) -> bool:
    """Return whether two masks over the same nodes agree. On such short arrays, np.array_equal is far slower."""
    return first.tobytes() == second.tobytes()


def downsample_indexes(values: Floats, most: int) -> Ints:
    """Choose about `most` values or fewer for a chart, and return their indexes in order.

    The values are cut into equal buckets. Each bucket keeps its lowest, highest and first missing value, so that no
    spike or gap is lost.
    """
    if len(values) <= most:
        return np.arange(len(values))
    bucket_size = divide_rounding_up(_POINTS_PER_BUCKET * len(values), most)
    bucket_count = divide_rounding_up(len(values), bucket_size)
    buckets = pad_to_width(values, bucket_count * bucket_size).reshape(-1, bucket_size)
    bucket_starts = np.arange(bucket_count) * bucket_size
    missing = np.isnan(buckets)
    lowest = bucket_starts + np.where(missing, np.inf, buckets).argmin(axis=1)
    highest = bucket_starts + np.where(missing, -np.inf, buckets).argmax(axis=1)
    first_missing = bucket_starts + missing.argmax(axis=1)  # The argmax of a mask is its first True.
    indexes = np.concatenate([lowest, highest, first_missing[missing.any(axis=1)]])
    # The last bucket's padding looks like a gap, but lies beyond the values.
    return np.unique(indexes[indexes < len(values)])
