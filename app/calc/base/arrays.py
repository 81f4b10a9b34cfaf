"""Array types, and the few operations on missing values that every method needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def nan_array(*shape: int) -> Floats:
    return np.full(shape, np.nan)


def fill_missing(values: Floats, fallback: Floats | float) -> Floats:
    """`values`, with `fallback` wherever one is missing."""
    return np.where(np.isnan(values), fallback, values)


def pad_to_width(values: Floats, width: int) -> Floats:
    """`values`, padded with missing ones on its last axis. Arrays stored before a node was added are short."""
    if values.shape[-1] == width:
        return values
    wide = nan_array(*values.shape[:-1], width)
    wide[..., : values.shape[-1]] = values[..., :width]
    return wide


def none_if_nan(value: float | np.floating) -> float | None:
    return None if np.isnan(value) else float(value)


def equal_run_bounds(labels: Ints | Floats | Mask) -> tuple[Ints, Ints]:
    """The first index, and one past the last, of each run of equal neighbours."""
    if len(labels) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    edges = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.append(0, edges), np.append(edges, len(labels))


def fast_nansum(values: Floats) -> float:
    """np.nansum, without the overhead that would be most of a replay's time."""
    return float(np.add.reduce(values[~np.isnan(values)]))


def masks_equal(one: Mask, other: Mask) -> bool:
    """np.array_equal, several times faster on arrays as short as an area's nodes."""
    return one.tobytes() == other.tobytes()


def downsample_indexes(values: Floats, most: int) -> Ints:
    """The indexes of each stretch's lowest, highest and first missing value, so that no spike or gap is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-3 * len(values) // most)
    stretches = pad_to_width(values, -(-len(values) // size) * size).reshape(-1, size)
    lacking, firsts = np.isnan(stretches), np.arange(len(stretches)) * size
    lowest, highest = np.where(lacking, np.inf, stretches).argmin(1), np.where(lacking, -np.inf, stretches).argmax(1)
    kept = np.concatenate([firsts + lowest, firsts + highest, (firsts + lacking.argmax(1))[lacking.any(1)]])
    return np.unique(kept[kept < len(values)])
