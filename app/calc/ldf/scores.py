"""How far a split by factors was from the loads that were measured."""

import numpy as np

from app.calc.base.arrays import Floats, Mask


def split_errors_mw(*, factors: Floats, base_mw: Floats, measured: Mask) -> Floats:
    """Each measured node's absolute error when a snapshot's total is split by these factors.

    A node without a base MW is left out of the total and of the split.
    """
    factors = np.where(np.isnan(base_mw), np.nan, np.nan_to_num(factors))
    share = np.nansum(factors, axis=-1, keepdims=True)
    total_mw = np.nansum(base_mw, axis=-1, keepdims=True)
    return np.where(measured, np.abs(factors / np.where(np.abs(share) > 1e-9, share, 1) * total_mw - base_mw), np.nan)
