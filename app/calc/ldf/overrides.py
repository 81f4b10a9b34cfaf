"""Appendix F's "Manual Override". How the other nodes make room for one is our choice."""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing
from app.calc.ldf.settings import TOLERANCE, scaled_to_one


def override_conflict(overriding: Floats, has_factor: Mask) -> str | None:
    """Why these overriding factors cannot all hold, if they cannot."""
    held = overriding[has_factor]
    total = np.nansum(held)
    if total > 1 + TOLERANCE:
        return f"sum to {total:.10g}, which is more than 1"
    if len(held) and not np.isnan(held).any() and total < 1 - TOLERANCE:
        return f"cover every node but sum to {total:.10g}, not 1"
    return None


def apply_overrides(calculated: Floats, *, overriding: Floats, has_factor: Mask) -> Floats:
    """Manual Override: overridden factors hold exactly, and the others share what is left in proportion.

    Where the others have nothing to be in proportion to, they share it equally. Overrides that cannot all hold,
    because nodes have since come or gone, are scaled to sum to 1.
    """
    held = np.where(has_factor, overriding, np.nan)
    free = has_factor & np.isnan(held)
    if np.isnan(held).all():
        return np.where(has_factor, fill_missing(calculated, 0), np.nan)
    if override_conflict(overriding, has_factor):
        weights = np.where(has_factor, fill_missing(held, 0), np.nan) if np.nansum(held) > TOLERANCE else held + 1
        return scaled_to_one(weights)
    weights = fill_missing(calculated, 0)[free]
    if weights.sum() <= TOLERANCE:
        weights = np.ones(len(weights))
    held[free] = weights / (weights.sum() or 1) * max(0.0, 1 - np.nansum(held))
    return held
