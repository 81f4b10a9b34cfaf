"""Fewer points that draw the same picture."""

import numpy as np

from app.calc.base.arrays import Floats, Ints, pad_to_width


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
