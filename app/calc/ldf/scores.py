"""How far a split by factors was from the loads that were measured."""

import numpy as np

from app.calc.base.arrays import Floats, Mask
from app.calc.ldf.settings import TOLERANCE


def split_errors_mw(*, factors: Floats, base_mw: Floats, measured: Mask) -> Floats:
    """Return each measured node's absolute error when a snapshot's total is split by these factors, and NaN for others.

    A node without a base MW is left out of the total and of the split. A missing factor counts as 0. The last axis is
    the nodes, so several snapshots can be scored at once.
    """
    factors = np.where(np.isnan(base_mw), np.nan, np.nan_to_num(factors))
    factor_sum = np.nansum(factors, axis=-1, keepdims=True)
    divisor = np.where(np.abs(factor_sum) > TOLERANCE, factor_sum, 1)
    total_mw = np.nansum(base_mw, axis=-1, keepdims=True)
    errors_mw = np.abs(factors / divisor * total_mw - base_mw)
    return np.where(measured, errors_mw, np.nan)
